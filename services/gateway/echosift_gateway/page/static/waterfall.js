// Velocity against time, from the views that the page has seen.

import { axes, paintLevels } from "./charts.js";
import { byId, direction, shape } from "./draw.js";

const MOST_SWEEPS = 150;
const PIXELS = 600;
const LONGEST_HOLD = 3; // in usual steps between sweeps; a longer silence stays dark

let sensorId = null;
let sweeps = [];

/** The highest level at each velocity, at any range. */
function profileOf({ map_db: rows, max_speed_mps: reach }) {
  return { reach, levels: rows[0].map((_, column) => Math.max(...rows.map((row) => row[column]))) };
}

/** Another sensor, or a clock that went back, starts the picture afresh. */
function remember({ sensor_id: sensor, report, preview }) {
  const time = report && Date.parse(report.time) / 1000;
  if (sensor !== sensorId || !report || time < sweeps.at(-1)?.time) sweeps = [];
  sensorId = sensor;
  if (!report) return;
  if (time === sweeps.at(-1)?.time) sweeps.pop();
  const velocities = report.targets.map((each) => each.radial_velocity_mps);
  sweeps = [...sweeps.slice(1 - MOST_SWEEPS), { time, velocities, profile: preview && profileOf(preview) }];
}

function usualStep() {
  const steps = sweeps.slice(1).map((each, index) => each.time - sweeps[index].time).sort((a, b) => a - b);
  return steps[Math.floor((steps.length - 1) / 2)] ?? 1;
}

/** Rows of levels over ±speed, bottom row first. Each pixel column has the sweep that is nearest in time. */
function raster(start, end, step, speed) {
  let index = 0;
  const shown = Array.from({ length: PIXELS }, (_, column) => {
    const time = start + ((column + 0.5) / PIXELS) * (end - start);
    while (index + 1 < sweeps.length && sweeps[index].time + sweeps[index + 1].time < 2 * time) index += 1;
    return Math.abs(time - sweeps[index].time) <= (LONGEST_HOLD * step) / 2 ? sweeps[index].profile : null;
  });
  return Array.from({ length: 128 }, (_, row) => {
    const velocity = ((row + 0.5) / 64 - 1) * speed;
    return shown.map((each) => each?.levels[Math.floor(((velocity / each.reach + 1) / 2) * each.levels.length)] ?? 0);
  });
}

export function drawWaterfall(svg, view) {
  remember(view);
  const canvases = [byId("waterfall-levels"), byId("waterfall-scale")];
  for (const canvas of canvases) canvas.hidden = true;
  const [newest, step] = [sweeps.at(-1)?.time, usualStep()];
  const span = Math.min(Math.max(newest - sweeps[0]?.time, 20 * step), 2 * MOST_SWEEPS * step);
  const across = [-span - step / 2, step / 2];
  const reported = sweeps.flatMap((each) => each.velocities.map(Math.abs));
  const speed = view.searched_speed_mps ?? view.preview?.max_speed_mps ?? 1.25 * Math.max(1, ...reported);
  const frame = axes(svg, sweeps.length, 62, () => ({
    across,
    up: [-speed, speed],
    acrossTitle: "Time from the latest sweep (s)",
    upTitle: "Velocity (m/s), approaching →",
  }));
  if (!frame) return;
  for (const { time, velocities } of sweeps.filter((each) => each.time - newest >= across[0])) {
    for (const velocity of velocities.filter((each) => Math.abs(each) <= speed)) {
      shape(svg, "circle", { cx: frame.x(time - newest), cy: frame.y(velocity), r: 3, class: `dot ${direction(velocity)}` });
    }
  }
  if (sweeps.some((each) => each.profile)) {
    paintLevels(svg, canvases, raster(newest + across[0], newest + across[1], step, speed), frame.box);
  }
}
