// The sector from above. Broadside (x) points up, so positive angles (y) lie to the left.

import { arrow, bodyName, direction, isReflection, pathThrough, reset, shape, ticks, tickText, trail } from "./draw.js";

const RADIANS = Math.PI / 180;
const farthestSeen = new Map();

const distanceOf = (target) => (target.x_m === null ? target.range_m : Math.hypot(target.x_m, target.y_m));

/** How far from the receiver an angle meets the ellipse of a range. */
function onEllipse(range, angle, transmitter) {
  const [x, y] = transmitter;
  const beyond = 2 * range - x * Math.cos(angle * RADIANS) - y * Math.sin(angle * RADIANS);
  return (4 * range ** 2 - Math.hypot(...transmitter) ** 2) / (2 * beyond);
}

/** The deviations along the axes of a position's error, and the first one's angle. Stored reports may lack x_std_m. */
function errorAxes(body) {
  if (body.x_std_m === null) return [body.range_std_m, body.angle_std_deg * RADIANS * body.range_m, body.angle_deg];
  const [xx, yy, xy] = [body.x_std_m ** 2, body.y_std_m ** 2, body.xy_correlation * body.x_std_m * body.y_std_m];
  const [mean, swing] = [(xx + yy) / 2, Math.hypot((xx - yy) / 2, xy)];
  return [Math.sqrt(mean + swing), Math.sqrt(Math.max(mean - swing, 0)), Math.atan2(2 * xy, xx - yy) / 2 / RADIANS];
}

/** The least velocity that explains a body's radial one. It bisects the directions to the two ends of the link. */
function leastVelocity(body, transmitter) {
  const here = [body.x_m, body.y_m, body.z_m ?? 0];
  const leg = here.map((part, axis) => part - transmitter[axis]);
  const [inward, outward] = [Math.hypot(...here) || 1, Math.hypot(...leg) || 1];
  const slope = here.map((part, axis) => (part / inward + leg[axis] / outward) / 2);
  const steepness = Math.hypot(...slope) || 1;
  const speed = Math.min(body.radial_velocity_mps / steepness, inward);
  return slope.map((part) => (-speed * part) / steepness);
}

/** A radio may reach far beyond its scene, so the view grows only as far as targets have been. */
function reach(view, transmitter) {
  const distances = [Math.hypot(transmitter[0], transmitter[1]), ...(view.report?.targets ?? []).map(distanceOf)];
  const farthest = Math.max(farthestSeen.get(view.sensor_id) ?? 0, ...distances);
  farthestSeen.set(view.sensor_id, farthest);
  let range = view.max_range_m ?? 2 ** Math.ceil(Math.log2(1.1 * farthest + 1));
  while (range < farthest) range *= 2;
  while (farthest > 0.5 && range > 3 * farthest) range /= 2;
  return range;
}

export function drawPlan(svg, view) {
  const { width, height } = reset(svg);
  const transmitter = view.report?.transmitter_m ?? [0, 0, 0];
  const baseline = Math.hypot(...transmitter);
  const range = reach(view, transmitter);
  const angles = [...(view.beam_angles_deg?.length > 1 ? view.beam_angles_deg : [90]), ...(view.report?.targets ?? []).map((each) => each.angle_deg ?? 0)];
  const edge = Math.min(90, Math.max(30, 15 * Math.ceil((Math.max(...angles.map(Math.abs)) - 2) / 15))) + 2 * (Math.max(...angles) < 88);
  const [aside, behind] = [Math.max(range * Math.sin(edge * RADIANS), Math.abs(transmitter[1])), Math.max(-transmitter[0], 0)];
  const scale = Math.max(Math.min((width / 2 - 30) / aside, (height - 42) / (range + behind)), 1 / range);
  const origin = [width / 2, (height + (range - behind) * scale) / 2];
  const place = (x, y) => [origin[0] - y * scale, origin[1] - x * scale];
  const polar = (distance, angle) => place(distance * Math.cos(angle * RADIANS), distance * Math.sin(angle * RADIANS));
  const arc = (distance) => `${polar(distance, edge)}A${distance * scale} ${distance * scale} 0 0 1 ${polar(distance, -edge)}`;
  const label = ([x, y], text, className = "") => shape(svg, "text", { x, y, class: className }, text);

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
  if (baseline) {
    const [x, y] = place(transmitter[0], transmitter[1]);
    shape(svg, "path", { d: pathThrough([origin, [x, y]]), class: "stroke", "stroke-dasharray": "2 5", opacity: 0.6 });
    shape(svg, "path", { d: `M${x} ${y - 8}l7 13h-14Z`, class: "fill transmitter" });
    label([x, y + 15], "Transmitter");
  }

  for (const track of view.tracks ?? []) {
    trail(svg, [...track.trail, [track.x_m, track.y_m]].map(([x, y]) => place(x, y)));
    const here = place(track.x_m, track.y_m);
    arrow(svg, here, place(track.x_m + track.vx_mps, track.y_m + track.vy_mps), `track ${track.status}`);
    const side = track.vy_mps > 0 ? 1 : -1;
    label([here[0] + 22 * side, here[1] - 16], bodyName(track.body_id, track.kind), "track");
  }
  for (const mover of view.truth) {
    const [x, y] = place(mover.x_m, mover.y_m);
    shape(svg, "path", { d: `M${x} ${y - 10}l10 10-10 10-10-10Z`, class: "stroke truth", opacity: 0.75 });
  }
  for (const body of view.report?.objects ?? []) {
    if (body.x_m === null) continue;
    const [cx, cy] = place(body.x_m, body.y_m);
    const [along, across, angle] = errorAxes(body);
    const [rx, ry] = [across, along].map((std) => Math.max(3 * std * scale, 6));
    const colour = direction(body.radial_velocity_mps);
    const [vx, vy] = leastVelocity(body, transmitter);
    shape(svg, "ellipse", { cx, cy, rx, ry, transform: `rotate(${-angle} ${cx} ${cy})`, class: `spread ${colour}` });
    arrow(svg, [cx, cy], place(body.x_m + vx, body.y_m + vy), colour);
  }
  // A target without a position is drawn as the line on which it lies, if there is one.
  for (const target of view.report?.targets ?? []) {
    const colour = isReflection(target) ? "reflection" : direction(target.radial_velocity_mps);
    const line = (d, more = {}) => shape(svg, "path", { d, class: `stroke target ${colour}`, ...more });
    if (target.x_m !== null) {
      const [cx, cy] = place(target.x_m, target.y_m);
      shape(svg, "circle", { cx, cy, r: 4, class: `${isReflection(target) ? "stroke" : "dot"} target ${colour}` });
    } else if (target.angle_deg !== null) {
      line(pathThrough([origin, polar(range, target.angle_deg)]), { "stroke-dasharray": "7 5" });
    } else if (!view.report.range_is_excess && 2 * target.range_m > baseline) {
      const turns = Array.from({ length: 181 }, (_, index) => edge * (index / 90 - 1));
      line(pathThrough(turns.map((angle) => polar(onEllipse(target.range_m, angle, transmitter), angle))));
    }
  }
}
