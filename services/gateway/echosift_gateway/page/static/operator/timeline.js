// The slider under the map. Times are the masts' own, in milliseconds, and are shown in the browser's time zone.

import { byId, setText, shape } from "../draw.js";
import { clamp } from "./camera.js";

const FRAME_MS = 60;

export function clockText(time) {
  const date = new Date(time);
  const day = date.toDateString() === new Date().toDateString() ? "" : `${date.toLocaleDateString([], { dateStyle: "medium" })} `;
  return day + date.toLocaleTimeString([], { hourCycle: "h23", timeStyle: "medium" });
}

export class Timeline {
  time = null; // null while live
  end = null; // the site's latest time
  #right = null; // the slider's end. It stands still in a replay, so that the thumb stays under the finger
  #timer = null;

  constructor(onChange) {
    this.onChange = onChange;
    byId("slider").oninput = ({ target }) => {
      this.pause();
      this.#right ??= this.end;
      this.go(this.#right + 1000 * Number(target.value));
    };
    byId("go-live").onclick = () => this.go(null);
    byId("play").onclick = () => {
      if (this.#timer) this.pause();
      else this.play(this.time ?? this.end - 30000);
      onChange();
    };
    byId("span").onchange = () => this.go(this.time);
    byId("jump").onchange = ({ target }) => target.value && this.go(new Date(target.value).getTime());
  }

  get #span() {
    return 1000 * Number(byId("span").value);
  }

  go(time) {
    this.time = time === null || this.end === null ? null : Math.min(time, this.end);
    if (this.time === null) {
      this.pause();
      this.#right = null;
    } else {
      this.#right ??= this.end;
      const isOnSlider = this.time <= this.#right && this.time >= this.#right - this.#span;
      if (!isOnSlider) this.#right = Math.min(this.time + this.#span / 2, this.end);
    }
    this.onChange();
  }

  play(from) {
    this.pause();
    let last = performance.now();
    this.#timer = setInterval(() => {
      const next = this.time + Number(byId("pace").value) * (performance.now() - last);
      last = performance.now();
      this.go(next < this.end ? next : null);
    }, FRAME_MS);
    this.go(from);
  }

  pause() {
    clearInterval(this.#timer);
    this.#timer = null;
  }

  draw(alerts) {
    const [right, slider] = [this.#right ?? this.end, byId("slider")];
    for (const id of ["slider", "play", "jump"]) byId(id).disabled = this.end === null;
    slider.min = -this.#span / 1000;
    slider.value = this.time === null ? 0 : clamp(this.time - right, -this.#span, 0) / 1000;
    slider.ariaValueText = this.time === null ? "Live" : clockText(this.time);
    byId("go-live").ariaPressed = this.time === null;
    setText(byId("go-live"), this.time === null ? "Live" : "Go live");
    setText(byId("play"), this.#timer ? "Pause" : "Replay");
    setText(byId("clock"), this.end === null ? "" : clockText(this.time ?? this.end));
    const shares = alerts.filter((alert) => alert.event === "enter").map((alert) => 1 + (alert.at - right) / this.#span);
    byId("marks").replaceChildren();
    shape(byId("marks"), "path", { d: shares.filter((share) => share >= 0 && share <= 1).map((share) => `M${share} 0v1`).join("") });
  }
}
