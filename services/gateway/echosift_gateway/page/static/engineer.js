// The engineer's side: one sensor's views, and their controls. It keeps no state that a restart could break.

import { call } from "./api.js";
import { drawMap, drawSpectrum } from "./charts.js";
import { byId, isReflection, setOptions } from "./draw.js";
import { drawClutter, drawTrackPicture, showTracks } from "./outdoors.js";
import { drawPlan } from "./plan.js";
import { drawSite } from "./site.js";
import { onFailure, setState } from "./state.js";
import { downloadCsv, showCautions, showSensors, showSiteTracks, showStages, showTargets } from "./tables.js";
import { drawWaterfall } from "./waterfall.js";

export const POLL_MS = 200;
const NARROWEST_PX = 200; // below this, the charts' margins leave them no room

let view = { sensors: [], sensor_id: null, truth: [], tracks: [] };
let sensorId = "";
let trackId = null;
let paused = false;
let reportAt = 0;
let editedAt = -Infinity;

function showSimulator(simulator) {
  byId("simulator").hidden = !simulator;
  if (!simulator || performance.now() - editedAt < 1500) return;
  const scenario = simulator.scenario ?? simulator.scenarios[0];
  setOptions(byId("scenario"), [...new Set([...simulator.scenarios, scenario])], scenario);
  byId("method").value = simulator.method ?? "coherent";
  byId("snr").value = simulator.snr_db ?? 20;
  byId("snr-text").value = simulator.snr_db === null ? "–" : `${simulator.snr_db} dB`;
  byId("playing").textContent = simulator.running ? "Stop" : "Start";
}

export function render() {
  if (window.innerWidth < NARROWEST_PX) return;
  const { report } = view;
  setOptions(byId("sensor"), view.sensors, view.sensor_id);
  byId("download").disabled = !report;
  byId("truth-key").hidden = !view.truth.length;
  byId("sweep").textContent = report ? `${report.method} · sweep ${report.sweep_id} · ${report.time.slice(11, 22)} UTC` : "";
  byId("reflection-key").hidden = !report?.targets.some(isReflection);
  byId("site-panel").hidden = !view.site;
  if (view.site) {
    byId("site-name").textContent = `${view.site.name} · ${view.site.masts.length} ${view.site.masts.length === 1 ? "mast" : "masts"}`;
    showSiteTracks(view.site.tracks);
    drawSite(byId("site"), byId("heights"), view.site, view.sensor_id);
  }
  showSimulator(view.simulator);
  showTargets(report);
  showTracks(view.tracks ?? [], view.track_id);
  showStages(view);
  showSensors(view.status);
  showCautions(view);
  drawPlan(byId("plan"), view);
  drawSpectrum(byId("spectrum"), view.preview);
  drawMap(byId("map"), view.preview, report?.targets ?? []);
  drawWaterfall(byId("waterfall"), view);
  drawTrackPicture(view);
  drawClutter(view.memory);
}

export async function refresh(isShown) {
  if (paused) return setState("paused");
  const asked = sensorId;
  const fresh = await call(`view?sensor_id=${encodeURIComponent(asked)}${trackId === null ? "" : `&track_id=${trackId}`}`);
  if (paused || asked !== sensorId || !isShown()) return;
  if (fresh.report?.time !== view.report?.time || fresh.report?.sweep_id !== view.report?.sweep_id) reportAt = performance.now();
  view = fresh;
  for (const track of view.tracks ?? []) track.body_id = view.body_ids[track.track_id] ?? track.track_id;
  sensorId = view.report ? view.sensor_id : sensorId;
  setState(!view.report ? "waiting" : performance.now() - reportAt > 5000 ? "idle" : "live");
  render();
}

function simulate(changes) {
  const { scenario, snr_db: snr, sensor_id: sensor, running } = view.simulator;
  const kept = scenario ? { scenario, snr_db: snr, sensor_id: sensor, resume: true } : { scenario: byId("scenario").value };
  const stopping = running && !changes;
  editedAt = changes ? performance.now() : -Infinity;
  call(`v1/simulator/${stopping ? "stop" : "start"}`, { ...kept, method: byId("method").value, ...changes })
    .then((status) => Object.assign(view, { simulator: status }))
    .catch(onFailure);
}

byId("sensor").onchange = (event) => {
  sensorId = event.target.value;
  if (paused) byId("pause").click();
};
byId("pause").onclick = (event) => {
  paused = !paused;
  event.target.textContent = paused ? "Resume" : "Pause";
  event.target.ariaPressed = paused;
  if (paused) setState("paused");
};
byId("download").onclick = () =>
  call(`v1/detections?order=desc&limit=1000&sensor_id=${encodeURIComponent(view.sensor_id)}`)
    .then((page) => downloadCsv(view.sensor_id, page.items.toReversed()))
    .catch(onFailure);
// The rows are replaced at each poll, which a whole click may outlast.
byId("tracks").onpointerdown = (event) => {
  trackId = event.target.closest("tr")?.dataset.track ?? trackId;
  if (paused) byId("pause").click();
};
byId("forget").onclick = () => call(`v1/sensors/${encodeURIComponent(view.sensor_id)}/memory`, undefined, "DELETE").catch(onFailure);
byId("snr").oninput = (event) => {
  editedAt = performance.now();
  byId("snr-text").value = `${event.target.value} dB`;
};
byId("snr").onchange = (event) => simulate({ snr_db: Number(event.target.value) });
byId("method").onchange = () => simulate({});
byId("scenario").onchange = (event) => simulate({ scenario: event.target.value, snr_db: null, resume: false });
byId("playing").onclick = () => simulate();
