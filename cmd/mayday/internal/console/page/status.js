// What is wrong or about to be, and the state of each part of the host.

import { visitTarget } from "./atlas.js";
import { findCalls } from "./calls.js";
import { annotated, byId, element, fill, problem, row, span } from "./dom.js";
import { sum } from "./summary.js";
import { counted, date, dateAndTime, day, notAnswered, number, targetName } from "./words.js";

/** @import {Dataset, Health, Status, Summary} from "./types.js" */
/** @typedef {[text: string, tone: "bad" | "warn"]} Problem */

/** As in the example's alert rules. */
const certificateWarning = 14 * day, dataWarning = 7 * day, oldData = 180 * day;
const maxDown = 8, maxMisses = 6, maxWarnings = 10;

/** @param {string} path */
const baseName = (path) => path.slice(path.lastIndexOf("/") + 1);

/** @param {number} millis */
const days = (millis) => millis < day ? "less than a day" : counted(Math.floor(millis / day), "day");

/** @type {(what: string, left: number, warning: number) => Problem[]} */
function expiry(what, left, warning) {
  if (left <= 0) return [[`${what} has expired.`, "bad"]];
  return left < warning ? [[`${what} expires in ${days(left)}.`, left < day ? "bad" : "warn"]] : [];
}

/** @param {Status} status */
const tables = ({ data }) => data.filter(({ kind }) => kind !== "certificates");

/** @type {(status: Status, summary: Summary, down: string[]) => Problem[]} */
function findProblems(status, summary, down) {
  const now = Date.parse(status.now), lately = sum(summary.periods?.at(-1), ...notAnswered);
  const failing = (summary.misses ?? []).filter(({ uri, missed, latest }) => latest && missed >= 3 && !down.includes(uri));
  /** @type {(holds: unknown, text: string, tone: "bad" | "warn") => Problem[]} */
  const when = (holds, text, tone) => holds ? [[text, tone]] : [];
  return [
    ...when(lately, `${counted(lately, "call")} got no answer ${summary.cut ? "just now" : "in the last hour"}.`, "bad"),
    ...when(down.includes(status.default_psap), "The default PSAP is down, so no call has a last resort.", "bad"),
    ...when(down.length, `${counted(down.length, "target is", "targets are")} down.`, "bad"),
    ...when(failing.length, `${failing.length === 1 ? `${targetName(failing[0].uri)} keeps` : `${number(failing.length)} PSAPs keep`} missing calls.`, "warn"),
    ...status.plugins.flatMap(({ name, healthy, error }) => when(!healthy, `The plugin ${name} is down: ${error}`, "bad")),
    ...when(status.reload_error, `The last reload failed, and the old state serves: ${status.reload_error}`, "bad"),
    ...when(!status.store.healthy, "The store is down. Calls are kept in memory alone, and get no reference number.", "bad"),
    ...status.records.flatMap(({ file, healthy }) => when(!healthy, `${file} cannot be written.`, "bad")),
    ...status.refused_tokens.flatMap(({ address }) => when(true, `The token of the proxy at ${address} is refused.`, "bad")),
    ...status.stale_includes.flatMap(({ address, differs_in: keys = [] }) =>
      when(true, `The proxy at ${address} has a stale include (${keys.join(", ")}). Write it again with mayday bridge.`, "warn")),
    ...status.certificates.flatMap(({ file, expires }) => expiry(baseName(file), Date.parse(expires) - now, certificateWarning)),
    ...tables(status).flatMap(({ file, expires }) => expires ? expiry(baseName(file), Date.parse(expires) - now, dataWarning) : []),
    ...when(status.warnings.length, `The config and the data have ${counted(status.warnings.length, "warning")}, listed below.`, "warn"),
  ];
}

/** @type {(tone: string, text: string, aside?: string) => HTMLElement} */
const state = (tone, text, aside) => span(`state ${tone}`, annotated(text, aside));

/** @param {string} title */
const slug = (title) => title.replace(/\W+/g, "-").toLowerCase();

/** @type {(title: string, ...content: HTMLElement[]) => HTMLElement} */
const part = (title, ...content) => element("div", { id: `part-${slug(title)}`, hidden: !content.length }, element("h4", {}, title), ...content);

/** @type {(uri: string, tone: string, note: string) => HTMLElement} */
const targetRow = (uri, tone, note) => element("button", {
  className: "target", title: uri, onclick: () => {
    findCalls(uri, "");
    visitTarget(uri);
  },
}, span(`state ${tone}`, targetName(uri)), span("quiet", note));

/** The titles of the lists that the operator has opened in full. */
const opened = new Set();
let redraw = () => {};

/** @type {<Item>(title: string, items: Item[], most: number, toRow: (item: Item) => HTMLElement) => HTMLElement} */
function list(title, items, most, toRow) {
  const isOpen = opened.has(title), toggle = element("button", {
    id: `more-${slug(title)}`, className: "link", onclick: () => {
      if (!opened.delete(title)) opened.add(title);
      redraw();
    },
  }, isOpen ? "Show fewer" : `Show ${number(items.length - most)} more`);
  return part(title, ...(isOpen ? items : items.slice(0, most)).map(toRow), ...items.length > most ? [toggle] : []);
}

/** @type {(dataset: Dataset, now: number) => HTMLElement[]} */
function dataRow({ kind, file, count, modified, expires }, now) {
  const age = modified ? now - Date.parse(modified) : 0;
  return row(kind[0].toUpperCase() + kind.slice(1), state(!count || age > oldData ? "warn" : "good", `${number(count)} from ${baseName(file)}`,
    [modified && `${days(age)} old`, expires && `ends ${date(new Date(expires))}`].filter(Boolean).join(", ")));
}

/** @param {Status} status */
function hostRows({ store, records, stale_includes: stale, plugins, certificates, redact, now }) {
  const troubled = plugins.filter(({ healthy, restarts }) => !healthy || restarts), well = plugins.length - troubled.length;
  return element("dl", {},
    ...row("Store", state(store.healthy ? "good" : "bad", store.backend, store.healthy ? "" : "is down")),
    ...row("Record", ...records.map(({ file, healthy, dropped }) =>
      state(!healthy ? "bad" : dropped ? "warn" : "good", baseName(file), !healthy ? "cannot be written" : dropped ? `${counted(dropped, "line")} lost` : "")),
    redact.length > 0 && annotated("", `without ${redact.join(" and ")}`)),
    ...row("Includes", ...stale.length ? stale.map(({ address }) => state("warn", address, "is stale")) : [state("good", "none is stale")]),
    ...row("Plugins", ...troubled.map(({ name, healthy, restarts }) => state(healthy ? "warn" : "bad", name, healthy ? counted(restarts, "restart") : "is down")),
      well > 0 && state("good", `${well} healthy`)),
    ...row("Certificates", ...certificates.map(({ file, expires }) =>
      state(expiry("", Date.parse(expires) - Date.parse(now), certificateWarning)[0]?.[1] ?? "good", baseName(file), `ends ${date(new Date(expires))}`))));
}

/** @type {(status: Status, summary: Summary, targets: Record<string, Health>, fault?: string) => void} */
export function showStatus(status, summary, targets, fault) {
  redraw = () => showStatus(status, summary, targets, fault);
  const down = Object.keys(targets).filter((uri) => targets[uri] === "down"), problems = findProblems(status, summary, down);
  if (fault) problems.unshift([`The calls and their figures are not up to date: ${fault}`, "bad"]);
  const misses = summary.misses ?? [], { warnings } = status;
  fill("about", `${status.role} · policy ${status.policy_revision.slice(0, 12)} · loaded `, element("time", {}, dateAndTime(status.loaded_at)));
  showVerdict(problems.length ? counted(problems.length, "problem") : "All is well", problems.some(([, tone]) => tone === "bad") ? "bad" : problems.length ? "warn" : "good");
  fill("status",
    element("div", { id: "problems" }, ...problems.length ? problems.map(([text, tone]) => problem(text, tone)) : [problem("Nothing needs attention.", "good")]),
    list("Down", down, maxDown, (uri) => targetRow(uri, "bad", "")),
    list("Missed their own calls", misses, maxMisses, ({ uri, calls, missed, latest }) =>
      targetRow(uri, targets[uri] === "down" ? "bad" : latest ? "warn" : "plain", `${number(missed)} of ${number(calls)}`)),
    part("Host", hostRows(status)),
    part("Loaded data", ...tables(status).length ? [element("dl", {}, ...tables(status).flatMap((dataset) => dataRow(dataset, Date.parse(status.now))))] : []),
    list("Warnings", warnings, maxWarnings, (text) => problem(text, "warn")));
}

/** @type {(text: string, tone: string) => void} Also in the title, for a tab in the background. */
export function showVerdict(text, tone) {
  byId("health", HTMLElement).className = `state ${tone}`;
  fill("health", text);
  document.title = tone === "good" ? "Mayday" : `${text} · Mayday`;
}
