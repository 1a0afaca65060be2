// Drawing, renaming and deleting zones, and giving a site its origin. The gateway makes each edit in the site's file.

import { request } from "../api.js";
import { byId, html, setText } from "../draw.js";
import { KINDS } from "./kinds.js";

const SAME_CORNER_PX = 8;
const numberIn = (id) => (byId(id).value === "" ? null : Number(byId(id).value));

export class Editor {
  isDrawing = false;
  corners = []; // in the site's metres
  pointer = null;

  /** `current()` gives the site's name, and whether it has an origin. */
  constructor(camera, current, onChange) {
    Object.assign(this, { camera, current, onChange });
    byId("zone-kinds").append(
      ...KINDS.map((kind) => {
        const label = html("label", kind);
        label.prepend(Object.assign(html("input"), { type: "checkbox", value: kind }));
        return label;
      }),
    );
    byId("draw").onclick = () => (current().hasOrigin ? this.#start() : this.#ask("origin-dialog", () => this.#origin()));
    byId("undo").onclick = () => this.#change(() => this.corners.pop());
    byId("cancel").onclick = () => this.stop();
    byId("finish").onclick = () => this.#finish();
    for (const each of document.querySelectorAll("dialog .close")) each.onclick = () => each.closest("dialog").close();
    byId("site-file").onchange = () => {
      for (const id of ["latitude", "longitude"]) byId(id).disabled = byId("site-file").files.length > 0;
    };
    document.addEventListener("keydown", (event) => {
      if (!this.isDrawing || document.querySelector("dialog[open]")) return;
      if (event.key === "Escape") this.stop();
      if (event.key === "Enter" && event.target === camera.svg) {
        event.preventDefault();
        this.#finish();
      }
    });
  }

  /** A click on the first corner closes the outline, and so does a second one on the last. */
  click(pixel) {
    const isAt = (corner) => corner && Math.hypot(...this.camera.toPixels(corner).map((each, axis) => each - pixel[axis])) < SAME_CORNER_PX;
    if (isAt(this.corners[0]) || isAt(this.corners.at(-1))) this.#finish();
    else this.#change(() => this.corners.push(this.camera.toSite(pixel)));
  }

  stop() {
    this.#change(() => Object.assign(this, { isDrawing: false, corners: [], pointer: null }));
  }

  rename = (name) => {
    this.#ask("rename-dialog", (site) => this.#edit(site, { action: "rename", name, new_name: byId("new-name").value }));
    byId("new-name").value = name;
    byId("new-name").select();
  };

  remove = (name) => {
    setText(byId("doomed"), name);
    this.#ask("delete-dialog", (site) => this.#edit(site, { action: "delete", name }));
  };

  #start() {
    this.camera.isMoved = true; // the map holds still
    this.camera.svg.focus();
    this.#change(() => Object.assign(this, { isDrawing: true, corners: [] }));
  }

  #change(step) {
    step();
    byId("drawing").hidden = !this.isDrawing;
    byId("draw").disabled = this.isDrawing;
    byId("undo").disabled = !this.corners.length;
    byId("finish").disabled = this.corners.length < 3;
    this.camera.svg.classList.toggle("drawing", this.isDrawing);
    this.onChange();
  }

  #finish() {
    if (this.corners.length < 3) return;
    this.#ask("zone-dialog", async (site) => {
      const kinds = [...byId("zone-kinds").querySelectorAll(":checked")].map((box) => box.value);
      const heights = { min_height_m: numberIn("zone-low"), max_height_m: numberIn("zone-high") };
      await this.#edit(site, { action: "add", name: byId("zone-name").value, corners_m: this.corners, kinds: kinds.length ? kinds : null, ...heights });
      this.stop();
    });
  }

  async #origin() {
    const [file] = byId("site-file").files;
    const site = this.current().name;
    if (file) return request(`v1/sites/${encodeURIComponent(site)}`, file, "PUT");
    await this.#edit(site, { action: "origin", latitude_deg: numberIn("latitude"), longitude_deg: numberIn("longitude") });
    this.#start();
  }

  #edit(site, edit) {
    return request(`view/site/${encodeURIComponent(site)}/edits`, edit);
  }

  /** The dialog stays open, with the gateway's reason, until `save` has succeeded. */
  #ask(id, save) {
    const [dialog, site] = [byId(id), this.current().name];
    const [form, fault, submit] = ["form", ".fault", ".primary"].map((name) => dialog.querySelector(name));
    form.reset();
    byId("site-file").onchange();
    setText(fault, "");
    form.onsubmit = async (event) => {
      event.preventDefault();
      submit.disabled = true;
      try {
        await save(site);
        dialog.close();
      } catch (error) {
        setText(fault, error.status ? `Not saved: ${error.message}` : "The gateway did not answer, so this may not be saved.");
      }
      submit.disabled = false;
    };
    dialog.showModal();
  }
}
