// Each kind's sign, the same on the map and in the lists. They point up, and are about 20 pixels wide.

import { html, shape } from "../draw.js";

const ring = (x, y, r) => `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const SIGNS = {
  drone: `M-4 -4L4 4M4 -4L-4 4${[-5.5, 5.5].flatMap((x) => [-5.5, 5.5].map((y) => ring(x, y, 3))).join("")}`,
  bird: "M-9 -1Q-4 -7 0 3Q4 -7 9 -1",
  person: `${ring(0, -6.5, 2)}M0 -4V2L-4 9M0 2L4 9M-5 0L0 -3L5 0`,
  vehicle: `M-9 3V-1L-5 -2L-3 -6H3L6 -2L9 -1V3Z${ring(-4.5, 4.5, 1.6)}${ring(4.5, 4.5, 1.6)}`,
  unknown: "M0 -7L7 0L0 7L-7 0Z",
};

export const KINDS = Object.keys(SIGNS);

export const drawSign = (parent, kind) => shape(parent, "path", { d: SIGNS[kind] ?? SIGNS.unknown, class: "stroke" });

export function sign(kind) {
  const holder = html("span", "", "sign");
  drawSign(shape(holder, "svg", { viewBox: "-11 -11 22 22", "aria-hidden": true }), kind);
  return holder;
}
