// A site's alerts as they come, and who was in which zone at any time.

import { call, query } from "../api.js";

const PAGE = 1000;
const MOST_KEPT = 5000;

export class Alerts {
  items = []; // in the order of storing
  #cursor = null;
  #merged = new Map();

  constructor(site) {
    this.site = site;
  }

  async refresh() {
    const ask = (keys) => call(query("v1/alerts", { site: this.site, limit: PAGE, ...keys }));
    if (this.#cursor) {
      const page = await ask({ cursor: this.#cursor });
      this.#cursor = page.last_cursor;
      return this.#keep(this.items, page.items);
    }
    // The newest one's cursor is taken first, so that none is missed that comes between the two calls.
    const newest = await ask({ order: "desc", limit: 1 });
    this.#keep([], newest.items.length ? (await ask({ order: "desc" })).items.reverse() : []);
    this.#cursor = newest.items.length ? newest.last_cursor : null;
  }

  /** The gateway that answers next may have another database, in which the cursor would skip alerts. */
  startOver() {
    this.#cursor = null;
  }

  #keep(before, fresh) {
    if (before.length && !fresh.length) return;
    if (!before.length) this.#merged.clear();
    const known = new Set(before.map((alert) => alert.alert_id));
    const added = fresh.filter((alert) => !known.has(alert.alert_id)).map((alert) => ({ ...alert, at: Date.parse(alert.time) }));
    for (const alert of added) if (alert.merged_into) this.#merged.set(alert.track_id, alert.merged_into);
    this.items = [...before, ...added].slice(-MOST_KEPT);
  }

  noteMergers(tracks) {
    for (const track of tracks) for (const former of track.former_ids) this.#merged.set(former, track.track_id);
  }

  /** Two tracks that prove to be one body go by the id of the one that lives on. */
  bodyOf(trackId) {
    const passed = new Set();
    while (this.#merged.has(trackId) && !passed.has(trackId)) {
      passed.add(trackId);
      trackId = this.#merged.get(trackId);
    }
    return trackId;
  }

  /** The entries without an exit, at a time in milliseconds. */
  openAt(time = Infinity) {
    const latest = new Map();
    for (const alert of this.items) if (alert.at <= time) latest.set(`${alert.track_id} ${alert.zone}`, alert);
    return [...latest.values()].filter((alert) => alert.event === "enter");
  }
}
