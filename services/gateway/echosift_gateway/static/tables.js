// The targets, the warnings, the pipeline's stages, and the CSV file.

import { byId, direction, fixed, html } from "./draw.js";

function fill(id, rows, otherwise) {
  const empty = Object.assign(html("td", otherwise, "before"), { colSpan: 5 });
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

export function showTargets(report) {
  const rows = (report?.targets ?? []).map((each) => [
    html("td", each.object_id),
    measured(each.angle_deg, each.angle_std_deg, 2),
    measured(each.range_m, each.range_std_m, 3),
    measured(each.radial_velocity_mps, each.radial_velocity_std_mps, 3, direction(each.radial_velocity_mps)),
    html("td", fixed(each.snr_db, 1)),
  ]);
  fill("targets", rows, !report ? "No report yet" : report.error ? "This sweep could not be processed" : "Nothing moves");
  const warnings = (report?.warnings ?? []).map((text) => html("li", `Warning: ${text}`));
  byId("warnings").replaceChildren(...(report?.error ? [html("li", `Error: ${report.error}`, "bad")] : []), ...warnings);
}

export function showStages(view) {
  const milliseconds = (seconds) => fixed(seconds === null ? null : 1000 * seconds, 1);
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

/** A spreadsheet would run a cell that starts like a formula, unless an apostrophe comes first. */
function csvCell(value) {
  if (typeof value !== "string") return value ?? "";
  return `"${value.replace(/^(?=\s*[=+\-@])/, "'").replaceAll('"', '""')}"`;
}

export function downloadCsv(sensorId, detections) {
  const columns = [...new Set(["sensor_id", "sweep_id", "time", ...Object.keys(detections[0] ?? {})])];
  const lines = [columns, ...detections.map((each) => columns.map((name) => csvCell(each[name])))];
  const href = URL.createObjectURL(new Blob([`${lines.join("\n")}\n`], { type: "text/csv" }));
  Object.assign(html("a"), { href, download: `${sensorId}-targets.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 10000);
}
