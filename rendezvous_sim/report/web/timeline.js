// A lane for each robot and station, coloured by what it does, under those of the faults.

import { byId, element, legendEntry } from "./dom.js";
import { AMBER, BLUE, INK, VERMILION, WASH, clamp, cross, font, paint } from "./pen.js";
import { ABOVE_AND_BELOW, Plot } from "./plot.js";
import { indexAt } from "./run.js";
import { shorten } from "./words.js";

// Each has a colour and a share of the lane's height, so that it can be told without the colour.
const LOOKS = {
  driving: ["#9fcfee", 0.75],
  waiting: [AMBER, 0.4],
  meeting: [INK, 0.55],
  working: ["#007a59", 0.75],
  stranded: ["#cc79a7", 0.2],
  paused: ["#56b4e9", 0.2],
  retired: ["#b4bcc8", 0.2],
  down: ["#8c2d04", 0.75],
};
const FAULT = "#f3b58a";
const ROBOTS_PER_PAGE = 25;
const MOST_FAULT_LANES = 6;
const MOST_ZOOM = 4096;

export function showTimeline(player) {
  const plot = new Plot(byId("timeline"), () => draw());
  const pager = byId("timeline-page");
  let [zoom, lanes] = [1, []];

  function draw() {
    if (!lanes.length) return;
    const { run, time, robot } = player;
    const span = run.seconds / zoom;
    const start = clamp(time - span / 2, 0, run.seconds - span);
    const pen = plot.begin(
      { title: "time (s)", range: [start, start + span] },
      { rows: lanes.map((lane) => lane.name), stressed: lanes.indexOf(robot) },
    );
    lanes.forEach((lane, row) => drawLane(pen, plot, run, lane, row, lane === robot));
    for (const span of run.sampled) veil(pen, plot, span);
    plot.moveCursor(time);
    [byId("timeline-in").disabled, byId("timeline-out").disabled] = [zoom === MOST_ZOOM, zoom === 1];
  }

  const magnify = (factor) => () => {
    zoom *= factor;
    draw();
  };
  byId("timeline-in").onclick = magnify(2);
  byId("timeline-out").onclick = magnify(0.5);
  plot.onPick((time, row) => {
    const lane = lanes[Math.round(row)];
    if (lane?.moves) player.select(lane.name);
    if (time >= plot.xRange[0]) player.seek(time);
  });

  function turnTo(page) {
    const { faults, robots, stations } = player.run;
    const shown = [...robots.values()].slice(page * ROBOTS_PER_PAGE, (page + 1) * ROBOTS_PER_PAGE);
    lanes = [...faultLanes(faults.filter(({ t }) => t <= player.run.seconds)), ...shown, ...stations];
    pager.selectedIndex = page;
    plot.node.style.height = `${lanes.length * (lanes.length > 20 ? 15 : 20) + ABOVE_AND_BELOW}px`;
    byId("timeline-legend").replaceChildren(...legendFor(lanes));
    draw();
  }

  const names = [...player.run.robots.keys()];
  for (let first = 0; first < names.length; first += ROBOTS_PER_PAGE) {
    const ends = [names[first], names[first + ROBOTS_PER_PAGE - 1] ?? names.at(-1)];
    pager.append(element("option", {}, ends.map((name) => shorten(name, 8)).join(" to ")));
  }
  pager.hidden = names.length <= ROBOTS_PER_PAGE;
  pager.onchange = () => turnTo(pager.selectedIndex);

  let selected;
  player.on("selection", () => {
    const anew = player.robot && player.robot.name !== selected;
    selected = player.robot?.name;
    turnTo(anew ? Math.floor(names.indexOf(selected) / ROBOTS_PER_PAGE) : pager.selectedIndex);
  });
  player.on("frame", () => {
    if (player.time < plot.xRange[0] || player.time > plot.xRange[1] + 1e-6) draw();
    plot.moveCursor(player.time);
  });
}

/** Samples of something regular make patterns that were never there. */
function veil(pen, plot, span) {
  const [left, right] = span.map((time) => plot.x(clamp(time, ...plot.xRange)));
  paint(pen, { fill: "white", alpha: 0.7 }, () => pen.rect(left, 0, right - left, plot.bottom));
  Object.assign(pen, { fillStyle: INK, textAlign: "center", font: font(13, 700) });
  if (right - left > 70) pen.fillText("sampled", (left + right) / 2, plot.bottom / 2);
}

function faultLanes(faults) {
  if (faults.length > MOST_FAULT_LANES) return [{ name: "faults", faults }];
  return faults.map((fault) => ({ name: fault.kind, faults: [fault] }));
}

function drawLane(pen, plot, run, { faults = [], states = [], calls = [], receipts = [] }, row, selected) {
  const [[start, end], middle, height] = [plot.xRange, plot.y(row), plot.y(1) - plot.y(0)];
  const inView = (rows) => rows.slice(Math.max(indexAt(rows, start), 0), indexAt(rows, end) + 1);
  const bar = (from, to, [colour, share], least = 0) => {
    const [left, right] = [from, to].map((time) => plot.x(clamp(time, start, end)));
    if (to < start || from > end) return;
    pen.fillStyle = colour;
    pen.fillRect(left, middle - (height * share) / 2, Math.max(right - left, least), height * share);
  };

  if (selected) bar(start, end, [WASH, 1]);
  for (const { t, until } of faults) bar(t, until ?? run.seconds, [FAULT, 0.75], 1);
  if (faults.length === 1) {
    Object.assign(pen, { fillStyle: INK, textAlign: "left", font: font(11) });
    pen.fillText(faults[0].text, plot.x(Math.max(faults[0].t, start)) + 4, middle + 1);
  }
  inView(states).forEach(({ t, activity }, index, shown) => {
    if (activity in LOOKS) bar(t, shown[index + 1]?.t ?? run.seconds, LOOKS[activity]);
  });
  for (const { t } of inView(receipts)) bar(t, t, [BLUE, 0.75], 2);
  const marks = inView(calls);
  const thickness = clamp((plot.right - plot.left) / marks.length / 14, 0.1, 1.5); // Or marks would hide the lane.
  for (const { t, met, complete } of marks) {
    if (complete || met.length) bar(t, t, [INK, 0.95], thickness);
    else paint(pen, { stroke: VERMILION, width: 2 }, () => cross(pen, [plot.x(t), middle], height / 5));
  }
}

function legendFor(lanes) {
  const seen = new Set([
    "driving",
    "waiting",
    "meeting",
    ...lanes.flatMap((lane) => lane.states ?? []).map((state) => state.activity),
  ]);
  const missed = lanes.some((lane) => lane.calls?.some((call) => !call.complete && !call.met.length));
  return [
    ...Object.keys(LOOKS)
      .filter((activity) => seen.has(activity))
      .map((activity) => legendEntry(activity, LOOKS[activity][0], activity === "meeting" ? "tick" : "")),
    ...(missed ? [legendEntry("nobody came", VERMILION, "cross")] : []),
    ...(lanes.at(-1).receipts ? [legendEntry("records arrive", BLUE, "tick")] : []),
    ...(lanes[0].faults ? [legendEntry("fault", FAULT)] : []),
  ];
}
