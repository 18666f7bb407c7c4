// The part of the map that never changes. It is drawn again only when the view does.

import { FAINT, MUTED, between, disc, freshPen, paint, polygon, polyline } from "./pen.js";

const DOT = "#b4bcc8";
const REGION = "#44aa99";
const STROKES_AT_ONCE = 200; // One path of very many lines is far slower to draw than many short paths.

export function drawGround(canvas, viewport, stage, image) {
  const pen = freshPen(canvas);
  if (image?.complete) drawPicture(pen, viewport, stage.picture, image);
  for (const { pitch, cells } of stage.regions) {
    const side = pitch * viewport.scale;
    paint(pen, { fill: REGION, alpha: 0.2 }, () => {
      for (const [x, y] of cells.map(viewport.project)) pen.rect(x - side / 2, y - side / 2, side, side);
    });
  }
  const spots = stage.places.map(([, x, y]) => viewport.project([x, y]));
  const room = roomPerPlace(viewport, stage);

  for (let first = 0; first < stage.edges.length; first += STROKES_AT_ONCE) {
    paint(pen, { stroke: FAINT, width: room > 60 ? 2 : 1 }, () => {
      for (const [a, b] of stage.edges.slice(first, first + STROKES_AT_ONCE))
        polyline(pen, [spots[a], spots[b]]);
    });
  }
  if (room < 8) return;
  for (const [a, b, oneWay] of stage.edges) {
    if (oneWay) drawArrowhead(pen, spots[a], spots[b]);
  }
  for (const spot of spots.filter(viewport.sees)) {
    paint(pen, { fill: image ? MUTED : DOT }, () => disc(pen, spot, room > 60 ? 3 : 1.6));
  }
}

/** Roughly how many pixels lie between neighbouring places. */
export function roomPerPlace({ scale }, { bounds: [left, low, right, high], places }) {
  const [width, height] = [right - left, high - low];
  return scale * Math.max(Math.sqrt((width * height) / places.length), (width + height) / places.length);
}

function drawArrowhead(pen, from, to) {
  const [dx, dy] = [to[0] - from[0], to[1] - from[1]];
  if (Math.hypot(dx, dy) < 16) return;
  paint(pen, { fill: DOT }, () => polygon(pen, between(from, to, 0.6), 5, 3, Math.atan2(dy, dx)));
}

function drawPicture(pen, viewport, picture, image) {
  const [[x, y], right, bottom] = [picture.top_left, picture.top_right, picture.bottom_left].map(
    viewport.project,
  );
  const { width, height } = image;
  pen.save();
  pen.transform(
    (right[0] - x) / width,
    (right[1] - y) / width,
    (bottom[0] - x) / height,
    (bottom[1] - y) / height,
    x,
    y,
  );
  pen.imageSmoothingEnabled = Math.hypot(right[0] - x, right[1] - y) * devicePixelRatio < 2 * width;
  pen.globalAlpha = 0.6; // Any fainter, and unknown space would pass for free.
  pen.drawImage(image, 0, 0);
  pen.rect(0, 0, width, height);
  pen.restore();
  Object.assign(pen, { strokeStyle: FAINT }).stroke();
}
