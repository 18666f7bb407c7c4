// The data, and what it says of any moment. `stage.py` and `replay.py` define the rows, which arrive as arrays.

import { between, clamp } from "./pen.js";

const named = (rows, ...fields) =>
  rows.map((row) => Object.fromEntries(fields.map((field, n) => [field, row[n]])));
const byName = (items) => new Map(items.map((item) => [item.name, item]));

/** The index of the last row that has begun by `time`, or -1. */
export function indexAt(rows, time) {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle].t <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

export const rowAt = (rows, time) => rows[indexAt(rows, time)];

export class Run {
  constructor(stage, replay) {
    Object.assign(this, replay, { stage });
    this.places = new Map([...stage.places, ...replay.places].map(([name, x, y]) => [name, [x, y]]));
    this.named = new Set(stage.places.filter(([, , , named]) => named).map(([name]) => name));
    this.robots = byName(stage.robots.map((robot, n) => readRobot(robot, replay.robots[n])));
    this.teams = byName(
      stage.teams.map((team, n) => ({ ...team, choices: named(replay.choices[n], "t", "point") })),
    );
    this.stations = stage.stations.map((station, n) => ({
      ...station,
      states: named(replay.stations[n].states, "t", "activity"),
      receipts: named(replay.stations[n].receipts, "t", "total"),
    }));
    this.faults = named(replay.faults, "t", "until", "kind", "robots", "edge", "text");
    this.notices = named(replay.notices, "t", "robot", "text");
    this.violations = named(replay.violations, "t", "robot", "text");
  }

  /** A robot's `position`, and the location that it is `at` or else the edge that it is on. */
  whereIs(robot, time) {
    const move = rowAt(robot.moves, time);
    if (!move) return { position: this.places.get(robot.start), at: robot.start };
    const { t, until, from, to, start, end } = move;
    const share = start + (end - start) * (until > t ? clamp((time - t) / (until - t), 0, 1) : 1);
    const position = between(this.places.get(from), this.places.get(to), share);
    return share === 1 ? { position, at: to } : { position, from, to };
  }

  /** Like the location that a robot is at, but at one of its spots it is at the point of that spot. */
  pointOf(robot, time) {
    const { at } = this.whereIs(robot, time);
    return this.stage.spots.find((spot) => spot.robot === robot.name && spot.at === at)?.point ?? at;
  }

  /** The teammates that a waiting robot still lacks. */
  awaitedBy(robot, time) {
    const { activity, subject } = rowAt(robot.states, time);
    if (activity !== "waiting") return [];
    const here = this.pointOf(robot, time);
    const hasCome = (other) =>
      rowAt(other.states, time).subject === subject && this.pointOf(other, time) === here;
    const members = this.teams.get(subject)?.robots ?? [];
    const isDue = (other) => !["paused", "retired"].includes(rowAt(other.states, time).activity);
    return members.map((name) => this.robots.get(name)).filter((other) => isDue(other) && !hasCome(other));
  }

  /** The team that a robot is to meet next. */
  nextTeam(robot, time) {
    const teams = robot.schedule.filter(Boolean);
    return teams[(teams.indexOf(rowAt(robot.calls, time)?.team) + 1) % teams.length];
  }

  faultsAt(time) {
    return this.faults.filter(({ t, until }) => t <= time && time < (until ?? Infinity));
  }
}

function readRobot(robot, { schedule, moves, states, calls, rounds, plans, tasks }) {
  return {
    ...robot,
    schedule,
    moves: moves.map(([t, until, from, to, start, end]) => ({ t, until, from, to, start, end })),
    states: named(states, "t", "activity", "subject"),
    calls: named(calls, "t", "team", "at", "met", "complete"),
    rounds: named(rounds, "t", "number"),
    plans: named(plans, "t", "cost", "lap", "points"),
    tasks: named(tasks, "t", "text", "goals"),
  };
}
