import { coordinates, element, fill } from "./dom.js";

/** @import {Outcome, Recorded, Trial} from "./types.js" */

/**
 * An outcome in a few words, and how much it should worry the operator.
 * @param {Outcome} outcome
 * @returns {{verb: string, what: string, tone: "good" | "warn" | "bad"}}
 */
export function headline({ facts, decision, status, degraded }) {
  const first = decision.targets?.[0], tone = degraded?.length ? "bad" : undefined;
  if (status) return { verb: "Answered", what: status === 380 ? "380 Alternative Service" : `Status ${status}`, tone: tone ?? "warn" };
  if (!first) return { verb: "Passed", what: "Left to the proxy", tone: tone ?? "good" };
  if (decision.rule === "default_psap") return { verb: "Routed", what: "Default PSAP", tone: tone ?? "warn" };
  return { verb: "Routed", what: facts.location?.psaps?.find((psap) => psap.uri === first.uri)?.name || first.uri, tone: tone ?? "good" };
}

/** @type {(term: string, ...values: (Node | string | undefined)[]) => HTMLElement[]} A row, unless it would be empty. */
function row(term, ...values) {
  const lines = values.flatMap((value) => value ? [element("div", {}, value)] : []);
  return lines.length ? [element("dt", {}, term), element("dd", {}, ...lines)] : [];
}

/** @type {(main: Node | string, aside?: string) => HTMLElement} */
const annotated = (main, aside) => element("span", {}, main, element("span", { className: "quiet" }, aside ? ` ${aside}` : ""));

/** @param {string} text */
const code = (text) => element("code", {}, text);

/** @type {(outcome: Outcome, label: string, ...rows: HTMLElement[]) => HTMLElement[]} */
function describe(outcome, label, ...rows) {
  const { facts: { emergency, location }, decision } = outcome, { verb, what, tone } = headline(outcome);
  const place = location?.place;
  return [
    element("h3", { className: tone }, element("small", {}, `${label} · ${verb}`), what),
    element("dl", {},
      ...row("Rule", decision.rule && code(decision.rule), decision.reason),
      ...row("Service", emergency && code(`urn:service:${emergency.service}`)),
      ...row("Targets", ...(decision.targets ?? []).map(({ uri, hop }, i) =>
        annotated(code(`${i + 1}. ${uri}`), hop && hop !== "psap" ? hop.toUpperCase() : ""))),
      ...row("Location", place?.shape && coordinates(place.shape.center), place?.civic && Object.values(place.civic).join(", "),
        ...(location?.tried ?? []).map(({ source, outcome, detail }) => annotated(`by ${source}: ${outcome}`, detail))),
      ...rows),
    ...(outcome.degraded ?? []).map((text) => element("p", { className: "problem bad" }, `Degraded: ${text}`)),
    ...(outcome.warnings ?? []).map((text) => element("p", { className: "problem warn" }, text)),
  ];
}

/** @param {Trial} trial */
export function showTrial({ facts, decision, verdict, changes, result }) {
  const lines = changes.map(({ added, text }) => element(added ? "ins" : "del", {}, text));
  fill("decision",
    ...describe({ facts, decision, ...verdict, status: verdict.reply?.status }, "Trial"),
    lines.length
      ? element("details", { open: true }, element("summary", {}, "Changes"), element("div", { className: "changes" }, ...lines))
      : element("p", { className: "quiet" }, "The message is not changed."),
    element("details", {}, element("summary", {}, verdict.reply ? "Whole reply" : "Whole message as forwarded"), element("pre", {}, result)));
}

/** @param {Recorded} call */
export function showRecorded(call) {
  fill("decision", ...describe(call, call.method,
    ...row("Time", new Date(call.time).toLocaleString()), ...row("Call-ID", code(call.call_id)), ...row("Record", code(call.id))));
}

/** @param {string} text */
export function showProblem(text) {
  fill("decision", element("p", { className: "problem bad" }, text));
}
