// The replay: the ground, the scene on it, and a button for each robot.

import { byId, coloured, element } from "./dom.js";
import { drawGround } from "./ground.js";
import { clamp } from "./pen.js";
import { rowAt } from "./run.js";
import { Scene } from "./scene.js";
import { Viewport } from "./viewport.js";

const SMALL_FLEET = 16; // In a larger one, laps are hidden at first, and a selection fades all but the teammates.

export function showMap(player) {
  const { stage } = player.run;
  const [node, laps] = [byId("map"), byId("laps")];
  let groundIsStale = true;
  const viewChanged = () => {
    groundIsStale = true;
    player.redraw();
  };
  const viewport = new Viewport(node, stage, viewChanged);
  const image =
    stage.picture &&
    element("img", { src: `data:image/png;base64,${stage.picture.png}`, onload: viewChanged });
  const markers = new Map(stage.robots.map((robot) => [robot.name, markerFor(robot, player)]));

  const [left, low, right, high] = stage.bounds;
  byId("replay").style.setProperty("--shape", right > left ? (high - low) / (right - left) : 1);
  byId("markers").append(...markers.values());
  byId("station-key").hidden = !stage.stations.length;
  byId("spot-key").hidden = !stage.spots.length;
  laps.checked = stage.robots.length <= SMALL_FLEET;
  laps.onchange = () => player.redraw();
  new ResizeObserver(viewChanged).observe(node);

  player.on("selection", () => {
    byId("goal-key").hidden = !player.robot;
    const selected = player.robot?.name;
    const circle = [
      selected,
      ...stage.teams.flatMap(({ robots }) => (robots.includes(selected) ? robots : [])),
    ];
    for (const [name, marker] of markers) {
      marker.ariaPressed = name === selected;
      marker.classList.toggle(
        "faded",
        Boolean(selected) && markers.size > SMALL_FLEET && !circle.includes(name),
      );
    }
  });
  player.on("frame", () => {
    if (groundIsStale) {
      viewport.measure();
      drawGround(byId("ground"), viewport, stage, image);
      groundIsStale = false;
    }
    const room = Math.sqrt((viewport.width * viewport.height) / markers.size) * viewport.zoom;
    const size = Math.round(clamp(room / 6, 8, 17));
    const pixels = pixelsOf(player, viewport, size);
    new Scene(byId("scene"), viewport, player, pixels, size).draw(laps.checked);
    node.style.setProperty("--size", `${size}px`);
    for (const [robot, [x, y]] of pixels) {
      const marker = markers.get(robot.name);
      marker.style.translate = `${x}px ${y}px`;
      marker.dataset.activity = rowAt(robot.states, player.time).activity;
    }
    listFaults(player.run.faultsAt(player.time));
  });
}

function markerFor({ name, colour }, player) {
  const properties = { title: name, ariaLabel: name, tabIndex: -1, onclick: () => player.toggle(name) };
  return coloured(element("button", properties), colour);
}

/** Each robot's pixel. Those that stand at one location make a ring around it, or only one would be seen. */
function pixelsOf({ run, time }, viewport, size) {
  const pixels = new Map();
  const crowds = new Map();
  for (const robot of run.robots.values()) {
    const { position } = run.whereIs(robot, time);
    pixels.set(robot, viewport.project(position));
    crowds.set(String(position), [...(crowds.get(String(position)) ?? []), robot]);
  }
  for (const crowd of crowds.values()) {
    if (crowd.length === 1) continue;
    const radius = size * clamp(crowd.length / 6, 0.8, 3);
    crowd.forEach((robot, seat) => {
      const [[x, y], angle] = [pixels.get(robot), (2 * Math.PI * seat) / crowd.length];
      pixels.set(robot, [x - radius * Math.cos(angle), y - radius * Math.sin(angle)]);
    });
  }
  return pixels;
}

function listFaults(faults) {
  const texts = faults.map((fault) => fault.text);
  if (texts.length > 4) texts.splice(3, Infinity, `and ${texts.length - 3} more faults`);
  const list = byId("faults");
  if (list.textContent !== texts.join(""))
    list.replaceChildren(...texts.map((text) => element("li", {}, text)));
}
