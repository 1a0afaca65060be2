// A site from above, with east to the right and north up, and from the south.

import { axes } from "./charts.js";
import { arrow, bodyName, fixed, isReflection, pathThrough, shape, trail } from "./draw.js";

const RADIANS = Math.PI / 180;
const SILENT_MS = 5000;
const HOLD_MS = 30000; // the view keeps room for what it showed this long ago, so that it seldom jumps
let shown = { name: null, boxes: [] };

const placed = (mast) => mast.targets.filter((target) => target.site_m);

/** The lowest and highest x, y and z to show. Beside tracks, stray targets do not count. */
function extent({ name, tracks }, masts) {
  const bodies = tracks.length ? tracks.map((track) => track.site_m) : masts.flatMap(placed).map((target) => target.site_m);
  const places = [...masts.flatMap((mast) => [mast.position_m, mast.transmitter_m ?? mast.position_m]), ...bodies];
  const now = performance.now();
  const boxes = name === shown.name ? shown.boxes.filter((box) => now - box.at < HOLD_MS) : [];
  const corners = (points) => [Math.min, Math.max].map((pick) => [0, 1, 2].map((axis) => pick(...points.map((each) => each[axis]))));
  shown = { name, boxes: [...boxes, { at: now, corners: corners(places.length ? places : [[0, 0, 0]]) }] };
  return corners(shown.boxes.flatMap((box) => box.corners));
}

/** A layer that is cut off at the frame. */
function inside(svg, { left, top, right, bottom }) {
  const [width, height] = [right - left, bottom - top];
  const clip = shape(svg, "clipPath", { id: `${svg.id}-frame` });
  shape(clip, "rect", { x: left, y: top, width, height });
  return shape(svg, "g", { "clip-path": `url(#${clip.id})` });
}

function drawField(layer, mast, place, farthest, chosen) {
  const [[x, y], [from, to]] = [mast.position_m, mast.field_deg];
  const reach = Math.min(mast.reach_m ?? farthest, farthest);
  const rim = Array.from({ length: 61 }, (_, index) => (mast.heading_deg + from + ((to - from) * index) / 60) * RADIANS);
  const outline = [place([x, y]), ...rim.map((turn) => place([x + reach * Math.cos(turn), y + reach * Math.sin(turn)]))];
  shape(layer, "path", { d: `${pathThrough(outline)}Z`, class: `field ${mast.look} ${chosen ? "chosen" : ""}` });
}

function drawMast(layer, mast, place, turn, labelOffset) {
  const [x, y] = place(mast.position_m);
  if (mast.transmitter_m) {
    const far = place(mast.transmitter_m);
    shape(layer, "path", { d: pathThrough([[x, y], far]), class: `stroke ${mast.look}`, "stroke-dasharray": "2 5" });
    shape(layer, "path", { d: `M${far[0]} ${far[1] - 6}l5 10h-10Z`, class: `fill transmitter ${mast.look}` });
  }
  const transform = `translate(${x} ${y}) rotate(${-turn})`;
  shape(layer, "rect", { x: -3, y: -8, width: 6, height: 16, rx: 2, transform, class: `fill ${mast.look}` });
  shape(layer, "text", { x, y: y + labelOffset, class: mast.look }, mast.silent ? `${mast.sensor_id} (silent)` : mast.sensor_id);
}

function drawMovers(layer, masts, tracks, place, label) {
  for (const track of tracks) trail(layer, [...track.trail, track.site_m].map(place));
  for (const target of masts.flatMap(placed)) {
    const [cx, cy] = place(target.site_m);
    shape(layer, "circle", { cx, cy, r: 3.5, class: isReflection(target) ? "stroke reflection" : "dot sighting" });
  }
  for (const track of tracks) {
    const [cx, cy] = place(track.site_m);
    const ahead = track.site_m.map((part, axis) => part + track.site_velocity_mps[axis]);
    shape(layer, "circle", { cx, cy, r: 7, class: `stroke body track ${track.status}` });
    arrow(layer, [cx, cy], place(ahead), `track ${track.status}`);
  }
  const taken = tracks.map((track) => [...place(track.site_m), 8]); // x, y and half the width
  for (const track of tracks) {
    const [[cx, cy], text] = [place(track.site_m), label(track)];
    const half = 4 * text.length;
    const spots = [[cx, cy - 17], [cx, cy + 18], [cx + half + 10, cy], [cx - half - 10, cy], [cx, cy - 32]];
    const isFree = ([x, y]) => taken.every((other) => Math.abs(x - other[0]) > half + other[2] || Math.abs(y - other[1]) > 14);
    const [x, y] = spots.find(isFree) ?? spots[0];
    taken.push([x, y, half]);
    shape(layer, "text", { x, y, class: "track" }, text);
  }
}

function drawFromAbove(svg, masts, tracks, [low, high], sensorId) {
  const room = [svg.clientWidth - 56, svg.clientHeight - 44];
  const metres = Math.max(...room.map((pixels, axis) => (1.25 * (high[axis] - low[axis]) + 2) / pixels)); // a pixel
  const [across, up] = room.map((pixels, axis) => [-1, 1].map((side) => (low[axis] + high[axis] + side * pixels * metres) / 2));
  const frame = axes(svg, true, 10, () => ({ across, up, acrossTitle: "East (m)", upTitle: "North (m)", grid: true }));
  const [layer, place] = [inside(svg, frame.box), ([x, y]) => [frame.x(x), frame.y(y)]];
  for (const mast of masts) drawField(layer, mast, place, metres * Math.hypot(...room), mast.sensor_id === sensorId);
  for (const mast of masts) drawMast(layer, mast, place, mast.heading_deg, Math.sin(mast.heading_deg * RADIANS) < -0.2 ? -18 : 19);
  drawMovers(layer, masts, tracks, place, (track) => `${bodyName(track.track_id, track.kind)} · ${fixed(track.site_m[2], 0)} m`);
}

function drawHeights(svg, masts, tracks, [low, high]) {
  const [aside, ground] = [0.12 * (high[0] - low[0]) + 1, Math.min(low[2], 0)];
  const [across, up] = [[low[0] - aside, high[0] + aside], [ground, high[2] + 0.2 * (high[2] - ground) + 1]];
  const frame = axes(svg, true, 10, () => ({ across, up, acrossTitle: "East (m)", upTitle: "Height (m)", grid: true }));
  const [layer, place] = [inside(svg, frame.box), ([x, , z]) => [frame.x(x), frame.y(z)]];
  for (const mast of masts) {
    const [x, y] = place(mast.position_m);
    shape(layer, "path", { d: `M${x} ${y}V${frame.box.bottom}`, class: `stroke ${mast.look}` });
    drawMast(layer, mast, place, mast.tilt_deg * Math.cos(mast.heading_deg * RADIANS), -17);
  }
  // A row's targets have no height of their own.
  const measuring = masts.map((mast) => ({ ...mast, targets: mast.targets.filter((target) => target.z_m !== null) }));
  drawMovers(layer, measuring, tracks, place, (track) => bodyName(track.track_id));
}

export function drawSite(above, heights, site, sensorId) {
  const newest = Math.max(...site.masts.map((mast) => (mast.time ? Date.parse(mast.time) : -Infinity)));
  const masts = site.masts.map((mast) => {
    const silent = !mast.time || newest - Date.parse(mast.time) > SILENT_MS;
    return { ...mast, silent, look: silent ? "mast silent" : "mast", targets: silent ? [] : mast.targets };
  });
  const box = extent(site, masts);
  drawFromAbove(above, masts, site.tracks, box, sensorId);
  drawHeights(heights, masts, site.tracks, box);
}
