// The search on the map: for a position, a boundary, a cell, a line or a subscriber.

import { ask, cause, debounced } from "./api.js";
import { chart, coverage, service, showService } from "./atlas.js";
import { byId, element, fill, moveWithArrows, span } from "./dom.js";
import { readPosition, tryCall } from "./trial.js";
import { address, coordinates, number, targetName } from "./words.js";

/** @import {Boundary, Entry} from "./types.js" */
/** @typedef {{kind: string, name: string, note: string, choose: () => void}} Match */

const maxBoundaries = 40;
const box = byId("search", HTMLElement), input = byId("search-text", HTMLInputElement), list = byId("matches", HTMLElement);
let turn = 0;

/** @param {string} text Without case and accents. */
const fold = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

/** @param {Boundary} boundary */
function visitBoundary({ name, uri, service: of }) {
  if (of !== service.value) showService(of);
  chart.pin(undefined, (area) => area.name === name && area.uri === uri && area.service === of);
  chart.visitPin("area");
}

/** @param {string} text The names that begin with it come first. */
function findBoundaries(text) {
  const words = fold(text).split(/\s+/);
  /** @param {Boundary} boundary */
  const rank = ({ name }) => fold(name) === fold(text) ? 0 : fold(name).startsWith(words[0]) ? 1 : 2;
  return coverage.boundaries.filter(({ name, uri }) => words.every((word) => fold(`${name} ${uri}`).includes(word))).sort((a, b) => rank(a) - rank(b));
}

/** @param {string} id A subnet is tried by its first address, and a bare name in any domain. */
const asCaller = (id) => /^[+*#\d]+$|[@:]|^[\d.]+(\/\d+)?$/.test(id) ? id.replace(/\/\d+$/, "") : `${id}@example.net`;

/** @param {Entry} entry */
export function tryEntry({ kind, id, place }, visit = true) {
  if (kind === "subscriber") tryCall("caller", asCaller(id), { visit });
  else if (kind === "line") tryCall("cell", id, { visit, accessType: "ADSL" });
  else if (/\d-\d+-\d+-\d+$/.test(id) || !place.shape) tryCall("cell", id, { visit });
  else tryCall("position", coordinates(place.shape.center), { visit }); // a trial cannot name a CDMA cell or a service area
}

/** @type {(entry: Entry) => Match} */
function entryMatch(entry) {
  const { civic, shape } = entry.place;
  const note = civic ? address(civic) : shape ? coordinates(shape.center) : targetName(entry.psap ?? "");
  return { kind: entry.kind, name: entry.id, note: [entry.site, note].filter(Boolean).join(" · "), choose: () => tryEntry(entry) };
}

/** @type {(matches: Match[], remark: string) => void} */
function showMatches(matches, remark) {
  list.hidden = false;
  fill("matches", ...matches.map(({ kind, name, note, choose }) => element("li", {}, element("button", {
    tabIndex: -1, onclick: () => {
      close();
      choose();
    },
  }, span("kind quiet", kind), span("", element("b", {}, name), " ", span("quiet", note))))), ...remark ? [element("li", { className: "quiet" }, remark)] : []);
}

function close() {
  turn++;
  if (list.contains(document.activeElement)) input.focus();
  list.hidden = true;
}

/** @param {boolean} takeFirst */
async function search(takeFirst) {
  const mine = ++turn, text = input.value.trim(), position = readPosition(text);
  if (!text) return close();
  // Digits are more likely a cell or a subscriber than a part of some PSAP's URI.
  const boundaries = findBoundaries(text), isNumber = !/\p{L}/u.test(text);
  /** @type {Match[]} */
  const matches = boundaries.slice(0, maxBoundaries).map((boundary) =>
    ({ kind: "boundary", name: boundary.name, note: boundary.service === "sos" ? boundary.uri : `${boundary.service} ${boundary.uri}`, choose: () => visitBoundary(boundary) }));
  if (position && Math.abs(position.lat) <= 90 && Math.abs(position.lon) <= 180) {
    matches.unshift({ kind: "position", name: coordinates(position), note: "", choose: () => tryCall("position", coordinates(position)) });
  }
  let remark = boundaries.length > maxBoundaries ? `${number(boundaries.length - maxBoundaries)} more boundaries match.` : "";
  if (!takeFirst) showMatches(matches, remark || (matches.length ? "" : "Searching…"));
  try {
    /** @type {{found: Entry[] | null, redacted?: boolean}} */
    const { found, redacted } = takeFirst && matches.length && (position || !isNumber) ? { found: null } : await ask("search", { text });
    matches.splice(isNumber && !position ? 0 : matches.length, 0, ...(found ?? []).map(entryMatch));
    if (redacted && !matches.length) remark = "No boundary or cell matches. Subscribers and lines are hidden by record.redact.";
  } catch (error) {
    remark = `The tables cannot be searched: ${cause(error)}`;
  }
  if (mine !== turn) return;
  if (!takeFirst || !matches.length) return showMatches(matches, remark || (matches.length ? "" : "Nothing in the loaded data matches."));
  close();
  matches[0].choose();
}

let typedAt = 0;
const searchSoon = debounced(200, () => typedAt === turn && search(false));
input.oninput = () => {
  typedAt = ++turn;
  searchSoon();
};
input.addEventListener("keydown", ({ key }) => key === "Enter" && search(true));
box.addEventListener("keydown", ({ key }) => key === "Escape" && close());
document.addEventListener("pointerdown", ({ target }) => target instanceof Node && box.contains(target) || close());
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target instanceof HTMLInputElement || event.target instanceof HTMLTextAreaElement) return;
  event.preventDefault();
  input.select();
  input.focus();
});
moveWithArrows("search");
