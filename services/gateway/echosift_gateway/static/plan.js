// The sector from above. Broadside (x) points up, so positive angles (y) lie to the left.

import { direction, pathThrough, reset, shape, ticks, tickText } from "./draw.js";

const RADIANS = Math.PI / 180;
const farthestSeen = new Map();

/** A radio may reach far beyond its scene, so the view grows only as far as targets have been. */
function reach(view) {
  const farthest = Math.max(farthestSeen.get(view.sensor_id) ?? 0, ...(view.report?.targets ?? []).map((each) => each.range_m));
  farthestSeen.set(view.sensor_id, farthest);
  let range = view.max_range_m ?? 2 ** Math.ceil(Math.log2(1.1 * farthest + 1));
  while (farthest > 0.5 && range > 3 * farthest) range /= 2;
  return range;
}

export function drawPlan(svg, view) {
  const { width, height } = reset(svg);
  const range = reach(view);
  const angles = [...(view.beam_angles_deg?.length > 1 ? view.beam_angles_deg : [90]), ...(view.report?.targets ?? []).map((each) => each.angle_deg ?? 0)];
  const edge = Math.min(90, Math.max(30, 15 * Math.ceil((Math.max(...angles.map(Math.abs)) - 2) / 15))) + 2 * (Math.max(...angles) < 88);
  const scale = Math.max(Math.min((width / 2 - 30) / Math.sin(edge * RADIANS), height - 42), 1) / range;
  const origin = [width / 2, (height + range * scale) / 2];
  const place = (x, y) => [origin[0] - y * scale, origin[1] - x * scale];
  const polar = (distance, angle) => place(distance * Math.cos(angle * RADIANS), distance * Math.sin(angle * RADIANS));
  const arc = (distance) => `${polar(distance, edge)}A${distance * scale} ${distance * scale} 0 0 1 ${polar(distance, -edge)}`;
  const label = ([x, y], text, className = "") => shape(svg, "text", { x, y, class: className }, text);

  function arrow(from, to, className) {
    const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
    if (length < 8) return;
    const heading = Math.atan2(to[1] - from[1], to[0] - from[0]);
    const barb = (turn) => [to[0] - 7 * Math.cos(heading + turn), to[1] - 7 * Math.sin(heading + turn)];
    shape(svg, "path", { d: pathThrough([from, to]) + pathThrough([barb(0.45), to, barb(-0.45)]), class: `stroke ${className}` });
  }

  shape(svg, "path", { d: `M${origin}L${arc(range)}Z`, class: "sector" });
  for (const distance of ticks(0, range * 0.97, width < 500 ? 4 : 8).slice(1)) {
    shape(svg, "path", { d: `M${arc(distance)}`, class: "grid" });
    const [x, y] = polar(distance, -edge);
    label([x + 10, y + 11], `${tickText(distance)} m`);
  }
  const step = width < 500 ? 30 : 15;
  for (let angle = -step * Math.floor(edge / step); angle <= edge; angle += step) {
    shape(svg, "path", { d: pathThrough([origin, polar(range, angle)]), class: "grid" });
    label(polar(range + 14 / scale, angle), `${tickText(angle)}°`);
  }
  shape(svg, "rect", { x: origin[0] - 11, y: origin[1] - 2, width: 22, height: 5, rx: 2, class: "fill" });

  for (const track of view.tracks ?? []) {
    const trail = track.trail.map(([x, y]) => place(x, y));
    trail.slice(1).forEach((point, index) => {
      const opacity = 0.08 + (0.8 * (index + 1)) / trail.length;
      shape(svg, "path", { d: pathThrough([trail[index], point]), class: "stroke trail track", opacity });
    });
    const here = place(track.x_m, track.y_m);
    arrow(here, place(track.x_m + track.vx_mps, track.y_m + track.vy_mps), `track ${track.status}`);
    const side = track.vy_mps > 0 ? 1 : -1;
    label([here[0] + 22 * side, here[1] - 16], `T${track.track_id}`, "track");
  }
  for (const mover of view.truth) {
    const [x, y] = place(mover.x_m, mover.y_m);
    shape(svg, "path", { d: `M${x} ${y - 10}l10 10-10 10-10-10Z`, class: "stroke truth", opacity: 0.75 });
  }
  for (const body of view.report?.objects ?? []) {
    if (body.angle_deg === null) continue;
    const [cx, cy] = place(body.x_m, body.y_m);
    const [rx, ry] = [body.angle_std_deg * RADIANS * body.range_m, body.range_std_m].map((std) => Math.max(3 * std * scale, 6));
    const colour = direction(body.radial_velocity_mps);
    shape(svg, "ellipse", { cx, cy, rx, ry, transform: `rotate(${-body.angle_deg} ${cx} ${cy})`, class: `spread ${colour}` });
    arrow([cx, cy], polar(Math.max(body.range_m - body.radial_velocity_mps, 0), body.angle_deg), colour);
  }
  for (const target of view.report?.targets ?? []) {
    const colour = direction(target.radial_velocity_mps);
    if (target.angle_deg === null) {
      shape(svg, "path", { d: `M${arc(target.range_m)}`, class: `stroke target ${colour}` });
    } else {
      const [cx, cy] = place(target.x_m, target.y_m);
      shape(svg, "circle", { cx, cy, r: 4, class: `dot target ${colour}` });
    }
  }
}
