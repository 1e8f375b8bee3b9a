import { showProblem, showRecorded, showTrial } from "./decision.js";
import { byId, coordinates, counted, element, fill } from "./dom.js";
import { listFindings, listPlugins, listRecent, showHealth } from "./lists.js";
import { Chart } from "./map.js";

/** @import {Coverage, Facts, Kind, Position, Status, Trial} from "./types.js" */

const pollMillis = 2000;
/** The services of RFC 5031 that are offered even where they have no boundaries of their own. */
const commonServices = ["sos", "sos.ambulance", "sos.fire", "sos.police"];

const form = byId("form", HTMLFormElement), service = byId("service", HTMLSelectElement);
const byPoint = byId("by-point", HTMLInputElement), point = byId("point", HTMLInputElement);
const byMessage = byId("by-message", HTMLInputElement), message = byId("message", HTMLTextAreaElement);

export const chart = new Chart(byId("map", HTMLCanvasElement), tryPoint, (position, names) => {
  byId("pointer", HTMLElement).hidden = !position;
  if (position) fill("pointer", element("b", {}, names?.join(" + ") ?? ""), " ", coordinates(position));
});

/** @type {Coverage} */
let coverage = { boundaries: [], findings: [], counts: {} };
/** @type {Set<Kind>} */
const hiddenKinds = new Set();
/** @type {string | undefined} The state of the host that the map shows. */
let mapped;
/** Counts what the panel was asked to show, so that a slow answer cannot replace a later one. */
let turn = 0;

/**
 * @template T
 * @param {string} name
 * @param {RequestInit} [request]
 * @returns {Promise<T>}
 */
async function ask(name, request) {
  // An address with the token in it is refused as a base, so it is built without.
  const response = await fetch(new URL(`api/${name}`, location.origin + location.pathname), request);
  if (!response.ok) throw new Error((await response.text()).trim() || response.statusText);
  return response.json();
}

/** @param {unknown} error */
const cause = (error) => error instanceof Error ? error.message : String(error);

/** @type {(text: string, tone?: string) => void} */
function notify(text, tone = "") {
  Object.assign(byId("notice", HTMLElement), { textContent: text, hidden: !text, className: `float ${tone}` });
}

async function loadCoverage() {
  try {
    const first = !coverage.boundaries.length;
    coverage = await ask("coverage");
    chart.setBoundaries(coverage.boundaries);
    showService(service.value || "sos");
    if (first) chart.showAll();
    notify(coverage.boundaries.length ? "" : "No boundaries are set. Name a GeoJSON file in plugins.location.settings.boundaries.");
  } catch (error) {
    notify(`The map cannot be drawn from the files as they are now: ${cause(error)}`, "bad");
  }
}

/** @param {string} chosen */
function showService(chosen) {
  const names = new Set([...commonServices, chosen, ...coverage.boundaries.map((boundary) => boundary.service)]);
  fill("service", ...[...names].sort().map((name) => element("option", {}, name)));
  service.value = chosen;
  const shown = chart.showService(chosen);
  fill("shown", counted(shown.count, "boundary", "boundaries") + (shown.count && shown.service !== chosen ? ` of ${shown.service}` : ""));
  chart.showFindings(coverage.findings.filter((f) => !hiddenKinds.has(f.kind) && (f.service === shown.service || f.kind === "cell_outside")));
  listFindings(coverage, hiddenKinds, (kind) => {
    if (!hiddenKinds.delete(kind)) hiddenKinds.add(kind);
    showService(service.value);
  }, (finding) => {
    if (finding.service !== service.value) showService(finding.service);
    chart.visit(finding.position);
    tryPoint(finding.position);
  });
}

/** @param {Facts} facts */
function pinCaller({ emergency, location }) {
  const position = location?.place?.shape?.center;
  if (position && emergency && emergency.service !== service.value) showService(emergency.service);
  chart.pin(position, location?.psaps?.[0]);
}

async function poll() {
  try {
    /** @type {Status} */
    const status = await ask("status", { signal: AbortSignal.timeout(2 * pollMillis) });
    fill("about", `${status.role} · policy ${status.policy_revision.slice(0, 12)}`);
    listPlugins(status.plugins);
    listRecent(status.recent ?? [], (call) => {
      turn++;
      showRecorded(call);
      pinCaller(call.facts);
    });
    if (mapped !== String(status.revision)) {
      mapped = String(status.revision);
      loadCoverage();
    }
  } catch {
    showHealth("The host does not answer; this is its last known state", false);
    mapped = undefined; // a host that has restarted counts its revisions anew
  }
  setTimeout(poll, pollMillis);
}

function showFields() {
  byId("point-field", HTMLElement).hidden = !byPoint.checked;
  byId("message-field", HTMLElement).hidden = byPoint.checked;
}

/** @param {Position} position */
function tryPoint(position) {
  byPoint.checked = true;
  point.value = coordinates(position);
  showFields();
  decide(position);
}

/** @returns {Position} */
function typedPoint() {
  const numbers = point.value.trim().split(/\s*[\s,;]\s*/).map((text) => text ? Number(text) : NaN);
  if (numbers.length !== 2 || !numbers.every(Number.isFinite)) throw new Error("Give latitude and longitude in degrees, such as 48.2, 16.37.");
  return { lat: numbers[0], lon: numbers[1] };
}

/** @param {Position} [exact] A position with more digits than the field shows. */
async function decide(exact) {
  const mine = ++turn;
  try {
    const context = new URLSearchParams([...form.querySelectorAll("select")].map(({ name, value }) => [name, value])).toString();
    const position = byPoint.checked ? exact ?? typedPoint() : undefined;
    const body = position ? { point: position, service: service.value, context } : { message: message.value, context };
    /** @type {Trial} */
    const trial = await ask("trial", { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
    if (mine !== turn) return;
    showTrial(trial);
    if (position) chart.pin(position, trial.facts.location?.psaps?.[0]);
    else pinCaller(trial.facts);
  } catch (error) {
    if (mine !== turn) return;
    showProblem(cause(error));
    chart.pin();
  }
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  decide();
});
form.addEventListener("change", ({ target }) => {
  if (target instanceof HTMLSelectElement && (byPoint.checked ? point : message).value) decide();
});
message.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) decide();
});
service.onchange = () => {
  showService(service.value);
  if (byPoint.checked && point.value) decide();
};
byPoint.onchange = byMessage.onchange = showFields;
byId("zoom-in", HTMLElement).onclick = () => chart.zoom(2);
byId("zoom-out", HTMLElement).onclick = () => chart.zoom(1 / 2);
byId("zoom-all", HTMLElement).onclick = () => chart.showAll();

showService("sos");
poll();
