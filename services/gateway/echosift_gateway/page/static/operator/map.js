// The operator's map. Areas are drawn once, in the site's metres. The rest is drawn in pixels, whenever it changes.

import { arrow, bodyName, byId, fixed, pathThrough, setText, shape, ticks, tickText, trail } from "../draw.js";
import { drawSign } from "./kinds.js";
import { drawTiles } from "./tiles.js";

const RADIANS = Math.PI / 180;
const AHEAD_S = 3;
const AIRBORNE_M = 3; // from here up, a label has the height
const LETTER_PX = 7;
const LONGEST_LABEL = 28;
const UNNAMED = /^(building|ignore) \d+$/; // what the gateway calls an area without a name
let drawnLayout = null;

const outline = (area) => area.rings.map((ring) => `${pathThrough(ring)}Z`).join("");
const short = (text) => ([...text].length > LONGEST_LABEL ? `${[...text].slice(0, LONGEST_LABEL - 1).join("")}…` : text);

/** In the site's metres. It is drawn as if the mast were level, and its own transmitter. */
function fieldOf({ position_m: [x, y], field_deg: [from, to], heading_deg: heading, reach_m: reach }) {
  const turns = Array.from({ length: 41 }, (_, index) => (heading + from + ((to - from) * index) / 40) * RADIANS);
  return [[x, y], ...(reach ? turns.map((turn) => [x + reach * Math.cos(turn), y + reach * Math.sin(turn)]) : [])];
}

/** What the whole site's view holds. Without zones, or with one mast alone, that is all that the masts see. */
export function extentOf(masts, layout) {
  const zones = layout.zones.flatMap((zone) => zone.rings.flat());
  const ends = masts.flatMap((mast) => [mast.position_m, mast.transmitter_m ?? mast.position_m]);
  const places = [...zones, ...ends, ...(zones.length || masts.length > 2 ? [] : masts.flatMap(fieldOf))];
  const buildings = layout.buildings.flatMap((building) => building.rings.flat());
  return places.length ? places : buildings.length ? buildings : [[-100, -100], [100, 100]];
}

function drawAreas(layout) {
  const layer = byId("areas");
  layer.replaceChildren();
  for (const [name, areas] of Object.entries({ building: layout.buildings, ignored: layout.ignored, zone: layout.zones })) {
    for (const area of areas) shape(layer, "path", { d: outline(area), class: `area ${name}` }).dataset.name = area.name;
  }
  drawnLayout = layout;
}

function drawGrid(layer, camera) {
  const [[west, north], [east, south]] = [camera.toSite([0, 0]), camera.toSite(camera.size)];
  const lines = ticks(west, east, Math.max(camera.size[0] / 70, 5));
  const step = lines[1] - lines[0];
  const rows = Array.from({ length: Math.ceil((north - south) / step) }, (_, index) => (Math.ceil(south / step) + index) * step);
  const d = [...lines.map((x) => `M${camera.toPixels([x, 0])[0]} 0v${camera.size[1]}`), ...rows.map((y) => `M0 ${camera.toPixels([0, y])[1]}h${camera.size[0]}`)];
  shape(layer, "path", { d: d.join(""), class: "grid" });
  byId("scale-bar").style.width = `${step / camera.metres}px`;
  setText(byId("scale-bar"), step < 1000 ? `${tickText(step)} m` : `${tickText(step / 1000)} km`);
}

/** Puts each label on the first of its spots that is free. One that is only wanted is left out if none is. */
function labeller(layer, camera) {
  const taken = []; // x, y and half the width
  const label = (text, spotsOf, className, isNeeded = true) => {
    const half = (LETTER_PX * text.length) / 2;
    const spots = spotsOf(half);
    const isFree = ([x, y]) => taken.every((other) => Math.abs(x - other[0]) > half + other[2] || Math.abs(y - other[1]) > 16);
    const isWhole = ([x]) => x >= half && x <= camera.size[0] - half;
    const spot = spots.find((each) => isFree(each) && isWhole(each)) ?? (isNeeded ? (spots.find(isWhole) ?? spots[0]) : null);
    if (!spot) return;
    taken.push([...spot, half]);
    shape(layer, "text", { x: spot[0], y: spot[1], class: `label ${className}` }, text);
  };
  return Object.assign(label, { keepClear: ([x, y]) => taken.push([x, y, 14]) });
}

const around = ([x, y], gap) => (half) => [[x, y - gap], [x, y + gap], [x + half + gap - 4, y], [x - half - gap + 4, y]];

function drawMasts(under, over, camera, masts) {
  for (const mast of masts) {
    const look = mast.isDown ? "mast down" : "mast";
    const [x, y] = camera.toPixels(mast.position_m);
    shape(under, "path", { d: `${pathThrough(fieldOf(mast).map(camera.toPixels))}Z`, class: `field ${look}` });
    if (mast.transmitter_m) {
      const far = camera.toPixels(mast.transmitter_m);
      shape(over, "path", { d: pathThrough([[x, y], far]), class: `stroke ${look}`, "stroke-dasharray": "2 5" });
      shape(over, "path", { d: `M${far[0]} ${far[1] - 6}l5 10h-10Z`, class: `fill transmitter ${look}` });
    }
    const sign = shape(over, "g", { transform: `translate(${x} ${y}) rotate(${-mast.heading_deg})`, class: look });
    shape(sign, "circle", { r: 5.5, class: "dot post" });
    shape(sign, "path", { d: mast.isDown ? "M8 -4l8 8m0 -8l-8 8" : "M8 -6a10 10 0 0 1 0 12M12 -9a15 15 0 0 1 0 18", class: "stroke" });
  }
}

function drawBody(layer, camera, track) {
  const group = shape(layer, "g", { class: `mover ${track.look}` });
  const [x, y] = camera.toPixels(track.site_m);
  trail(group, [...track.trail, track.site_m].map(camera.toPixels));
  const ahead = camera.toPixels(track.site_m.map((part, axis) => part + AHEAD_S * track.site_velocity_mps[axis]));
  if (Math.hypot(ahead[0] - x, ahead[1] - y) > 22) arrow(group, [x, y], ahead, "");
  const sign = shape(group, "g", { transform: `translate(${x} ${y})` });
  if (track.isChosen) shape(sign, "circle", { r: 19, class: "halo" });
  shape(sign, "circle", { r: 13.5, class: `body ${track.status}` });
  drawSign(sign, track.kind);
}

function drawDraft(layer, camera, { corners, pointer }) {
  const pixels = corners.map(camera.toPixels);
  if (!pixels.length) return;
  shape(layer, "path", { d: `${pathThrough([...pixels, ...(pointer ? [pointer] : [])])}Z`, class: "draft" });
  for (const [cx, cy] of pixels) shape(layer, "circle", { cx, cy, r: 4.5, class: "dot corner" });
}

export function drawMap(camera, { layout, masts, tracks, occupied, draft, tiles }) {
  if (layout !== drawnLayout) drawAreas(layout);
  byId("areas").setAttribute("transform", camera.transform);
  for (const zone of byId("areas").querySelectorAll(".zone")) zone.classList.toggle("alarm", occupied.has(zone.dataset.name));
  drawTiles(camera, tiles, layout.origin_deg);

  const [under, over] = [byId("under"), byId("over")];
  for (const layer of [under, over]) layer.replaceChildren();
  drawGrid(under, camera);
  drawMasts(under, over, camera, masts);
  const label = labeller(shape(over, "g", {}), camera);
  for (const track of tracks) drawBody(over, camera, track);
  drawDraft(over, camera, draft);

  const inView = (places, placeOf) => places.filter((each) => camera.shows(placeOf(each))).map((each) => [each, camera.toPixels(placeOf(each))]);
  const [bodies, posts] = [inView(tracks, (track) => track.site_m), inView(masts, (mast) => mast.position_m)];
  for (const [, pixel] of [...bodies, ...posts]) label.keepClear(pixel);
  for (const [track, pixel] of bodies) {
    const height = track.has_height && track.site_m[2] >= AIRBORNE_M ? ` · ${fixed(track.site_m[2], 0)} m` : "";
    label(bodyName(track.track_id, track.kind) + height, around(pixel, 26), `name ${track.look}`);
  }
  for (const [mast, pixel] of posts) {
    const spots = (half) => around(pixel, Math.sin(mast.heading_deg * RADIANS) > 0.2 ? -22 : 22)(half).slice(0, 2).concat(around(pixel, 24)(half));
    label(short(mast.sensor_id) + (mast.isDown ? " · fault" : ""), spots, mast.isDown ? "mast down" : "mast");
  }
  for (const [zone, [x, y]] of inView(layout.zones, (area) => area.label_m)) {
    const rows = zone.rings[0].map((corner) => camera.toPixels(corner)[1]);
    const spots = [y, y + 24, y - 24, Math.min(...rows) - 11, Math.max(...rows) + 12].map((row) => [x, row]);
    label(short(zone.name), () => spots, occupied.has(zone.name) ? "zone alarm" : "zone", occupied.has(zone.name));
  }
  for (const [area, pixel] of inView([...layout.ignored, ...layout.buildings], (each) => each.label_m)) {
    const easts = area.rings[0].map(([east]) => east);
    const isRoomy = (Math.max(...easts) - Math.min(...easts)) / camera.metres > 0.8 * LETTER_PX * short(area.name).length;
    if (isRoomy && !UNNAMED.test(area.name)) label(short(area.name), () => [pixel], "place", false);
  }
}
