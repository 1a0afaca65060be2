// Chooses between the operator's side and the engineer's, and polls for the one that is shown.

import { call } from "./api.js";
import { byId } from "./draw.js";
import * as engineer from "./engineer.js";
import * as operator from "./operator/view.js";
import { onFailure, setState, state } from "./state.js";

const SIDES = { site: operator, engineer };
const RETRY_MS = 1000;
let side = "site";
let isConnected = false;

const chosenSide = () => Object.keys(SIDES).find((name) => location.hash === `#${name}`);

function show(name) {
  side = name;
  document.body.dataset.side = name;
  for (const link of byId("sides").children) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
  if (name === "engineer") operator.leave();
  SIDES[name].render();
}

async function refresh() {
  // Asking first spares the console a refusal that is known in advance.
  if (!isConnected && !sessionStorage.getItem("token") && (await call("healthz")).access === "token") {
    operator.lose();
    return setState("token");
  }
  // Until the user chooses, the page shows a site if there is one.
  if (!chosenSide() && side === "engineer" && (await operator.hasSite())) show("site");
  const asked = side;
  await SIDES[asked].refresh(() => side === asked);
  if (!chosenSide() && side === "site" && operator.isEmpty()) show("engineer");
  isConnected = true;
}

async function poll() {
  // A hidden tab goes on watching a site, and its title says what it sees.
  if (side === "site" || !document.hidden) {
    await refresh().catch((error) => {
      isConnected = false;
      onFailure(error);
      if (side === "site") operator.lose(error);
    });
  }
  setTimeout(poll, state() === "lost" ? RETRY_MS : SIDES[side].POLL_MS);
}

window.onhashchange = () => show(chosenSide() ?? "site");
window.onresize = () => SIDES[side].render();
// The engineer's side may have opened by itself. Once it is used, a site that appears must not take it away.
for (const part of document.querySelectorAll(".engineer-only")) part.addEventListener("input", () => location.replace("#engineer"));

show(chosenSide() ?? "site");
poll();
