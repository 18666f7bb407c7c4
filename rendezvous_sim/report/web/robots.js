// The list of robots with what each is doing, and all about the selected one.

import { byId, element, key, setText } from "./dom.js";
import { rowAt } from "./run.js";
import { plain } from "./words.js";

const FIELDS = { now: "Now", task: "Task", schedule: "Schedule", lap: "Lap", path: null };

export function showRobots(player) {
  const rows = player.run.stage.robots.map(({ name, colour }) => {
    const doing = element("span");
    const onclick = () => player.toggle(name);
    return {
      name,
      doing,
      button: element("button", { onclick }, key(colour, "round"), element("b", {}, name), doing),
    };
  });
  byId("roster").append(...rows.map((row) => row.button));
  byId("roster").style.setProperty("--names", `${Math.max(...rows.map((row) => row.name.length)) + 0.5}ch`);

  let inspected, fields;
  player.on("selection", () => {
    const { robot } = player;
    if (robot?.name === inspected) return;
    inspected = robot?.name;
    for (const { name, button } of rows) button.ariaPressed = name === inspected;
    [byId("inspector").hidden, byId("hint").hidden] = [!robot, Boolean(robot)];
    if (robot) fields = openInspector(robot, () => player.select(null));
  });
  player.on("frame", () => {
    const { run, time, robot } = player;
    for (const { name, doing } of rows) setText(doing, describe(run, run.robots.get(name), time));
    if (robot) inspect(fields, run, robot, time);
  });
}

/** Names that we made up, such as those of a grid's cells, would tell the reader nothing. */
function describe(run, robot, time) {
  const { activity, subject } = rowAt(robot.states, time);
  const { at, from, to } = run.whereIs(robot, time);
  const named = (at ? [at] : [from, to]).every((place) => run.named.has(place));
  const where = named ? (at ? ` at ${at}` : ` between ${from} and ${to}`) : "";
  switch (activity) {
    case "driving": {
      const team = run.nextTeam(robot, time);
      return named && !at ? `driving from ${from} to ${to}` : `driving${team ? ` to meet team ${team}` : ""}`;
    }
    case "waiting": {
      const awaited = run.awaitedBy(robot, time).map((other) => other.name);
      return `waiting for ${awaited.join(", ") || "the radio"} (team ${subject})${where}`;
    }
    case "meeting":
      return `meeting team ${subject}${where}`;
    case "working":
      return `doing ${subject}${where}`;
    default:
      return activity + where;
  }
}

function describeLap(run, { lap, points }) {
  const stops = new Set(points.map(([, point]) => point));
  const words = lap.map((place) => (run.named.has(place) || stops.has(place) ? place : "…"));
  return words.filter((word, n) => word !== words[n - 1]).join(" → ");
}

function openInspector(robot, close) {
  const [fields, list] = [{}, element("dl")];
  for (const [name, title] of Object.entries(FIELDS)) {
    fields[name] = element("dd");
    fields[name].dataset.field = name;
    list.append(...(title ? [element("dt", {}, title)] : []), fields[name]);
  }
  const heading = [
    key(robot.colour, "round"),
    element("h2", {}, robot.name),
    element("button", { onclick: close }, "Close"),
  ];
  byId("inspector").replaceChildren(element("div", { className: "heading" }, ...heading), list);
  byId("inspector").parentElement.scrollTop = 0;
  return fields;
}

function inspect(fields, run, robot, time) {
  const [plan, round] = [rowAt(robot.plans, time), rowAt(robot.rounds, time)];
  setText(fields.now, (round ? `round ${round.number}, ` : "") + describe(run, robot, time));
  setText(fields.task, rowAt(robot.tasks, time).text);
  setText(fields.lap, plan ? `length ${plain(plan.cost)}` : "none yet");
  setText(fields.path, plan ? describeLap(run, plan) : "");

  const [points, next] = [new Map(plan?.points), run.nextTeam(robot, time)];
  const slots = robot.schedule.map((team) => {
    const text = points.has(team) ? `${team} at ${points.get(team)}` : (team ?? "idle");
    return element("span", { className: team === next ? "slot next" : "slot" }, text);
  });
  const schedule = element("dd", {}, ...(slots.length ? slots : ["no meetings"]));
  if (schedule.innerHTML !== fields.schedule.innerHTML)
    fields.schedule.replaceChildren(...schedule.childNodes);
}
