// Which part of the site the map shows, and the mouse, fingers and keys that move it. North is up.

const FINEST_M = 0.01; // a pixel
const COARSEST_M = 100;
const CLICK_PX = 5; // a press that moves farther is a drag
const KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Camera {
  middle = [0, 0];
  metres = 1; // a pixel
  isMoved = false; // by the user, so it no longer follows the site
  size = [1, 1];
  #pointers = new Map();
  #dragged = 0;

  constructor(svg, onMove) {
    Object.assign(this, { svg, onMove, onClick() {}, onHover() {} });
    svg.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    svg.onpointerdown = (event) => this.#press(event);
    svg.onpointermove = (event) => this.#move(event);
    svg.onpointerup = svg.onpointercancel = (event) => this.#release(event);
    svg.onkeydown = (event) => this.#key(event);
  }

  measure() {
    this.size = [this.svg.clientWidth, this.svg.clientHeight];
  }

  toPixels = ([east, north]) => [
    this.size[0] / 2 + (east - this.middle[0]) / this.metres,
    this.size[1] / 2 - (north - this.middle[1]) / this.metres,
  ];

  toSite = ([x, y]) => [this.middle[0] + (x - this.size[0] / 2) * this.metres, this.middle[1] - (y - this.size[1] / 2) * this.metres];

  /** For a layer that is drawn in the site's metres. */
  get transform() {
    return `translate(${this.toPixels([0, 0])}) scale(${1 / this.metres} ${-1 / this.metres})`;
  }

  shows(place) {
    return this.toPixels(place).every((pixel, axis) => pixel >= 0 && pixel <= this.size[axis]);
  }

  fit(places) {
    const [low, high] = [Math.min, Math.max].map((pick) => [0, 1].map((axis) => places.reduce((best, each) => pick(best, each[axis]), places[0][axis])));
    this.middle = [0, 1].map((axis) => (low[axis] + high[axis]) / 2);
    const needed = [0, 1].map((axis) => Math.max(high[axis] - low[axis], 5) / Math.max(0.9 * this.size[axis] - 50, 50));
    this.metres = clamp(Math.max(...needed), FINEST_M, COARSEST_M);
  }

  pan([x, y]) {
    this.middle = [this.middle[0] - x * this.metres, this.middle[1] + y * this.metres];
    this.isMoved = true;
    this.onMove();
  }

  /** The place under the pixel stays there. */
  zoom(factor, pixel = this.size.map((each) => each / 2)) {
    const place = this.toSite(pixel);
    this.metres = clamp(this.metres / factor, FINEST_M, COARSEST_M);
    this.pan(this.toPixels(place).map((each, axis) => pixel[axis] - each));
  }

  #pixel(event) {
    const box = this.svg.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  #wheel(event) {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
    this.zoom(2 ** clamp(-pixels / 300, -1, 1), this.#pixel(event));
  }

  #press(event) {
    if (event.button) return;
    this.#dragged = this.#pointers.size ? Infinity : 0;
    this.#pointers.set(event.pointerId, this.#pixel(event));
    this.svg.setPointerCapture(event.pointerId);
  }

  #move(event) {
    const [before, now] = [this.#pointers.get(event.pointerId), this.#pixel(event)];
    if (!before) return this.onHover(now);
    const step = now.map((each, axis) => each - before[axis]);
    this.#dragged = Math.max(this.#dragged, Math.hypot(...step));
    if (this.#dragged < CLICK_PX) return;
    this.#pointers.set(event.pointerId, now);
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    if (!other) return this.pan(step);
    const apart = (pixel) => Math.max(Math.hypot(pixel[0] - other[0], pixel[1] - other[1]), 1);
    this.zoom(apart(now) / apart(before), other);
  }

  #release(event) {
    const wasPressed = this.#pointers.delete(event.pointerId);
    if (wasPressed && event.type === "pointerup" && this.#dragged < CLICK_PX) this.onClick(this.#pixel(event));
  }

  #key(event) {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.key in KEYS) this.pan(KEYS[event.key]);
    else if (["+", "=", "-"].includes(event.key)) this.zoom(event.key === "-" ? 1 / 1.5 : 1.5);
    else return;
    event.preventDefault();
  }
}
