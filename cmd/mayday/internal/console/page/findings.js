import { element, fill, moveWithArrows } from "./dom.js";
import { counted, number } from "./words.js";

/** @import {Coverage, Finding, Kind} from "./types.js" */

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

moveWithArrows("findings");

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
  if (more) rows.push(remark(`${number(more)} more. mayday coverage lists them all.`));
  if (!findings.length) rows.push(remark(boundaries.length ? "No overlaps, gaps or stray cells." : "Nothing to survey."));
  fill("findings", ...rows);
}
