// The stored tracks at any past time. They are fetched a stretch at a time, and interpolated.

import { call, query } from "../api.js";

const STRETCH_MS = 30000;
const MARGIN_MS = 15000; // on each side of a stretch: the trail's length, and the longest gap that a track is drawn across
const LINGER_MS = 750; // after a track's last state
const FRESH_MS = 1500; // a stretch that is still being written, or that failed, is asked for again after this
const MOST_KEPT = 8;

const between = (from, to, share) => from.map((part, axis) => part + share * (to[axis] - part));

function stateAt(states, time) {
  const index = states.findLastIndex((state) => state.at <= time);
  const [before, after] = [states[index], states[index + 1]];
  if (!before) return null;
  const trail = states.slice(0, index + 1).filter((state) => time - state.at < MARGIN_MS).map((state) => state.site_m);
  if (after && after.at - before.at <= MARGIN_MS) {
    return { ...before, trail, site_m: between(before.site_m, after.site_m, (time - before.at) / (after.at - before.at)) };
  }
  return time - before.at <= LINGER_MS ? { ...before, trail } : null;
}

export class History {
  #stretches = new Map();
  #isBusy = false; // one request at a time, however fast the slider is dragged

  constructor(site, onLoad) {
    Object.assign(this, { site, onLoad });
  }

  /** `{tracks}`, or `{error}`, or `{}` while they are on their way. `end` is the site's latest time. */
  at(time, end) {
    const index = Math.floor(time / STRETCH_MS);
    const isDue = (each) => {
      const stretch = this.#stretches.get(each);
      return each * STRETCH_MS <= end && (!stretch || (!stretch.isWhole && performance.now() - stretch.loadedAt > FRESH_MS));
    };
    const due = [index, ...((index + 1) * STRETCH_MS - time < MARGIN_MS ? [index + 1] : [])].find(isDue);
    if (due !== undefined && !this.#isBusy) this.#load(due, end);
    const { byTrack, error } = this.#stretches.get(index) ?? {};
    return byTrack ? { tracks: [...byTrack.values()].map((states) => stateAt(states, time)).filter(Boolean) } : { error };
  }

  async #load(index, end) {
    this.#isBusy = true;
    const [since, until] = [index * STRETCH_MS - MARGIN_MS, (index + 1) * STRETCH_MS + MARGIN_MS];
    const stretch = await this.#fetch(since, until).then((byTrack) => ({ byTrack, isWhole: until < end }), (error) => ({ error }));
    this.#stretches.delete(index);
    this.#stretches.set(index, { ...stretch, loadedAt: performance.now() });
    if (this.#stretches.size > MOST_KEPT) this.#stretches.delete(this.#stretches.keys().next().value);
    this.#isBusy = false;
    this.onLoad();
  }

  async #fetch(since, until) {
    const keys = { site: this.site, since: new Date(since).toISOString(), until: new Date(until).toISOString(), limit: 1000 };
    const byTrack = new Map();
    let cursor = "";
    do {
      const page = await call(query("v1/tracks/history", { ...keys, cursor }));
      for (const state of page.items) {
        if (!byTrack.has(state.track_id)) byTrack.set(state.track_id, []);
        byTrack.get(state.track_id).push({ ...state, at: Date.parse(state.time) });
      }
      cursor = page.next_cursor;
    } while (cursor);
    for (const states of byTrack.values()) states.sort((one, other) => one.at - other.at);
    return byTrack;
  }
}
