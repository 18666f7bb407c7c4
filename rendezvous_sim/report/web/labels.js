// Names on the map. Those asked for first get the room, and one that finds none is left out.

import { font } from "./pen.js";
import { shorten } from "./words.js";

const HEIGHT = 13;

export class Labels {
  #taken = [];

  constructor(pen, viewport) {
    Object.assign(this, { pen, viewport });
  }

  keepClear([x, y], radius) {
    this.#taken.push([x - radius, y - radius, x + radius, y + radius]);
  }

  write(name, [x, y], { colour, gap = 8, size = 11, weight = 400 }) {
    const { pen, viewport } = this;
    if (!viewport.sees([x, y])) return;
    const text = shorten(name, 32);
    pen.font = font(size, weight);
    const { width } = pen.measureText(text);
    const box = [
      [x + gap, y - HEIGHT / 2],
      [x - gap - width, y - HEIGHT / 2],
      [x - width / 2, y - gap - HEIGHT],
      [x - width / 2, y + gap],
      [x, y - gap - HEIGHT],
      [x - width, y - gap - HEIGHT],
    ]
      .map(([left, top]) => [left, top, left + width, top + HEIGHT])
      .find((each) => this.#isFree(each));
    if (!box) return;
    this.#taken.push(box);
    pen.setLineDash([]);
    Object.assign(pen, { strokeStyle: "#ffffffd9", lineWidth: 3, fillStyle: colour });
    pen.strokeText(text, box[0], box[1] + HEIGHT / 2 + 1);
    pen.fillText(text, box[0], box[1] + HEIGHT / 2 + 1);
  }

  #isFree([left, top, right, bottom]) {
    if (left < 0 || top < 0 || right > this.viewport.width || bottom > this.viewport.height) return false;
    return !this.#taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  }
}
