// Joins the parts of the page, and asks the host for news.

import { ask, cause, patience } from "./api.js";
import { chart, chosen, followData, showHealth } from "./atlas.js";
import { liveCount, openCall, refreshCalls, render } from "./calls.js";
import { byId, fill } from "./dom.js";
import { tryEntry } from "./search.js";
import { showStatus, showVerdict } from "./status.js";
import { showSummary } from "./summary.js";
import { openTab, reveal } from "./tabs.js";
import { tryCall } from "./trial.js";
import { clock, coordinates, directory } from "./words.js";

/** @import {Health, Status, Summary, TileServer} from "./types.js" */

export { chart };

const pollMillis = 2000;

/** @type {Record<string, Health>} */
let targets = {};
/** @type {Summary} */
let summary = { since: "", cut: false, outcomes: {}, periods: null, answer_ms: null, misses: null };
/** @type {TileServer | undefined} */
let tiles;
let edition = "", heard = "";
/** @type {number | undefined} It is not set while the host is being asked. */
let timer;

/** @param {TileServer} named */
function followTiles(named) {
  // The browser takes the content security policy, which names the server, only with the page.
  if (tiles && JSON.stringify(tiles) !== JSON.stringify(named)) return location.reload();
  if (!tiles && named.url) {
    chart.showTiles(named);
    fill("attribution", named.attribution);
  }
  tiles = named;
}

async function look() {
  /** @type {Status} */
  const status = await ask("status", undefined, patience);
  directory.defaultPSAP = status.default_psap;
  followTiles(status.tiles);
  followData(status).then((redrawn) => redrawn && render());
  if (status.targets_edition !== edition) [targets, edition] = [await ask("targets", undefined, patience), status.targets_edition];
  // The host's state is shown even if its records cannot be read.
  const fault = await refreshCalls(status).then(async () => void (summary = await ask("summary", undefined, patience))).catch(cause);
  const missing = (summary.misses ?? []).filter(({ uri, latest }) => latest && targets[uri] !== "down").map(({ uri }) => [uri, "missing"]);
  showHealth({ ...targets, ...Object.fromEntries(missing) });
  showSummary(summary, liveCount, targets);
  showStatus(status, summary, targets, fault);
}

async function poll() {
  clearTimeout(timer);
  timer = undefined;
  try {
    await look();
    heard = clock(new Date());
    document.body.classList.remove("stale");
  } catch {
    showVerdict(`The host does not answer${heard && `; this is its state at ${heard}`}`, "bad");
    document.body.classList.add("stale");
  }
  timer = setTimeout(poll, pollMillis);
}

chosen.spot = ({ position, call, cell }) => {
  if (call) openCall(call);
  else if (cell) tryEntry(cell, false);
  else tryCall("position", coordinates(position), { visit: false });
};
chosen.finding = ({ position }) => {
  chart.pin({ center: position });
  chart.visitPin("place");
  reveal("chart");
};
byId("health", HTMLElement).onclick = () => {
  openTab("status");
  reveal("side");
};
// A browser slows the timers of a tab in the background.
document.addEventListener("visibilitychange", () => timer && !document.hidden && poll());
poll();
