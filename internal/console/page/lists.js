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
  const rows = findings.filter(({ kind }) => !hidden.has(kind)).slice(0, maxRows).map((finding) => element("li", {},
    element("button", { onclick: () => onChoose(finding) }, mark(finding.kind),
      element("span", {}, finding.text, element("span", { className: "quiet" }, ` ${finding.service}`)))));
  const more = kinds.reduce((sum, [kind]) => sum + (hidden.has(kind) ? 0 : counts[kind] ?? 0), 0) - rows.length;
  if (more) rows.push(remark(`${more.toLocaleString("en")} more. mayday coverage lists them all.`));
  if (!findings.length) rows.push(remark(boundaries.length ? "No overlaps, gaps or stray cells." : "Nothing to survey."));
  fill("findings", ...rows);
}

/** @type {(calls: Recorded[], onChoose: (call: Recorded) => void) => void} */
export function listRecent(calls, onChoose) {
  fill("recent", ...(calls.length ? [] : [remark("No emergency request since the host started.")]), ...calls.map((call) => {
    const { what, tone } = headline(call);
    return element("li", {}, element("button", { id: `call-${call.id}`, onclick: () => onChoose(call) },
      element("time", { dateTime: call.time }, new Date(call.time).toLocaleTimeString("en-GB")),
      element("span", { className: "service" }, call.facts.emergency?.service ?? call.method),
      element("span", { className: `state ${tone}` }, what),
      element("span", { className: "quiet" }, call.decision.rule ?? "")));
  }));
}

/** @param {Plugin[]} plugins */
export function listPlugins(plugins) {
  fill("plugins", ...plugins.map(({ name, healthy, pid, restarts, error }) => {
    const well = restarts ? counted(restarts, "restart") : pid ? `PID ${pid}` : "inline";
    return element("li", { className: !healthy ? "bad" : restarts ? "warn" : "good" },
      element("span", { className: "state" }, name), element("span", { className: "quiet" }, healthy ? well : `down: ${error}`));
  }));
  const down = plugins.filter(({ healthy }) => !healthy).length;
  showHealth(down ? `${counted(down, "plugin")} down` : "All plugins healthy", !down);
}

/** @type {(text: string, good: boolean) => void} */
export function showHealth(text, good) {
  byId("health", HTMLElement).className = `state ${good ? "good" : "bad"}`;
  fill("health", text);
}
