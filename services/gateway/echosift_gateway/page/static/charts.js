// The beam spectrum and the range-Doppler map.

import { byId, direction, pathThrough, reset, shape, ticks, tickText } from "./draw.js";

const COLOURS = [[9, 14, 38], [38, 52, 128], [30, 130, 160], [110, 200, 120], [253, 235, 90]];
const NOISE_DB = 5; // the highest of many directions' noise lies about here

/** Draws the frame, and returns its box and the maps from values to pixels. Null while there is no preview. */
export function axes(svg, preview, rightMargin, describe, otherwise = "No preview yet: it comes with the next sweep") {
  const { width, height } = reset(svg);
  if (!preview) {
    shape(svg, "text", { x: width / 2, y: height / 2 }, otherwise);
    return null;
  }
  const { across, up, acrossTitle, upTitle, grid } = describe();
  const box = { left: 46, top: 8, right: width - rightMargin, bottom: height - 36 };
  const x = (value) => box.left + ((value - across[0]) / (across[1] - across[0])) * (box.right - box.left);
  const y = (value) => box.bottom - ((value - up[0]) / (up[1] - up[0])) * (box.bottom - box.top);
  for (const value of ticks(...across, width / 65)) {
    shape(svg, "path", { d: `M${x(value)} ${box.bottom + 4}V${grid ? box.top : box.bottom}`, class: "grid" });
    shape(svg, "text", { x: x(value), y: box.bottom + 12 }, tickText(value));
  }
  for (const value of ticks(...up, 5)) {
    shape(svg, "path", { d: `M${box.left - 4} ${y(value)}H${grid ? box.right : box.left}`, class: "grid" });
    shape(svg, "text", { x: box.left - 7, y: y(value), class: "end" }, tickText(value));
  }
  shape(svg, "text", { x: (box.left + box.right) / 2, y: height - 7 }, acrossTitle);
  shape(svg, "text", { transform: `translate(7 ${(box.top + box.bottom) / 2}) rotate(-90)` }, upTitle);
  return { box, x, y };
}

export function drawSpectrum(svg, preview) {
  const frame = axes(svg, preview, 10, () => {
    const levels = [...preview.before_db, ...preview.after_db];
    const step = Math.max(...levels) - Math.min(...levels) > 8 ? 5 : 1; // so that the axis seldom jumps
    return {
      across: [preview.angles_deg[0] - 2, preview.angles_deg.at(-1) + 2],
      up: [step * Math.floor(Math.min(...levels, -0.1) / step), step * Math.ceil(Math.max(...levels, 0.1) / step)],
      acrossTitle: "Angle (°)",
      upTitle: "Power over noise (dB)",
      grid: true,
    };
  });
  for (const name of frame ? ["before", "after"] : []) {
    const points = preview.angles_deg.map((angle, index) => [frame.x(angle), frame.y(preview[`${name}_db`][index])]);
    shape(svg, "path", { d: pathThrough(points), class: `stroke ${name}` });
    if (points.length === 1) shape(svg, "circle", { cx: points[0][0], cy: points[0][1], r: 4, class: `dot ${name}` });
  }
}

/** Fills a canvas, one pixel a cell, from rows of values between 0 and 1, bottom row first. */
function paint(canvas, rows, box) {
  Object.assign(canvas, { width: rows[0].length, height: rows.length, hidden: false });
  const image = new ImageData(canvas.width, canvas.height);
  rows.toReversed().flat().forEach((share, index) => {
    const place = Math.min(Math.max(share, 0), 0.9999) * (COLOURS.length - 1);
    const [low, high] = [COLOURS[Math.floor(place)], COLOURS[Math.floor(place) + 1]];
    image.data.set([...low.map((part, channel) => part + (high[channel] - part) * (place % 1)), 255], 4 * index);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const pixels = { left: box.left, top: box.top, width: box.right - box.left, height: box.bottom - box.top };
  for (const [name, value] of Object.entries(pixels)) canvas.style[name] = `${value}px`;
}

/** The targets are ringed. Until a preview comes, they are drawn by themselves. */
export function drawMap(svg, preview, targets) {
  byId("levels").hidden = byId("scale").hidden = true;
  const most = (name) => 1.25 * Math.max(1, ...targets.map((each) => Math.abs(each[name])));
  const limits = preview ?? (targets.length && { max_speed_mps: most("radial_velocity_mps"), max_range_m: most("range_m") });
  const frame = axes(svg, limits, 62, () => ({
    across: [-limits.max_speed_mps, limits.max_speed_mps],
    up: [0, limits.max_range_m],
    acrossTitle: "Radial velocity (m/s), approaching →",
    upTitle: "Range (m)",
  }));
  for (const { radial_velocity_mps: velocity, range_m: range } of targets) {
    shape(svg, "circle", { cx: frame.x(velocity), cy: frame.y(range), r: 7, class: `stroke ring ${direction(velocity)}` });
  }
  if (preview) paintLevels(svg, [byId("levels"), byId("scale")], preview.map_db, frame.box);
}

/** Paints rows of levels in dB, bottom row first, and their colour scale beside them. */
export function paintLevels(svg, [canvas, scale], rows, box, lowest = NOISE_DB) {
  const top = 10 * Math.ceil(Math.max(20, ...rows.map((row) => Math.max(...row))) / 10);
  const share = (level) => (level - lowest) / (top - lowest);
  paint(canvas, rows.map((row) => row.map(share)), box);
  paint(scale, Array.from({ length: 64 }, (_, index) => [index / 63]), { ...box, left: box.right + 10, right: box.right + 21 });
  for (const level of ticks(lowest, top, 5)) {
    shape(svg, "text", { x: box.right + 26, y: box.bottom - share(level) * (box.bottom - box.top), class: "start" }, level);
  }
  shape(svg, "text", { transform: `translate(${box.right + 54} ${(box.top + box.bottom) / 2}) rotate(-90)` }, "SNR (dB)");
}
