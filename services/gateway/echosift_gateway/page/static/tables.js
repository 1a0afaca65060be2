// The targets, the site's tracks, the warnings, the pipeline's stages, sensors and disk, and the CSV file.

import { bodyName, byId, direction, fixed, html, isReflection } from "./draw.js";

export function fill(id, rows, otherwise) {
  const empty = Object.assign(html("td", otherwise, "before"), { colSpan: 6 });
  byId(id).tBodies[0].replaceChildren(
    ...(rows.length ? rows : [[empty]]).map((cells) => {
      const row = html("tr");
      row.append(...cells);
      return row;
    }),
  );
}

function measured(value, std, digits, className = "") {
  const cell = html("td", fixed(value, digits), className);
  if (std !== null) cell.append(html("small", ` ± ${fixed(std, digits)}`));
  return cell;
}

/** A share that is not zero never reads as zero. */
const percent = (share) => (share > 0 && share < 0.001 ? "< 0.1" : fixed(100 * share, 1));

export function showTargets(report) {
  byId("left-out").textContent = report && !report.error ? `${percent(report.left_out_share)} % of samples left out` : "";
  const targets = report?.targets ?? [];
  const hasHeight = targets.some((each) => each.elevation_deg !== null);
  byId("elevation-heading").hidden = !hasHeight;
  const rows = targets.map((each) => [
    isReflection(each) ? html("td", `Reflection of ${each.multipath_of}`, "reflection") : html("td", each.object_id),
    measured(each.angle_deg, each.angle_std_deg, 2),
    ...(hasHeight ? [measured(each.elevation_deg, each.elevation_std_deg, 2)] : []),
    measured(each.range_m, each.range_std_m, 3),
    measured(each.radial_velocity_mps, each.radial_velocity_std_mps, 3, direction(each.radial_velocity_mps)),
    html("td", fixed(each.snr_db, 1)),
  ]);
  fill("targets", rows, !report ? "No report yet" : report.error ? "This sweep could not be processed" : "Nothing moves");
  const warnings = (report?.warnings ?? []).map((text) => html("li", `Warning: ${text}`));
  byId("warnings").replaceChildren(...(report?.error ? [html("li", `Error: ${report.error}`, "bad")] : []), ...warnings);
}

export function kindCell({ kind, kind_confidence: confidence }) {
  const cell = html("td", kind, kind === "unknown" ? "before" : "");
  if (confidence) cell.append(html("small", ` ${fixed(100 * confidence, 0)} %`));
  return cell;
}

export function showSiteTracks(tracks) {
  const rows = tracks.map(({ site_m: [, , z], site_velocity_mps: velocity, ...track }) => [
    html("td", bodyName(track.track_id), "track"),
    kindCell(track),
    measured(z, Math.sqrt(track.covariance[4][4]), 1),
    html("td", fixed(Math.hypot(...velocity), 1)),
    html("td", fixed(velocity[2], 1)),
    track.status === "coasting" ? html("td", "coasting", "before") : html("td", track.sensor_ids.join(", ")),
  ]);
  fill("site-tracks", rows, "No tracks");
}

const milliseconds = (seconds) => fixed(seconds === null ? null : 1000 * seconds, 1);

export function showStages(view) {
  const rows = (view.status?.stages ?? []).map((each) => [
    html("td", each.stage),
    each.workers ? html("td", `● ${each.workers} up`, "good") : html("td", "○ down", "bad"),
    html("td", fixed(each.rate_hz, 1)),
    html("td", each.backlog),
    html("td", milliseconds(each.latency_s)),
  ]);
  fill("stages", rows, view.status === null ? "Redis is away" : "No status yet");
  byId("latency").textContent = view.status?.latency_s ? `${milliseconds(view.status.latency_s)} ms from sweep to report` : "";
  Object.assign(byId("tracker-notice"), { textContent: view.tracker_notice, hidden: !view.status || view.tracks !== null });
}

const SPANS_S = { years: 365 * 86400, days: 86400, hours: 3600, minutes: 60 };
const size = (bytes) => (bytes < 1e9 ? `${fixed(bytes / 1e6, 1)} MB` : `${fixed(bytes / 1e9, 1)} GB`);

function roughly(seconds) {
  const [unit, span] = Object.entries(SPANS_S).find(([, each]) => seconds >= 2 * each) ?? ["seconds", 1];
  return `${Math.floor(seconds / span)} ${unit}`;
}

/** How long the disk will last, and whatever else the operator should know before it costs data. */
export function showCautions({ status, site }) {
  const disk = status?.disk;
  const parts = disk ? [`Reports take ${size(disk.stored_bytes)}.`] : [];
  if (disk?.free_bytes === 0) parts.push("The disk is full, and sweeps are refused.");
  else if (disk?.lasts_s) parts.push(`At this rate the disk lasts ${roughly(disk.lasts_s)}.`);
  else if (disk?.free_bytes) parts.push(`${size(disk.free_bytes)} are free.`);
  byId("disk").textContent = parts.join(" ");
  const faults = (status?.stages ?? []).filter((each) => each.fault).map((each) => `${each.stage}: ${each.fault}`);
  const cautions = [...faults, ...(status?.warnings ?? []), ...(site?.warnings ?? [])];
  byId("cautions").replaceChildren(...cautions.map((text) => html("li", `Warning: ${text}`)));
}

export function showSensors(status) {
  const rows = (status?.sensors ?? []).map((each) => [
    html("td", each.sensor_id),
    html("td", each.backlog),
    html("td", milliseconds(each.delay_s)),
    html("td", each.skipped),
    html("td", percent(each.left_out_share)),
  ]);
  fill("sensors", rows, "No report yet");
}

/** A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
}

// The first release's columns keep their places.
const FIRST_COLUMNS = `sensor_id sweep_id time angle_deg range_m radial_velocity_mps angle_std_deg range_std_m
  radial_velocity_std_mps x_m y_m snr_db object_id glr beam_index`.split(/\s+/);

export function downloadCsv(sensorId, items) {
  const detections = items.map(({ site_m: at, ...rest }) => ({ ...rest, site_x_m: at?.[0], site_y_m: at?.[1], site_z_m: at?.[2] }));
  const columns = [...new Set([...FIRST_COLUMNS, ...Object.keys(detections.at(-1) ?? {})])];
  const lines = [columns, ...detections.map((each) => columns.map((name) => csvCell(each[name])))];
  const href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
  Object.assign(html("a"), { href, download: `${sensorId}-targets.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}
