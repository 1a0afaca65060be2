// Small helpers for building the page. Text always goes in as text, never as markup.

export const byId = (id) => document.getElementById(id);

export function html(tag, text = "", className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

/** Only if it differs, or a screen reader would say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setOptions(select, names, chosen) {
  if (names.join("\n") !== [...select.options].map((option) => option.text).join("\n")) {
    select.replaceChildren(...names.map((name) => html("option", name)));
  }
  if (select.value !== (chosen ?? "")) select.value = chosen ?? "";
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

export function arrow(svg, from, to, className) {
  if (Math.hypot(to[0] - from[0], to[1] - from[1]) < 8) return;
  const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
  const barb = (turn) => [to[0] - 7 * Math.cos(heading + turn), to[1] - 7 * Math.sin(heading + turn)];
  shape(svg, "path", { d: pathThrough([from, to]) + pathThrough([barb(0.45), to, barb(-0.45)]), class: `stroke ${className}` });
}

/** A track's latest places, fading with age. */
export function trail(svg, points) {
  points.slice(1).forEach((point, index) => {
    const opacity = 0.08 + (0.8 * (index + 1)) / points.length;
    shape(svg, "path", { d: pathThrough([points[index], point]), class: "stroke trail track", opacity });
  });
}

/** One body has one name wherever it shows: its site's track id, with its kind if that is known. */
export const bodyName = (id, kind = "unknown") => `#${id}${kind === "unknown" ? "" : ` ${kind}`}`;

export const isReflection = (target) => target.multipath_of !== null;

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
