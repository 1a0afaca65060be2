// What both sides of the page say of their connection.

import { byId, setText } from "./draw.js";

const STATES = {
  live: ["Live", ""],
  paused: ["Paused", ""],
  replay: ["Replay", ""],
  unguarded: ["Not guarded", ""],
  idle: ["Idle", "This sensor has sent nothing lately. Its last sweep is shown."],
  waiting: ["No data yet", "No sweep has arrived yet. Replay a file with “echosift send”, or try “echosift demo --live”."],
  lost: ["Connection lost", "The gateway does not answer. Trying again…"],
  token: ["Token needed", ""],
};

export const state = () => byId("state").dataset.state;

export function setState(name) {
  const [label, message] = STATES[name];
  setText(byId("state"), label);
  byId("state").dataset.state = name;
  Object.assign(byId("message"), { textContent: message, hidden: !message });
  byId("sign-in").hidden = name !== "token";
  document.body.classList.toggle("stale", name === "lost" || name === "token");
}

export function onFailure(error) {
  if (error.status === 401) {
    byId("token-refused").hidden = !sessionStorage.getItem("token");
    sessionStorage.removeItem("token");
  }
  setState(error.status === 401 ? "token" : "lost");
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  sessionStorage.setItem("token", byId("token").value.replace(/[^!-~]/g, ""));
};
