// The page starts here. `page.py` joins the modules, and knows only imports of the form below.

import { showControls } from "./controls.js";
import { byId } from "./dom.js";
import { showFigures } from "./figures.js";
import { goLive } from "./live.js";
import { showMap } from "./map.js";
import { Player } from "./player.js";
import { showRobots } from "./robots.js";
import { Run } from "./run.js";
import { showTimeline } from "./timeline.js";
import { showVerdict } from "./verdict.js";

function start({ stage, replay, live }) {
  const player = new Player(new Run(stage, replay));
  showVerdict(player, live);
  showControls(player);
  showMap(player);
  showRobots(player);
  showTimeline(player);
  showFigures(player);
  if (live) goLive(player, live);
}

start(JSON.parse(byId("data").textContent));
