// A canvas with axes and a cursor at the present time, for the timeline and the figures.

import { element, pointerIn } from "./dom.js";
import { FAINT, INK, MUTED, WASH, font, freshPen, paint, polyline } from "./pen.js";
import { shorten } from "./words.js";

const TICK = new Intl.NumberFormat("en", { maximumSignificantDigits: 9 });
export const ABOVE_AND_BELOW = 42; // Pixels of a plot's height that are not for data.

export class Plot {
  #canvas = element("canvas");
  #cursor = element("div", { className: "cursor", hidden: true });

  constructor(node, draw) {
    this.node = node;
    node.append(this.#canvas, this.#cursor);
    new ResizeObserver(draw).observe(node);
  }

  /**
   * Draw the axes and return a pen that is clipped to them. Each axis has a `title`, and a `range` that may be of
   * `whole` numbers. In place of a range, y may have named `rows`, of which the `stressed` one is always labelled.
   */
  begin(x, y) {
    const pen = freshPen(this.#canvas);
    [this.top, this.bottom] = [6, this.node.clientHeight - ABOVE_AND_BELOW + 6];
    [this.xRange, this.yRange] = [x.range, y.rows ? [y.rows.length - 0.5, -0.5] : y.range];
    const yTicks = y.rows ? this.#rowTicks(y) : ticks(y, (this.bottom - this.top) / 30);
    const widest = Math.max(...yTicks.map(([, text]) => pen.measureText(text).width), y.rows ? 30 : 0);
    [this.left, this.right] = [widest + (y.title ? 28 : 12), this.node.clientWidth - 12];

    Object.assign(pen, { fillStyle: MUTED, textAlign: "center" });
    for (const [value, text] of ticks(x, (this.right - this.left) / 80)) {
      pen.fillText(text, this.x(value), this.bottom + 12);
      paint(pen, { stroke: WASH }, () =>
        polyline(pen, [
          [this.x(value), this.top],
          [this.x(value), this.bottom],
        ]),
      );
    }
    pen.fillText(x.title, (this.left + this.right) / 2, this.bottom + 28);
    pen.save();
    pen.rotate(-Math.PI / 2);
    pen.fillText(y.title ?? "", -(this.top + this.bottom) / 2, 7);
    pen.restore();
    for (const [value, text] of yTicks) {
      const stressed = y.rows && value === y.stressed;
      Object.assign(pen, {
        textAlign: "right",
        fillStyle: stressed ? INK : MUTED,
        font: font(11, stressed ? 700 : 400),
      });
      pen.fillText(text, this.left - 6, this.y(value));
      paint(pen, { stroke: WASH }, () =>
        polyline(pen, [
          [this.left, this.y(value)],
          [this.right, this.y(value)],
        ]),
      );
    }
    paint(pen, { stroke: FAINT }, () =>
      polyline(pen, [
        [this.left, this.bottom],
        [this.right, this.bottom],
      ]),
    );

    pen.beginPath();
    pen.rect(this.left - 6, 0, this.right - this.left + 12, this.bottom + 6);
    pen.clip();
    return pen;
  }

  x = (value) => rescale(value, this.xRange, [this.left, this.right]);
  y = (value) => rescale(value, this.yRange, [this.bottom, this.top]);

  /** Have a click call `pick` with the x and y under it. */
  onPick(pick) {
    this.node.classList.add("timed");
    this.node.onclick = (event) => {
      const [x, y] = pointerIn(this.node, event);
      pick(
        rescale(x, [this.left, this.right], this.xRange),
        rescale(y, [this.bottom, this.top], this.yRange),
      );
    };
  }

  moveCursor(time) {
    this.#cursor.hidden = false;
    Object.assign(this.#cursor.style, {
      translate: `${this.x(time)}px ${this.top}px`,
      height: `${this.bottom - this.top}px`,
    });
  }

  #rowTicks({ rows, stressed }) {
    const every = Math.ceil((14 * rows.length) / (this.bottom - this.top));
    const hasRoom = (row) => row % every === 0 && !(stressed >= 0 && Math.abs(row - stressed) < every);
    return rows
      .map((name, row) => [row, shorten(name, 14)])
      .filter(([row]) => row === stressed || hasRoom(row));
  }
}

const rescale = (value, [from, to], [start, end]) =>
  start + ((value - from) / (to - from || 1)) * (end - start);

/** At most so many round numbers in the axis's range, each with its text. */
function ticks({ range: [low, high], whole }, most) {
  const least = Math.max((high - low || 1) / Math.max(most, 2), whole ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  const first = Math.ceil(low / step);
  const values = Array.from(
    { length: Math.floor(high / step) - first + 1 },
    (_, n) => (first + n) * step + 0,
  );
  return values.map((value) => [value, TICK.format(value)]);
}
