// Making elements. Text is only ever set as text, so markup in a name stays a name.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Leave the page alone unless the text differs, as this is called for every frame. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function coloured(node, colour) {
  node.style.setProperty("--colour", colour);
  return node;
}

export const key = (colour, shape = "") => coloured(element("i", { className: `key ${shape}` }), colour);

export const legendEntry = (name, colour, shape) => element("span", {}, key(colour, shape), name);

/** Where a pointer is, in pixels from the top left of `node`. */
export function pointerIn(node, event) {
  const { left, top } = node.getBoundingClientRect();
  return [event.clientX - left, event.clientY - top];
}
