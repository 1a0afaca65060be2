// Small helpers for building the page. Text always goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export function shape(parent, tag, attributes, text = "") {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

/** Empties an SVG, and returns its size in pixels. */
export function reset(svg) {
  svg.replaceChildren();
  return { width: svg.clientWidth, height: svg.clientHeight };
}

export const pathThrough = (points) => points.map(([x, y], index) => `${index ? "L" : "M"}${x} ${y}`).join("");

export const fixed = (value, digits) => (value === null ? "–" : value.toFixed(digits).replace("-", "−"));

export const tickText = (value) => String(Number(value.toPrecision(6))).replace("-", "−");

export const direction = (velocity) => (velocity > 0 ? "approaching" : "receding");

/** About `count` round values from `low` to `high`. */
export function ticks(low, high, count) {
  const rough = (high - low) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9);
  return Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => (first + index) * step);
}
