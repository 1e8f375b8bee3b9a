// The map with its controls: the service, the health of the PSAPs, the cells and the findings.

import { ask, cause, debounced } from "./api.js";
import { byId, element, fill, span } from "./dom.js";
import { listFindings } from "./findings.js";
import { Chart } from "./map.js";
import { coordinates, counted, directory } from "./words.js";

/** @import {Coverage, Entry, Facts, Finding, Health, Kind, Spot, Status} from "./types.js" */

/** The services of RFC 5031 that are offered even where they have no boundaries of their own. */
const commonServices = ["sos", "sos.ambulance", "sos.fire", "sos.police"];
/** @type {Record<Health, string>} */
const healthWords = { up: "up", unknown: "not heard", missing: "missed its last call", down: "down" };

export const service = byId("service", HTMLSelectElement);
const withCells = byId("with-cells", HTMLInputElement);

/** What the operator has chosen on the map. */
export const chosen = { spot: (/** @type {Spot} */ _) => {}, finding: (/** @type {Finding} */ _) => {} };

/** @type {Coverage} */
export let coverage = { boundaries: [], findings: [], counts: {} };
/** @type {Record<string, Health>} */
let health = {};
/** @type {Set<Kind>} */
const hiddenKinds = new Set();
let withFindings = false, hasCells = false, cellsTurn = 0;
/** @type {string | undefined} The load of the host's that the map shows. */
let mapped;

export const chart = new Chart(byId("map", HTMLCanvasElement), {
  pick: (spot) => chosen.spot(spot), hover: describeSpot, move: debounced(200, loadCells),
  covered: () => byId("controls", HTMLElement).offsetHeight,
});

/** @param {Spot} [spot] */
function describeSpot(spot) {
  byId("pointer", HTMLElement).hidden = !spot;
  byId("map", HTMLElement).classList.toggle("pointing", Boolean(spot?.call ?? spot?.cell));
  if (!spot) return;
  const names = spot.areas.map(({ name, uri }) => `${name} (${healthWords[health[uri] ?? "unknown"]})`);
  fill("pointer", element("b", {}, spot.cell?.id ?? names.join(" + ")), " ", span("quiet", coordinates(spot.position)));
}

/** @type {(text: string, tone?: string) => void} */
function notify(text, tone = "") {
  Object.assign(byId("notice", HTMLElement), { textContent: text, hidden: !text, className: `float ${tone}` });
}

async function loadCells() {
  const mine = ++cellsTurn;
  /** @type {{cells: Entry[] | null, count: number}} */
  const none = { cells: null, count: 0 };
  const { cells, count } = hasCells && withCells.checked ? await ask("cells", chart.sight).catch(() => none) : none;
  if (mine !== cellsTurn) return;
  chart.showCells(cells ?? []);
  fill("cell-count", !count ? "Cells" : counted(count, "cell") + (cells ? "" : ", zoom in"));
}

/**
 * Draws the map anew after a reload, a restart, or a boundary's coming into force.
 * @param {Status} status
 * @returns {Promise<boolean>} Whether it has.
 */
export async function followData(status) {
  if (mapped === status.loaded_at && !(Date.parse(coverage.until ?? "") < Date.parse(status.now))) return false;
  const first = !coverage.boundaries.length;
  mapped = status.loaded_at;
  coverage.until = undefined;
  try {
    coverage = await ask("coverage");
  } catch (error) {
    notify(`The map cannot be drawn: ${cause(error)}`, "bad");
    setTimeout(() => mapped = undefined, 30e3);
    return false;
  }
  directory.boundaries = Map.groupBy(coverage.boundaries, ({ uri }) => uri);
  hasCells = status.data.some(({ kind, count }) => kind === "cells" && count);
  byId("cells-field", HTMLElement).hidden = !hasCells;
  chart.setBoundaries(coverage.boundaries);
  showService(service.value || "sos");
  if (first) chart.showAll();
  notify(coverage.boundaries.length || hasCells ? "" : "The map has nothing to draw, as no boundaries or cells are loaded.");
  loadCells();
  return true;
}

/** @param {Record<string, Health>} latest */
export function showHealth(latest) {
  if (JSON.stringify(latest) !== JSON.stringify(health)) chart.showHealth(health = latest);
}

/** @param {boolean} wanted The findings are marked only while their list is open. */
export function markFindings(wanted) {
  if (wanted === withFindings) return;
  withFindings = wanted;
  showService(service.value);
}

/** @param {string} name */
export function showService(name) {
  const names = new Set([...commonServices, name, ...coverage.boundaries.map((boundary) => boundary.service)]);
  fill("service", ...[...names].sort().map((each) => element("option", {}, each)));
  service.value = name;
  const shown = chart.showService(name);
  fill("shown", counted(shown.count, "boundary", "boundaries") + (shown.count && shown.service !== name ? ` of ${shown.service}` : ""));
  chart.showFindings(coverage.findings.filter((f) => withFindings && !hiddenKinds.has(f.kind) && (f.service === shown.service || f.kind === "cell_outside")));
  listFindings(coverage, hiddenKinds, (kind) => {
    if (!hiddenKinds.delete(kind)) hiddenKinds.add(kind);
    showService(service.value);
  }, (finding) => {
    if (finding.service !== service.value) showService(finding.service);
    chosen.finding(finding);
  });
}

/** @param {Facts} facts Marks the caller's place, and the boundary that serves it. */
export function pinCaller({ emergency, location }) {
  const psap = location?.psaps?.[0], asked = emergency?.service.replace(/^test\./, "");
  if (location?.place?.shape && asked && asked !== service.value) showService(asked);
  chart.pin(location?.place?.shape, (area) => area.uri === psap?.uri && (psap.by !== "boundary" || area.name === psap.name));
}

/** @param {string} uri */
export function visitTarget(uri) {
  const boundaries = directory.boundaries.get(uri) ?? [];
  if (boundaries.length && !boundaries.some((boundary) => boundary.service === service.value)) showService(boundaries[0].service);
  chart.pin(undefined, (area) => area.uri === uri);
  chart.visitPin("area");
}

service.addEventListener("change", () => showService(service.value));
withCells.onchange = loadCells;
byId("zoom-in", HTMLElement).onclick = () => chart.zoom(2);
byId("zoom-out", HTMLElement).onclick = () => chart.zoom(1 / 2);
byId("zoom-all", HTMLElement).onclick = () => chart.showAll();
fill("legend", ...Object.entries(healthWords).map(([state, words]) => span(`key ${state}`, words)));
showService("sos");
