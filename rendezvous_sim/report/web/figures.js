// Draw the figures that `figures.py` defines. The selected robot stands out, and a click goes to that time.

import { byId, element, legendEntry, setText } from "./dom.js";
import { FAINT, clamp, cross, disc, paint, polyline } from "./pen.js";
import { Plot } from "./plot.js";

const MOST_IN_LEGEND = 16;
const MOST_DOTS_ON_A_LINE = 40;
const KEYS = { crosses: "cross", rings: "ring" };

export function showFigures(player) {
  const cards = new Map();
  player.on("run", () => {
    for (const figure of player.run.figures) {
      if (!cards.has(figure.name)) cards.set(figure.name, new FigureCard(figure, player));
      cards.get(figure.name).figure = figure;
    }
    if (byId("figures").childElementCount === cards.size) return;
    byId("figures").replaceChildren(...player.run.figures.map(({ name }) => cards.get(name).node));
  });
  player.on("selection", () => cards.forEach((card) => card.draw()));
  player.on("frame", () => cards.forEach((card) => card.timed && card.plot.moveCursor(player.time)));
}

class FigureCard {
  constructor(figure, player) {
    Object.assign(this, { figure, player, timed: figure.x !== "round" });
    this.plot = new Plot(element("div", { className: "plot", role: "img", ariaLabel: figure.title }), () =>
      this.draw(),
    );
    [this.caption, this.legend] = [element("p"), element("div", { className: "legend" })];
    const parts = [element("h2", {}, figure.title), this.caption, this.plot.node, this.legend];
    this.node = element("figure", { className: "card", id: `figure-${figure.name}` }, ...parts);
    if (this.timed) this.plot.onPick((time) => player.seek(time));
  }

  draw() {
    const { figure, plot, player, timed } = this;
    const points = figure.series.flatMap((series) => series.points);
    const selected = figure.per_robot && figure.series.find((series) => series.name === player.robot?.name);
    const pen = plot.begin(
      {
        title: figure.x,
        range: [0, timed ? player.run.seconds : Math.max(points.at(-1)[0], 1)],
        whole: !timed,
      },
      figure.rows.length
        ? { title: figure.y, rows: figure.rows }
        : { title: figure.y, range: padded(points), whole: figure.y === "round" },
    );
    const radius = clamp(40 / Math.sqrt(points.length), 1, 3);
    const crowded = figure.series.length > MOST_IN_LEGEND;
    const look = crowded ? { radius: 0, width: 0.6 } : { radius, width: 1.5 };
    for (const series of figure.series)
      drawSeries(pen, plot, series, { colour: selected ? FAINT : series.colour, ...look });
    if (selected) drawSeries(pen, plot, selected, { colour: selected.colour, radius, width: 2.5 });
    if (timed) plot.moveCursor(player.time);

    const listed = crowded ? [selected || []].flat() : figure.series;
    const entries = listed.map(({ name, colour, mark }) => legendEntry(name, colour, KEYS[mark] ?? "round"));
    this.legend.replaceChildren(...(timed ? entries : []));
    setText(this.caption, figure.caption);
  }
}

function drawSeries(pen, plot, { mark, points }, { colour, radius, width }) {
  const spots = points.map(([x, y]) => [plot.x(x), plot.y(y)]);
  const join = (corners) => paint(pen, { stroke: colour, width }, () => polyline(pen, corners));
  const stamp = (style, shape, size) =>
    spots.forEach((spot) => paint(pen, style, () => shape(pen, spot, size)));
  switch (mark) {
    case "steps":
      return join(spots.flatMap((spot, n) => (n ? [[spot[0], spots[n - 1][1]], spot] : [spot])));
    case "line":
      if (spots.length <= MOST_DOTS_ON_A_LINE) stamp({ fill: colour }, disc, radius);
      return join(spots);
    case "dots":
      return stamp({ fill: colour }, disc, radius);
    case "rings":
      return stamp({ stroke: colour, width: 1.6 }, disc, radius * 1.6);
    case "crosses":
      return stamp({ stroke: colour, width: 1.6 }, cross, radius);
  }
}

function padded(points) {
  const [low, high] = [Math.min, Math.max].map((pick) =>
    points.reduce((best, [, y]) => pick(best, y), points[0][1]),
  );
  const margin = high - low > 1e-6 ? (high - low) * 0.06 : Math.abs(high) * 0.1 || 1;
  return [low - margin, high + margin];
}
