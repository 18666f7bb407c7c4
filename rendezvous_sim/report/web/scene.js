// What changes on the map, apart from the robots themselves: laps, points, spots, meetings, stations, faults and names.

import { roomPerPlace } from "./ground.js";
import { Labels } from "./labels.js";
import {
  AMBER,
  BLUE,
  INK,
  MUTED,
  VERMILION,
  between,
  cross,
  disc,
  freshPen,
  paint,
  polygon,
  polyline,
} from "./pen.js";
import { indexAt, rowAt } from "./run.js";
import { count, shorten } from "./words.js";

const GLOW = 0.9; // Real seconds. Over a clear radio a meeting takes no time, and would never be seen.
const FEW_PLACES = 8; // A label with more is drawn as a region.
const MOST_PLACE_NAMES = 300;

export class Scene {
  /** `pixels` has each robot's pixel, and `size` is the width of a robot. */
  constructor(canvas, viewport, player, pixels, size) {
    const { run, time, robot: selected } = player;
    Object.assign(this, { pen: freshPen(canvas), viewport, run, time, selected, pixels, size });
    this.crowded = size < 12;
    this.glow = GLOW * player.pace;
    this.robots = [...run.robots.values()];
  }

  draw(allLaps) {
    if (allLaps) this.robots.forEach((robot, number) => this.#lap(robot, number));
    if (this.selected) this.#selection();
    this.robots.forEach((robot) => this.#meetings(robot));
    this.#spots();
    this.#points();
    this.run.stations.forEach((station) => this.#station(station));
    this.run.faultsAt(this.time).forEach((fault) => this.#drawFault(fault));
    this.#names();
  }

  #pixel = (place) => this.viewport.project(this.run.places.get(place));
  #known = (place) => this.run.places.has(place);
  #lapOf = (robot) => (rowAt(robot.plans, this.time)?.lap ?? []).filter(this.#known).map(this.#pixel);
  #goals = () => (this.selected ? rowAt(this.selected.tasks, this.time).goals : []);
  #isInFocus = (team) => !this.selected || team.robots.includes(this.selected.name);

  #lap(robot, number) {
    const [dx, dy] = [(number % 3) - 1, ((number + Math.floor(number / 3)) % 3) - 1]; // Laps share edges.
    const lap = this.#lapOf(robot).map(([x, y]) => [x + 2 * dx, y + 2 * dy]);
    const style = { stroke: robot.colour, width: 1.8, alpha: this.selected ? 0.15 : 0.65 };
    paint(this.pen, style, () => polyline(this.pen, lap));
  }

  #selection() {
    const { pen, selected, pixels } = this;
    paint(pen, { stroke: selected.colour, width: 3.5, alpha: 0.85 }, () =>
      polyline(pen, this.#lapOf(selected)),
    );
    for (const [, places] of this.#goals()) {
      const region = places.length > FEW_PLACES;
      paint(
        pen,
        region ? { fill: selected.colour, alpha: 0.3 } : { fill: "white", stroke: selected.colour, width: 2 },
        () => {
          for (const place of places) polygon(pen, this.#pixel(place), region ? 5 : 7, 4, Math.PI / 4);
        },
      );
    }
    for (const other of this.run.awaitedBy(selected, this.time)) {
      paint(pen, { stroke: INK, width: 1.2, dash: [3, 5] }, () =>
        polyline(pen, [pixels.get(selected), pixels.get(other)]),
      );
    }
  }

  /** A ring of the robot's real size, tied to its point. Those of points that are not in use are faint. */
  #spots() {
    const { pen, run, viewport } = this;
    const chosen = this.#chosen();
    for (const { robot, point, at, radius } of run.stage.spots) {
      const isMeeting = chosen.some(([team, each]) => each === point && team.robots.includes(robot));
      const inUse = isMeeting || run.stations.some((station) => station.at === point);
      const [[x, y], centre] = [run.places.get(at), this.#pixel(at)];
      const width = Math.abs(viewport.project([x + radius, y])[0] - centre[0]);
      const style = { stroke: run.robots.get(robot).colour, width: 1.5, alpha: inUse ? 0.9 : 0.3 };
      paint(pen, style, () => disc(pen, centre, Math.max(width, 0.6 * this.size)));
      paint(pen, { ...style, width: 1, dash: [2, 3] }, () => polyline(pen, [centre, this.#pixel(point)]));
    }
  }

  #points() {
    const { pen, size } = this;
    for (const team of this.run.teams.values()) {
      const alpha = this.#isInFocus(team) ? 1 : 0.25;
      paint(pen, { fill: "white", stroke: MUTED, alpha }, () => {
        for (const point of team.points) polygon(pen, this.#pixel(point), size * 0.28, 4);
      });
    }
    for (const [team, point] of this.#chosen()) {
      const style = {
        fill: this.crowded ? MUTED : INK,
        stroke: "white",
        alpha: this.#isInFocus(team) ? 1 : 0.25,
      };
      paint(pen, style, () => polygon(pen, this.#pixel(point), size * 0.48, 4));
    }
  }

  #chosen() {
    const pairs = [...this.run.teams.values()].map((team) => [team, rowAt(team.choices, this.time)?.point]);
    return pairs.filter(([, point]) => point);
  }

  /** A station is drawn above its location, where the robots that come do not hide it. */
  #mast(station) {
    const [x, y] = this.#pixel(station.at);
    return [x, y - 0.9 * this.size];
  }

  #station(station) {
    const { pen, size, time } = this;
    const pixel = this.#mast(station);
    const down = rowAt(station.states, time).activity === "down";
    const receipt = rowAt(station.receipts, time);
    if (receipt) this.#ripple(pixel, BLUE, (time - receipt.t) / this.glow);
    paint(pen, { fill: down ? "white" : BLUE, stroke: down ? BLUE : "white" }, () =>
      polygon(pen, pixel, size * 0.75, 3),
    );
    if (down) paint(pen, { stroke: INK, width: 2 }, () => cross(pen, pixel, size * 0.2));
  }

  /** Links go to the meeting point, since links between robots that have parted would suggest a range. */
  #meetings(robot) {
    const { pen, time, pixels } = this;
    const latest = indexAt(robot.calls, time);
    const meeting = rowAt(robot.states, time).activity === "meeting";
    for (const call of robot.calls.slice(Math.max(latest - 2, 0), latest + (meeting ? 2 : 1))) {
      const age = Math.max(time - call.t, 0) / this.glow;
      if (age >= 1 || (this.crowded && !this.#isInFocus(this.run.teams.get(call.team)))) continue;
      const [point, missed] = [this.#pixel(call.at), !call.complete && !call.met.length];
      const style = { stroke: AMBER, width: (this.size / 3) * (1 - age), alpha: 1 - age };
      this.#ripple(point, missed ? VERMILION : AMBER, age);
      if (!missed) paint(pen, style, () => polyline(pen, [point, pixels.get(robot)]));
    }
  }

  #ripple(pixel, colour, age) {
    if (age >= 1) return;
    const style = { fill: `${colour}33`, stroke: colour, width: 2, alpha: 1 - age };
    paint(this.pen, style, () => disc(this.pen, pixel, this.size * (1.4 + age)));
  }

  #drawFault({ kind, edge, robots }) {
    const { pen } = this;
    if (edge?.every(this.#known)) {
      const ends = edge.map(this.#pixel);
      paint(pen, { stroke: VERMILION, width: 3 }, () => {
        polyline(pen, ends);
        cross(pen, between(...ends, 0.5), 6);
      });
    } else if (robots || kind === "jam") {
      const hit = this.robots.filter((robot) => robots?.includes(robot.name) ?? true);
      paint(pen, { stroke: VERMILION, width: 2, dash: [3, 4] }, () => {
        for (const robot of hit) disc(pen, this.pixels.get(robot), this.size * 0.8);
      });
    }
  }

  #names() {
    const { run, size, pixels, selected, viewport, time } = this;
    const labels = new Labels(this.pen, viewport);
    const gap = size / 2 + 3;
    const inView = this.robots.filter((robot) => viewport.sees(pixels.get(robot)));
    const roomy = roomPerPlace(viewport, run.stage) >= 60;
    const sparse = (viewport.width * viewport.height) / Math.max(inView.length, 1) > 90 ** 2;

    for (const robot of inView) labels.keepClear(pixels.get(robot), size / 2);
    for (const station of run.stations) {
      labels.keepClear(this.#mast(station), size * 0.7);
      const got = rowAt(station.receipts, time);
      const text = shorten(station.name, 16) + (got ? `: ${count(got.total, "record")}` : "");
      labels.write(text, this.#mast(station), { colour: BLUE, gap: size * 0.8, weight: 700 });
    }
    for (const robot of new Set([selected ?? [], sparse ? inView : []].flat())) {
      labels.write(robot.name, pixels.get(robot), { colour: INK, gap, size: 12, weight: 700 });
    }
    for (const [, point] of this.#chosen()) labels.keepClear(this.#pixel(point), size / 3);
    const written = new Set();
    for (const [name, places] of this.#goals()) {
      written.add(name);
      const some = places.length > FEW_PLACES ? [places[places.length >> 1]] : places;
      for (const place of some) labels.write(name, this.#pixel(place), { colour: INK, gap: 9 });
    }
    for (const [team, point] of this.#chosen()) {
      const text = roomy ? `team ${team.name}` : team.name;
      if (selected ? this.#isInFocus(team) : sparse)
        labels.write(text, this.#pixel(point), { colour: INK, gap });
    }
    for (const { name, cells } of run.stage.regions) {
      if (written.has(name)) continue;
      labels.write(name, viewport.project(cells[cells.length >> 1]), { colour: MUTED, gap: 0 });
    }
    if (!roomy) return;
    const places = [...run.named].filter((name) => !written.has(name) && viewport.sees(this.#pixel(name)));
    for (const name of places.slice(0, MOST_PLACE_NAMES))
      labels.write(name, this.#pixel(name), { colour: run.stage.picture ? INK : MUTED, gap });
  }
}
