// One call: a timeline of its attempts, and why its PSAP was chosen.

import { headline, reasons, remarks, withoutTargets } from "./decision.js";
import { annotated, code, element, fill, row, span } from "./dom.js";
import { between, callerOf, dateAndTime, duration, outcomes, targetName } from "./words.js";

/** @import {Attempt, Call, Tone} from "./types.js" */

/** @type {Record<string, [words: string, tone: Tone]>} */
const results = {
  answered: ["answered", "good"], refused: ["refused", "bad"], silent: ["stayed silent", "bad"],
  unreachable: ["could not be reached", "bad"], cancelled: ["had not answered, and was cancelled", "warn"],
};

/** @type {Record<string, string>} */
const causes = {
  caller_hung_up: "The caller hung up", callee_hung_up: "The PSAP hung up", delivered: "The message was delivered",
  cancelled: "The caller hung up before an answer", unanswered: "No target answered", turned_away: "Policy turned the caller away",
  invalid: "The request had no hops left, or had looped", dialog_lost: "One side no longer knew the call",
  expired: "The call ran out of time; its end was not seen", host_stopped: "The host stopped during the set-up",
};

/** @type {Record<string, string>} */
const forms = { plain: "without our additions", credentials: "with credentials", without_tls: "without TLS" };

/** @type {(at: number | undefined, tone: Tone, what: string, ...details: (Node | string | undefined)[]) => HTMLElement} */
const step = (at, tone, what, ...details) => element("li", { className: tone },
  element("time", {}, at === undefined ? "" : duration(at)),
  element("div", {}, element("b", {}, what), ...details.flatMap((detail) => detail ? [element("div", { className: "quiet" }, detail)] : [])));

/** @type {(call: Call, uri: string) => string} */
const nameIn = ({ decision, revision }, uri) => targetName(uri, decision.facts, revision?.facts);

/** @type {(call: Call, attempt: Attempt, index: number) => HTMLElement} */
function attemptStep(call, { target, status, result, server, form = [], after_ms: after }, index) {
  const [words, tone] = results[result ?? ""] ?? ["was tried; the proxy did not tell the result", "plain"];
  // A proxy that hunts by itself tells neither servers nor times.
  const at = server || after || !index ? (after ?? 0) + call.decision.timings_us.total / 1000 : undefined;
  return step(at, tone, `Sent to ${nameIn(call, target)}`,
    result === "answered" ? undefined : span(`result ${tone}`, result === "refused" ? `${words} with ${status}` : words),
    [server, ...form.map((word) => forms[word] ?? word)].filter(Boolean).join(", "));
}

/** @param {Call} call */
function timeline(call) {
  const { decision, progress, live, outcome } = call, { answered_by: by, answered_at: answered, ended_at: ended, started_at: started } = progress ?? {};
  const steps = [step(0, "plain", `${decision.method} arrived`, decision.timings_us.total ? `decided in ${(decision.timings_us.total / 1000).toFixed(1)} ms` : "")];
  steps.push(...(progress?.attempts ?? []).map((attempt, i) => attemptStep(call, attempt, i)));
  if (by) steps.push(step(between(started, answered), "good", `${nameIn(call, by)} answered`));
  if (live) {
    steps.push(step(undefined, "busy", by ? "The call goes on" : "The targets are being tried", by ? "" : "The attempts show once the set-up is over."));
  } else if (progress) {
    const talk = progress.cause.endsWith("hung_up") && between(answered, ended);
    steps.push(step(between(started, ended), by ? "plain" : outcomes[outcome][1], causes[progress.cause] ?? progress.cause,
      talk ? `after ${duration(talk)} of talk` : !by && progress.status ? `the caller got ${progress.status}` : ""));
  } else if (outcome === "unknown") {
    steps.push(step(undefined, "plain", "This host's record has no end for it", "Another host may have seen it."));
  }
  return element("ol", { className: "timeline" }, ...steps);
}

/** @param {Call} call Where it went, or was to go. */
export function destination(call) {
  const { decision, progress } = call, uri = progress?.answered_by ?? decision.decision.targets?.[0]?.uri;
  return uri ? nameIn(call, uri) : withoutTargets(decision);
}

/** @param {Call} call */
export function showCall(call) {
  const { decision, revision } = call, [words, tone] = outcomes[call.outcome], caller = callerOf(decision), emergency = decision.facts.emergency;
  fill("call",
    headline([words, call.live && "live", emergency?.test && "test"].filter(Boolean).join(" · "), destination(call), tone),
    element("dl", {},
      ...row("Began", dateAndTime(decision.time)),
      ...row("Caller", ...caller.uris.length ? caller.uris.map((uri) => annotated(uri, caller.vouched ? "" : "(its own claim)")) : [annotated("", caller.text)]),
      ...row("Service", emergency && annotated(emergency.service, emergency.number && `dialled ${emergency.number}`))),
    ...remarks(decision), timeline(call),
    element("h4", {}, decision.decision.targets?.length ? "Why this PSAP" : "Why"), reasons(decision),
    ...revision ? [element("h4", {}, "Decided again during the hunt"), reasons(revision)] : [],
    element("dl", { className: "apart" }, ...row("Call-ID", code(decision.call_id)), ...row("Record", code(decision.id)),
      ...row("Redacted", decision.redacted?.join(", "))));
}
