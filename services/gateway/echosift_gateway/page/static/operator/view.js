// The operator's side: one site, live or replayed. The banner is always of the present, whatever the map shows.

import { call, query } from "../api.js";
import { byId, setOptions, setText } from "../draw.js";
import { setState } from "../state.js";
import { Alerts } from "./alerts.js";
import { Camera } from "./camera.js";
import { Editor } from "./editor.js";
import { History } from "./history.js";
import { plural, showAlerts, showBanner, showBodies, showIntruders, showZones } from "./lists.js";
import { drawMap, extentOf } from "./map.js";
import { clockText, Timeline } from "./timeline.js";

export const POLL_MS = 400;
const LEAD_MS = 3000; // an alert's replay starts so long before it
const PICK_PX = 22;
const NO_LAYOUT = { origin_deg: null, zones: [], ignored: [], buildings: [] };

let wanted = new URLSearchParams(location.search).get("site") ?? "";
let view = null; // the gateway's latest answer
let site = null; // what the page keeps of the one that is shown
let answeredAt = null;
let outage = null; // why the page knows nothing of the present
let frame = null;

const camera = new Camera(byId("site-map"), render);
const timeline = new Timeline(render);
const editor = new Editor(camera, () => ({ name: site.name, hasOrigin: Boolean(site.layout.origin_deg) }), render);

export const hasSite = async () => (await call("view/site")).sites.length > 0;
export const isEmpty = () => view !== null && !view.site;

function open(name) {
  site = { name, layout: NO_LAYOUT, version: "", alerts: new Alerts(name), history: new History(name, render), shown: [], seen: [] };
  camera.isMoved = false;
  timeline.end = null;
  timeline.go(null);
  editor.stop();
}

export async function refresh(isShown) {
  const asked = wanted;
  const fresh = await call(query("view/site", { name: asked, layout_version: site?.name === asked ? site.version : "" }));
  if (asked !== wanted) return;
  if (fresh.site) {
    wanted = fresh.site.name;
    if (site?.name !== wanted) open(wanted);
    Object.assign(site, { layout: fresh.layout ?? site.layout, version: fresh.layout_version });
    await site.alerts.refresh();
    site.alerts.noteMergers(fresh.site.tracks);
    const times = [...fresh.site.masts, ...fresh.site.tracks, ...site.alerts.items.slice(-1)].map((each) => Date.parse(each.time)).filter(Number.isFinite);
    timeline.end = times.length ? Math.max(...times) : null;
  }
  if (!isShown()) return;
  [view, outage, answeredAt] = [fresh, null, Date.now()];
  showPresent();
  render();
}

/** Without an error, the page waits for the token. */
export function lose(error) {
  const since = answeredAt ? ` Its last answer came at ${clockText(answeredAt)}.` : "";
  const cause = !error || error.status === 401 ? "it needs the gateway's token." : `it has lost the gateway.${since}`;
  outage = { headline: `This page is not watching: ${cause}`, cautions: error?.status > 401 ? [{ text: error.message }] : [] };
  site?.alerts.startOver();
  showPresent();
  render();
}

/** Nothing is asked while the other side is shown, so what is known now must not pass for the present afterwards. */
export function leave() {
  outage = { headline: "Not watching yet: connecting to the gateway…", cautions: [] };
  showBanner("warn", outage.headline);
  showIntruders([]);
  site?.alerts.startOver();
  timeline.pause();
  editor.stop();
  document.title = "echosift";
}

/** The banner's level, and its headline. It is green only if an intruder would raise an alert. */
function verdict() {
  if (outage) return ["bad", outage.headline];
  if (!view.site) return ["warn", "There is no site yet. Register a radio with the key site, or put a GeoJSON file to /v1/sites/NAME."];
  if (view.cautions.some((each) => each.is_grave)) return ["bad", "This site is not fully guarded: an intruder may raise no alert."];
  if (!site.layout.zones.length) return ["warn", "This site has no zones, so nothing raises an alert. Draw one."];
  const watching = `Watching ${plural(site.layout.zones.length, "zone")} with ${plural(view.working.length, "mast")}`;
  return view.cautions.length ? ["warn", `${watching}, with warnings.`] : ["good", `${watching}.`];
}

/** Not left to an animation frame, which a hidden tab does not get. */
function showPresent() {
  const [level, headline] = verdict();
  showBanner(level, headline, (outage ?? view).cautions);
  const intruders = showIntruders(site && !outage ? site.alerts.openAt() : [], site?.alerts);
  document.title = [intruders && `⚠ ${intruders}`, level === "bad" && "⚠ Not guarded", site?.name, "echosift"].filter(Boolean).join(" · ");
  if (!outage) setState(level === "bad" ? "unguarded" : !view.site ? "waiting" : timeline.time === null ? "live" : "replay");
}

/** The tracks on the map, or else why there are none to be had. */
function tracksNow() {
  if (timeline.time === null) return outage ? { notice: "Not live" } : { tracks: view.site.tracks };
  const { tracks, error } = site.history.at(timeline.time, timeline.end);
  const replay = `Replay of ${clockText(timeline.time)}`;
  return { tracks, notice: tracks ? replay : `${replay}: ${error ? "its tracks could not be loaded" : "loading…"}` };
}

function draw() {
  frame = null;
  const isReady = Boolean(view?.site) && view.site.name === site.name;
  byId("operator").hidden = byId("site-choice").hidden = !isReady;
  camera.measure();
  if (!isReady || !camera.size[0]) return;
  setOptions(byId("site-select"), view.sites, wanted);

  const { alerts, layout } = site;
  const { tracks, notice } = tracksNow();
  alerts.noteMergers(tracks ?? []);
  const open = tracks ? alerts.openAt(timeline.time ?? Infinity) : [];
  const intruders = new Set(open.map((alert) => alerts.bodyOf(alert.track_id)));
  const occupied = new Set(open.map((alert) => alert.zone));
  const bodies = new Map((tracks ?? []).map((track) => [alerts.bodyOf(track.track_id), track]));
  site.shown = [...bodies].sort(([one], [other]) => one - other).map(([id, track]) => {
    const look = intruders.has(id) ? "alarm" : `kind-${track.kind}`;
    return { ...track, track_id: id, look, isChosen: id === site.chosenId };
  });
  const masts = view.site.masts.map((mast) => ({ ...mast, isDown: !outage && timeline.time === null && !view.working.includes(mast.sensor_id) }));

  if (!camera.isMoved) follow(extentOf(masts, layout));
  drawMap(camera, { layout, masts, tracks: site.shown, occupied, draft: editor, tiles: view.tiles });
  setText(byId("map-notice"), notice ?? "");
  byId("map-panel").classList.toggle("past", timeline.time !== null);
  timeline.draw(alerts.items);
  showAlerts(alerts, open, timeline.time === null ? null : site.chosenAlert, replay);
  showBodies(site.shown, tracks ? "No tracks" : "Not known", choose);
  showZones(layout.zones, occupied, editor);
}

/** The whole site, and every place where a track has left that view. So it grows, and seldom jumps. */
function follow(extent) {
  camera.fit([...extent, ...site.seen]);
  site.seen.push(...site.shown.map((track) => track.site_m).filter((place) => !camera.shows(place)));
  camera.fit([...extent, ...site.seen]);
}

export function render() {
  frame ??= requestAnimationFrame(draw);
}

function bringIntoView(place) {
  if (!camera.shows(place)) Object.assign(camera, { middle: place.slice(0, 2), isMoved: true });
}

function choose(id) {
  site.chosenId = id === site.chosenId ? null : id;
  const track = site.shown.find((each) => each.track_id === site.chosenId);
  if (track) bringIntoView(track.site_m);
  render();
}

function replay(alert) {
  Object.assign(site, { chosenAlert: alert, chosenId: site.alerts.bodyOf(alert.track_id) });
  bringIntoView(alert.site_m);
  timeline.play(alert.at - LEAD_MS);
  byId("map-panel").scrollIntoView({ block: "nearest" });
}

camera.onClick = (pixel) => {
  if (editor.isDrawing) return editor.click(pixel);
  const distance = (track) => Math.hypot(...camera.toPixels(track.site_m).map((each, axis) => each - pixel[axis]));
  const [nearest] = site.shown.filter((track) => distance(track) < PICK_PX).sort((one, other) => distance(one) - distance(other));
  choose(nearest?.track_id);
};
camera.onHover = (pixel) => {
  if (!editor.isDrawing) return;
  editor.pointer = pixel;
  render();
};
byId("zoom-in").onclick = () => camera.zoom(1.5);
byId("zoom-out").onclick = () => camera.zoom(1 / 1.5);
byId("zoom-all").onclick = () => {
  camera.isMoved = false;
  site.seen = [];
  render();
};
byId("site-select").onchange = (event) => {
  wanted = event.target.value;
  history.replaceState(null, "", query("", { site: wanted }) + location.hash);
};
new ResizeObserver(render).observe(byId("site-map"));
