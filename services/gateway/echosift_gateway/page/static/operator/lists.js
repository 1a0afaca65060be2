// The banner, and the lists beside the map. A row is kept while it says the same, so that clicks and focus survive.

import { bodyName, byId, fixed, html, setText } from "../draw.js";
import { sign } from "./kinds.js";
import { clockText } from "./timeline.js";

const ALERTS_A_STEP = 50;
const DEEDS = {
  enter: { appeared: "appeared in", identified: "was identified in", zone_changed: "is in the changed zone", crossed: "entered" },
  leave: { lost: "was lost in", merged: "joined another track in", zone_changed: "is released from the changed zone", crossed: "left" },
};
let alertCount = ALERTS_A_STEP;

export const plural = (count, thing) => `${count} ${thing}${count === 1 ? "" : "s"}`;

/** `rows` are [key, a function that makes the row]. Returns their elements. */
function fill(list, rows, otherwise) {
  const old = new Map([...list.children].map((row) => [row.dataset.key, row]));
  const wanted = rows.length || !otherwise ? rows : [[otherwise, () => html("li", otherwise, "none")]];
  const elements = [...new Map(wanted)].map(([key, make]) => {
    const row = old.get(key) ?? make();
    old.delete(key);
    row.dataset.key = key;
    return row;
  });
  for (const row of old.values()) row.remove();
  elements.forEach((row, index) => list.children[index] === row || list.insertBefore(row, list.children[index] ?? null));
  return elements;
}

function button(onClick, className, ...parts) {
  const made = Object.assign(html("button", "", className), { type: "button", onclick: onClick });
  made.append(...parts);
  return made;
}

function item(...parts) {
  const row = html("li");
  row.append(...parts);
  return row;
}

/** `level` is good, warn or bad. */
export function showBanner(level, headline, cautions = []) {
  byId("guard").dataset.level = level;
  setText(byId("headline"), headline);
  const line = ({ text }) => html("li", text[0].toUpperCase() + text.slice(1));
  fill(byId("site-warnings"), cautions.map((each) => [each.text, () => line(each)]));
}

export function showIntruders(open, alerts) {
  const texts = open.map((alert) => `${bodyName(alerts.bodyOf(alert.track_id), alert.kind)} is in ${alert.zone}`);
  const text = texts.slice(0, 3).join(" · ") + (texts.length > 3 ? ` · and ${texts.length - 3} more` : "");
  setText(byId("intruders"), text);
  return text;
}

export function showAlerts(alerts, open, chosen, onChoose) {
  const shown = alerts.items.slice(-alertCount).reverse();
  const rows = shown.map((alert) => {
    const name = bodyName(alerts.bodyOf(alert.track_id), alert.kind);
    const make = () => {
      const words = html("span", "", "words");
      words.append(html("b", name), ` ${DEEDS[alert.event][alert.cause] ?? DEEDS[alert.event].crossed} `, html("bdi", alert.zone));
      const row = button(() => onChoose(alert), `row ${alert.event} ${alert.cause}`, sign(alert.kind), words, html("time", clockText(alert.at)));
      return item(Object.assign(row, { title: "Replay this" }));
    };
    return [`${alert.alert_id} ${name} ${new Date().getDate()}`, make];
  });
  const elements = fill(byId("alerts"), rows, "No alerts");
  shown.forEach((alert, index) => {
    elements[index].classList.toggle("alarm", open.includes(alert));
    elements[index].firstChild.ariaPressed = alert === chosen;
  });
  byId("older").hidden = alerts.items.length <= alertCount;
}

byId("older").onclick = () => {
  alertCount += 4 * ALERTS_A_STEP;
};

export function showBodies(tracks, otherwise, onChoose) {
  const rows = tracks.map(({ track_id: id, kind }) => [
    `${id} ${kind}`,
    () => item(button(() => onChoose(id), "row", sign(kind), html("b", bodyName(id, kind), "words"), html("small"))),
  ]);
  const elements = fill(byId("bodies"), rows, otherwise);
  tracks.forEach((track, index) => {
    const facts = [track.status === "coasting" && "out of sight", track.has_height && `${fixed(track.site_m[2], 0)} m up`, `${fixed(Math.hypot(...track.site_velocity_mps), 1)} m/s`];
    elements[index].className = `mover ${track.look}`;
    elements[index].firstChild.ariaPressed = track.isChosen;
    setText(elements[index].querySelector("small"), facts.filter(Boolean).join(" · "));
  });
}

function rulesOf({ kinds, min_height_m: low, max_height_m: high }) {
  const heights = low === null ? high !== null && `up to ${high} m` : high === null ? `over ${low} m` : `${low} to ${high} m`;
  return `${kinds.join(", ") || "all kinds"} · ${heights || "any height"}`;
}

export function showZones(zones, occupied, { rename, remove }) {
  const rows = zones.map((zone) => {
    const make = () => {
      const words = html("span", "", "words");
      words.append(html("b", zone.name), html("small", rulesOf(zone)));
      const action = (text, act) => Object.assign(button(() => act(zone.name), "small", text), { ariaLabel: `${text} ${zone.name}` });
      return Object.assign(item(words, action("Rename", rename), action("Delete", remove)), { className: "row" });
    };
    return [`${zone.name} ${rulesOf(zone)}`, make];
  });
  const elements = fill(byId("zones"), rows, "No zones");
  zones.forEach((zone, index) => elements[index].classList.toggle("alarm", occupied.has(zone.name)));
}
