// Play, pause, scrub and speed, by pointer and by keyboard.

import { byId, element, setText } from "./dom.js";
import { SPEEDS } from "./player.js";
import { seconds } from "./words.js";

export function showControls(player) {
  const [play, scrub, clock, speed] = ["play", "scrub", "clock", "speed"].map(byId);
  const running = () => player.playing || player.following;

  speed.append(...SPEEDS.map((value) => element("option", { value }, `${value}×`)));
  speed.value = player.speed;
  speed.onchange = () => (player.speed = Number(speed.value));
  play.onclick = () => player.play(!running());
  scrub.oninput = () => player.seek(scrub.valueAsNumber);

  document.onkeydown = (event) => {
    const action = {
      " ": event.target.matches("button, [type=checkbox]") ? null : () => player.play(!running()),
      ArrowLeft: () => player.seek(player.time - player.speed / 2),
      ArrowRight: () => player.seek(player.time + player.speed / 2),
      Escape: () => player.select(null),
    }[event.key];
    if (!action || event.target === speed || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    action();
  };

  player.on("run", () => {
    scrub.max = player.run.seconds;
    clock.style.minWidth = `${2 * seconds(player.run.seconds).length}ch`;
  });
  player.on("frame", () => {
    scrub.value = player.time;
    setText(clock, `${seconds(player.time)} / ${seconds(player.run.seconds)}`);
    setText(play, running() ? "Pause" : "Play");
  });
}
