// A tile server's pictures under the site. They are in Web Mercator, and each is laid onto the site's own metres.

import { byId, setText, shape } from "../draw.js";
import { clamp } from "./camera.js";

const RADIANS = Math.PI / 180;
const EQUATOR_M = 6378137; // WGS 84
const ECCENTRICITY_SQUARED = 6.69437999014e-3;
const TILE_PX = 256;
const MOST_TILES = 300;
const RETRY_MS = 30000;
const shown = new Map(); // by address

/** East and north of a place on the ellipsoid, as the gateway has them. */
function toSite([latitude, longitude], [originLatitude, originLongitude]) {
  const fromCentre = (north, east) => {
    const normal = EQUATOR_M / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(north) ** 2);
    return [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), (1 - ECCENTRICITY_SQUARED) * Math.sin(north)].map((each) => normal * each);
  };
  const origin = fromCentre(originLatitude * RADIANS, 0);
  const [x, y, z] = fromCentre(latitude * RADIANS, (longitude - originLongitude) * RADIANS).map((each, axis) => each - origin[axis]);
  return [y, z * Math.cos(originLatitude * RADIANS) - x * Math.sin(originLatitude * RADIANS)];
}

/** The latitude and longitude of a tile's upper left corner, if `count` tiles span the world. */
const cornerOf = (x, y, count) => [Math.atan(Math.sinh(Math.PI * (1 - (2 * y) / count))) / RADIANS, (360 * x) / count - 180];

/** The tiles in view: each one's address, and three of its corners in the site's metres. */
function inView(camera, tiles, origin) {
  const worldM = 2 * Math.PI * EQUATOR_M * Math.cos(origin[0] * RADIANS);
  const zoom = clamp(Math.round(Math.log2(worldM / (TILE_PX * camera.metres))), 0, tiles.max_zoom);
  const count = 2 ** zoom;
  const at = (x, y) => toSite(cornerOf(x, y, count), origin);
  const tileOf = (place) => {
    let [x, y] = [(origin[1] / 360 + 0.5) * count, (0.5 - Math.asinh(Math.tan(origin[0] * RADIANS)) / (2 * Math.PI)) * count];
    for (let step = 0; step < 4; step += 1) {
      const [east, north] = at(x, y);
      [x, y] = [x + ((place[0] - east) * count) / worldM, y - ((place[1] - north) * count) / worldM];
    }
    return [x, y].map(Math.floor);
  };
  const [width, height] = camera.size;
  const corners = [[0, 0], [width, 0], [0, height], [width, height]].map((pixel) => tileOf(camera.toSite(pixel)));
  const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => pick(...corners.map((each) => each[axis]))));
  const found = new Map();
  if (!((high[0] - low[0] + 1) * (high[1] - low[1] + 1) <= MOST_TILES)) return found;
  for (let y = Math.max(low[1], 0); y <= Math.min(high[1], count - 1); y += 1) {
    for (let x = low[0]; x <= high[0]; x += 1) {
      const parts = { z: zoom, x: (x + count) % count, y };
      found.set(tiles.url.replace(/\{([zxy])\}/g, (_, name) => parts[name]), [at(x, y), at(x + 1, y), at(x, y + 1)]);
    }
  }
  return found;
}

export function drawTiles(camera, tiles, origin) {
  const wanted = tiles && origin ? inView(camera, tiles, origin) : new Map();
  for (const [href, image] of shown) {
    if (wanted.has(href) && !(performance.now() - image.failedAt > RETRY_MS)) continue;
    image.remove();
    shown.delete(href);
  }
  for (const [href, corners] of wanted) {
    if (!shown.has(href)) {
      // A little larger than its place, or seams would show.
      const image = shape(byId("tiles"), "image", { href, width: TILE_PX + 0.6, height: TILE_PX + 0.6 });
      image.onerror = () => {
        image.failedAt = performance.now();
        image.remove();
      };
      shown.set(href, image);
    }
    const [first, right, below] = corners.map(camera.toPixels);
    const steps = [right, below].flatMap((corner) => corner.map((each, axis) => (each - first[axis]) / TILE_PX));
    shown.get(href).setAttribute("transform", `matrix(${steps} ${first})`);
  }
  const isFailing = [...shown.values()].some((image) => image.failedAt);
  setText(byId("credit"), !wanted.size ? "" : isFailing ? "The tile server does not give all of this map" : tiles.credit);
}
