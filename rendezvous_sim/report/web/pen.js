// Drawing on a canvas, in CSS pixels.

const theme = getComputedStyle(document.documentElement);
export const [INK, MUTED, FAINT, WASH, BLUE, AMBER, VERMILION] = [
  "ink",
  "muted",
  "faint",
  "wash",
  "blue",
  "amber",
  "vermilion",
].map((name) => theme.getPropertyValue(`--${name}`));

export const font = (size, weight = 400) => `${weight} ${size}px system-ui, sans-serif`;
export const clamp = (value, least, most) => Math.min(Math.max(value, least), most);

/** Wipe a canvas, match it to the screen's pixels, and return its context. */
export function freshPen(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) =>
    Math.round(size * devicePixelRatio),
  );
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  return Object.assign(pen, { lineJoin: "round", lineCap: "round", textBaseline: "middle", font: font(11) });
}

/** Draw whatever `trace` adds to the path. */
export function paint(pen, { fill, stroke, width = 1, alpha = 1, dash = [] }, trace) {
  pen.beginPath();
  trace();
  Object.assign(pen, { globalAlpha: alpha, lineWidth: width });
  pen.setLineDash(dash);
  if (fill) Object.assign(pen, { fillStyle: fill }).fill();
  if (stroke) Object.assign(pen, { strokeStyle: stroke }).stroke();
  pen.globalAlpha = 1;
}

export function polyline(pen, points) {
  points.forEach(([x, y], index) => (index ? pen.lineTo(x, y) : pen.moveTo(x, y)));
}

export function disc(pen, [x, y], radius) {
  pen.moveTo(x + radius, y);
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

/** A regular polygon with a corner at `angle`, which by default is straight up. */
export function polygon(pen, [x, y], radius, corners, angle = -Math.PI / 2) {
  const turns = Array.from({ length: corners }, (_, index) => angle + (2 * Math.PI * index) / corners);
  polyline(
    pen,
    turns.map((turn) => [x + radius * Math.cos(turn), y + radius * Math.sin(turn)]),
  );
  pen.closePath();
}

export function cross(pen, [x, y], radius) {
  polyline(pen, [
    [x - radius, y - radius],
    [x + radius, y + radius],
  ]);
  polyline(pen, [
    [x - radius, y + radius],
    [x + radius, y - radius],
  ]);
}

export const between = ([x, y], [toX, toY], share) => [x + (toX - x) * share, y + (toY - y) * share];
