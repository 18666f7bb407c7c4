// Which part of the map is in view: drag, pinch, wheel and the zoom buttons.

import { byId, pointerIn } from "./dom.js";
import { between, clamp } from "./pen.js";

const MARGIN = 30;
const MOST_ZOOM = 200;
const STEP = 1.6;

export class Viewport {
  constructor(node, { bounds, y_down }, changed) {
    Object.assign(this, { node, bounds, changed, down: y_down ? 1 : -1 });
    this.#reset();
    this.#listen();
  }

  /** From the map's coordinates to pixels. */
  project = ([x, y]) => [
    this.width / 2 + (x - this.centre[0]) * this.scale,
    this.height / 2 + (y - this.centre[1]) * this.scale * this.down,
  ];

  sees = ([x, y]) => x > -MARGIN && x < this.width + MARGIN && y > -MARGIN && y < this.height + MARGIN;

  measure() {
    const [left, low, right, high] = this.bounds;
    [this.width, this.height] = [this.node.clientWidth, this.node.clientHeight];
    const margin = Math.min(MARGIN, this.width / 20);
    const fit = Math.min(
      (this.width - 2 * margin) / (right - left),
      (this.height - 2 * MARGIN) / (high - low),
    );
    this.scale = (Number.isFinite(fit) ? fit : 1) * this.zoom;
  }

  #reset() {
    this.zoom = 1;
    this.centre = between(this.bounds.slice(0, 2), this.bounds.slice(2), 0.5);
    this.measure();
  }

  #pan(dx, dy) {
    const [left, low, right, high] = this.bounds;
    const [x, y] = this.centre;
    this.centre = [
      clamp(x - dx / this.scale, left, right),
      clamp(y - (dy * this.down) / this.scale, low, high),
    ];
    this.node.classList.toggle("zoomed", this.zoom > 1);
    this.changed();
  }

  /** Whatever is under the given pixel stays there. */
  #magnify(factor, [x, y] = [this.width / 2, this.height / 2]) {
    const grown = clamp(this.zoom * factor, 1, MOST_ZOOM) / this.zoom;
    this.zoom *= grown;
    this.measure();
    if (this.zoom < 1.001) this.#reset();
    const shift = this.zoom > 1 ? 1 - grown : 0;
    this.#pan((x - this.width / 2) * shift, (y - this.height / 2) * shift);
  }

  #listen() {
    const { node } = this;
    const pointers = new Map();
    const distance = ([x, y], [toX, toY]) => Math.hypot(toX - x, toY - y) || 1;

    byId("map-in").onclick = () => this.#magnify(STEP);
    byId("map-out").onclick = () => this.#magnify(1 / STEP);
    byId("map-fit").onclick = () => this.#magnify(0);
    node.onwheel = (event) => {
      if (!event.ctrlKey && this.zoom === 1 && event.deltaY > 0) return; // The reader is scrolling down the page.
      event.preventDefault();
      this.#magnify(Math.exp(clamp(-event.deltaY / 200, -0.3, 0.3)), pointerIn(node, event));
    };
    node.onpointerdown = (event) => {
      if (event.target.closest("button")) return;
      node.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, pointerIn(node, event));
    };
    node.onpointerup = node.onpointercancel = (event) => pointers.delete(event.pointerId);
    node.onpointermove = (event) => {
      const [before, after] = [pointers.get(event.pointerId), pointerIn(node, event)];
      if (!before) return;
      pointers.set(event.pointerId, after);
      const other = [...pointers.values()].find((point) => point !== after);
      if (other) this.#magnify(distance(after, other) / distance(before, other), other);
      else this.#pan(after[0] - before[0], after[1] - before[1]);
    };
  }
}
