import { headline } from "./decision.js";
import { byId, counted, element, fill } from "./dom.js";

/** @import {Coverage, Finding, Kind, Plugin, Recorded} from "./types.js" */

/** @type {[kind: Kind, one: string, many: string][]} */
const kinds = [
  ["overlap", "overlap", "overlaps"], ["gap", "gap", "gaps"],
  ["cell_outside", "outside", "outside"], ["cell_straddles", "straddling", "straddling"],
];
const maxRows = 200;

/** @param {string} text */
const remark = (text) => element("li", { className: "quiet" }, text);

/** @param {Kind} kind */
const mark = (kind) => element("span", { className: `mark ${kind}` });

/** @param {Date} time */
function shortTime(time) {
  if (time.toDateString() === new Date().toDateString()) return time.toLocaleTimeString("en-GB");
  return time.toLocaleString("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit" });
}

// A list is one stop for Tab, and the arrows move within it.
for (const list of ["findings", "recent"]) {
  byId(list, HTMLElement).addEventListener("keydown", (event) => {
    if (event.key !== "ArrowDown" && event.key !== "ArrowUp") return;
    event.preventDefault();
    const row = document.activeElement?.parentElement;
    (event.key === "ArrowDown" ? row?.nextElementSibling : row?.previousElementSibling)?.querySelector("button")?.focus();
  });
}

/**
 * @param {Coverage} coverage
 * @param {Set<Kind>} hidden
 * @param {(kind: Kind) => void} onToggle
 * @param {(finding: Finding) => void} onChoose
 */
export function listFindings({ boundaries, findings, counts }, hidden, onToggle, onChoose) {
  fill("kinds", ...kinds.filter(([kind]) => counts[kind]).map(([kind, one, many]) => element("button",
    { id: `kind-${kind}`, ariaPressed: String(!hidden.has(kind)), onclick: () => onToggle(kind) },
    mark(kind), counted(counts[kind] ?? 0, one, many))));
  const rows = findings.filter(({ kind }) => !hidden.has(kind)).slice(0, maxRows).map((finding, i) => element("li", {},
    element("button", { tabIndex: i ? -1 : 0, onclick: () => onChoose(finding) }, mark(finding.kind),
      element("span", {}, finding.service === "sos" ? finding.text : `${finding.text} (${finding.service})`))));
  const more = kinds.reduce((sum, [kind]) => sum + (hidden.has(kind) ? 0 : counts[kind] ?? 0), 0) - rows.length;
  if (more) rows.push(remark(`${more.toLocaleString("en")} more. mayday coverage lists them all.`));
  if (!findings.length) rows.push(remark(boundaries.length ? "No overlaps, gaps or stray cells." : "Nothing to survey."));
  fill("findings", ...rows);
}

/** @type {(calls: Recorded[], onChoose: (call: Recorded) => void) => void} */
export function listRecent(calls, onChoose) {
  fill("recent", ...(calls.length ? [] : [remark("No emergency request since the host started.")]), ...calls.map((call, i) => {
    const { what, tone } = headline(call);
    return element("li", {}, element("button", { id: `call-${call.id}`, tabIndex: i ? -1 : 0, onclick: () => onChoose(call) },
      element("time", { dateTime: call.time }, shortTime(new Date(call.time))),
      element("span", { className: "service" }, call.facts.emergency?.service ?? call.method),
      element("span", { className: `state ${tone}` }, what),
      element("span", { className: "quiet" }, call.decision.rule ?? "")));
  }));
}

/** @param {Plugin[]} plugins */
export function listPlugins(plugins) {
  fill("plugins", ...plugins.map(({ name, healthy, pid, restarts, error }) => {
    const trouble = !healthy ? ` is down: ${error}` : restarts ? ` ${counted(restarts, "restart")}` : "";
    return element("li", { className: `state ${!healthy ? "bad" : restarts ? "warn" : "good"}`, title: pid ? `Process ${pid}` : "" },
      name, element("span", { className: "quiet" }, trouble));
  }));
  const down = plugins.filter(({ healthy }) => !healthy).length;
  showHealth(down ? `${counted(down, "plugin")} down` : "All plugins healthy", !down);
}

/** @type {(text: string, good: boolean) => void} */
export function showHealth(text, good) {
  byId("health", HTMLElement).className = `state ${good ? "good" : "bad"}`;
  fill("health", text);
}
