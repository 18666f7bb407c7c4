// Keep asking the server for news, through any outage. The page only ever reads.

import { byId, setText } from "./dom.js";
import { Run } from "./run.js";

const ASK_EVERY = 500;
const GIVE_UP_AFTER = 30_000;
const LONGEST_GLIDE = 15; // Real seconds.

/** `identity` is that of the run which this page was made for. */
export function goLive(player, identity) {
  const [badge, button] = [byId("connection"), byId("follow")];
  let [tag, newsAt] = [null, performance.now()];

  async function ask() {
    const headers = tag ? { "If-None-Match": tag } : {};
    const response = await fetch("replay.json", { headers, signal: AbortSignal.timeout(GIVE_UP_AFTER) });
    if (response.status === 304) return;
    if (!response.ok) throw new Error(await response.text());
    if (!response.headers.get("ETag").startsWith(`"${identity}/`)) return location.reload();
    const run = new Run(player.run.stage, await response.json());
    const [grown, gap] = [run.seconds > player.run.seconds, (performance.now() - newsAt) / 1000];
    tag = response.headers.get("ETag");
    player.load(run);
    if (!grown) return;
    newsAt = performance.now();
    if (player.following) player.follow(gap < LONGEST_GLIDE ? 1.2 * gap : 0);
  }

  async function keepAsking() {
    const trouble = await ask().then(
      () => null,
      (error) => error.message,
    );
    const ended = player.run.ending !== null;
    setText(badge, ended ? "ended" : trouble ? "reconnecting…" : "● live");
    badge.title = trouble ?? "";
    badge.classList.toggle("bad", trouble !== null && !ended);
    setTimeout(keepAsking, trouble ? 3 * ASK_EVERY : ASK_EVERY);
  }

  button.onclick = () => player.follow(0);
  player.on("frame", () => (button.disabled = player.following));
  badge.hidden = button.hidden = false;
  player.follow(0);
  keepAsking();
}
