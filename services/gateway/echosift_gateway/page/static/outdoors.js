// The sensor's tracks with their kinds, the chosen one's micro-Doppler, and the clutter map.

import { axes, paintLevels } from "./charts.js";
import { bodyName, byId, fixed, html } from "./draw.js";
import { fill, kindCell } from "./tables.js";

export function showTracks(tracks, chosenId) {
  const rows = tracks.map((track) => [
    html("td", bodyName(track.body_id), "track"),
    kindCell(track),
    html("td", fixed(track.range_m, 1)),
    html("td", fixed(Math.hypot(track.vx_mps, track.vy_mps, track.vz_mps ?? 0), 1)),
    html("td", track.status, track.status === "coasting" ? "before" : ""),
  ]);
  fill("tracks", rows, "No tracks");
  tracks.forEach(({ track_id: id }, index) => {
    const row = byId("tracks").tBodies[0].rows[index];
    row.dataset.track = id;
    row.classList.toggle("chosen", id === chosenId);
  });
}

/** From the first cell's edge to the last one's. */
function span(middles) {
  const [first, last] = middles.length > 1 ? [middles[1] - middles[0], middles.at(-1) - middles.at(-2)] : [1, 1];
  return [middles[0] - first / 2, middles.at(-1) + last / 2];
}

/** Rows whose cells have uneven widths, on even ones: each takes the nearest. */
function evenly(rows, middles) {
  const [low, high] = span(middles);
  const count = 4 * middles.length;
  let index = 0;
  const nearest = Array.from({ length: count }, (_, column) => {
    const value = low + ((column + 0.5) / count) * (high - low);
    while (index + 1 < middles.length && middles[index] + middles[index + 1] < 2 * value) index += 1;
    return index;
  });
  return rows.map((row) => nearest.map((each) => row[each]));
}

/** `levels` has rows, the middles of their cells `across` and `up`, and titles. Without it, `otherwise` is shown. */
function drawLevels(id, levels, otherwise) {
  const [svg, canvases] = [byId(id), [byId(`${id}-levels`), byId(`${id}-scale`)]];
  for (const canvas of canvases) canvas.hidden = true;
  const frame = axes(svg, levels, 62, () => ({ ...levels, across: span(levels.across), up: span(levels.up) }), otherwise);
  if (frame) paintLevels(svg, canvases, evenly(levels.rows, levels.across), frame.box, 0);
}

export function drawTrackPicture({ picture, track_id: id, tracks }) {
  const track = tracks?.find((each) => each.track_id === id);
  byId("picture-name").textContent = track ? bodyName(track.body_id, track.kind) : "";
  const levels = picture && {
    rows: picture.levels_db,
    across: picture.times_s,
    up: picture.velocities_mps,
    acrossTitle: "Time from its latest detection (s)",
    upTitle: "Velocity from its body's (m/s)",
  };
  drawLevels("picture", levels, track ? "No sweep has shown its spectrum yet" : "No track");
}

export function drawClutter(memory) {
  const map = memory?.clutter_map;
  const learned = memory?.sweep_count ? `${memory.sweep_count} sweeps learned` : "";
  byId("learned").textContent = map ? `${learned} · covers ${fixed(100 * map.covered_share, 1)} % of the cells` : learned;
  byId("forget").disabled = !memory?.sweep_count;
  const otherwise = memory?.sweep_count ? "All clutter is still" : "Nothing is learned yet";
  const side = (rows, across, acrossTitle) => ({ rows, across, acrossTitle, up: map.ranges_m, upTitle: "Range (m)" });
  drawLevels("clutter-angles", map && side(map.range_angle_db, map.angles_deg, "Angle (°)"), otherwise);
  const title = "Radial velocity (m/s), approaching →";
  drawLevels("clutter-velocities", map && side(map.range_velocity_db, map.velocities_mps, title), "");
  byId("clutter-panel").classList.toggle("empty", !map);
}
