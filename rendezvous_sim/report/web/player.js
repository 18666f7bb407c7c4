// What the viewer has chosen: a time, a speed and a robot. Every part of the page is drawn from this.

import { clamp } from "./pen.js";

export const SPEEDS = [0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const ROUND_ON_SCREEN = 15; // Seconds that a round should take to watch, at first.

export class Player {
  time = 0;
  playing = false;
  /** Whether time glides after the newest entry of a live run. */
  following = false;
  #selected = null;
  #listeners = { run: [], selection: [], frame: [] };
  #changed = new Set();
  #drawnAt = null;

  constructor(run) {
    const { rounds } = run.robots.values().next().value;
    const round = rounds.length > 1 ? rounds.at(-1).t / rounds.at(-1).number : run.seconds;
    this.speed = SPEEDS.find((speed) => speed >= Math.max(1, round / ROUND_ON_SCREEN)) ?? SPEEDS.at(-1);
    this.load(run);
  }

  get robot() {
    return this.run.robots.get(this.#selected);
  }

  /** Call `listener` after a change of "run" or "selection", or for every "frame". A new run counts as all three. */
  on(change, listener) {
    this.#listeners[change].push(listener);
  }

  load(run) {
    this.run = run;
    this.redraw("run", "selection");
  }

  select(name) {
    this.#selected = name;
    this.redraw("selection");
  }

  toggle(name) {
    this.select(name === this.#selected ? null : name);
  }

  seek(time) {
    this.time = clamp(time, 0, this.run.seconds);
    this.following = false;
    this.redraw();
  }

  play(playing) {
    if (playing && this.time >= this.run.seconds) this.time = 0;
    Object.assign(this, { playing, following: false });
    this.redraw();
  }

  /** Reach the newest entry in about so many real seconds, by when there should be a newer one. */
  follow(within) {
    Object.assign(this, { playing: false, following: true });
    if (!within) this.time = this.run.seconds;
    this.glide = within ? (this.run.seconds - this.time) / within : 0;
    this.redraw();
  }

  /** Simulated seconds per real one. */
  get pace() {
    return (this.following && this.glide) || this.speed;
  }

  redraw(...changes) {
    if (!this.#changed.size) requestAnimationFrame((now) => this.#draw(now));
    for (const change of ["frame", ...changes]) this.#changed.add(change);
  }

  #draw(now) {
    if (this.playing || this.following) {
      this.time = Math.min(this.time + (this.pace * (now - (this.#drawnAt ?? now))) / 1000, this.run.seconds);
    }
    const moving = (this.playing || this.following) && this.time < this.run.seconds;
    const changed = this.#changed;
    this.playing &&= moving;
    this.#drawnAt = moving ? now : null;
    this.#changed = new Set();
    for (const [change, listeners] of Object.entries(this.#listeners)) {
      if (changed.has(change)) listeners.forEach((listener) => listener());
    }
    if (moving) this.redraw();
  }
}
