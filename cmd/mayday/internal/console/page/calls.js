// The list of calls, live and past, with its search.

import { ask, cause, debounced, patience } from "./api.js";
import { chart, pinCaller } from "./atlas.js";
import { destination, showCall } from "./call.js";
import { byId, element, fill, moveWithArrows, span } from "./dom.js";
import { openTab, reveal } from "./tabs.js";
import { between, callerOf, clock, date, dateAndTime, duration, number, outcomes, targetName } from "./words.js";

/** @import {Call, Page, Status} from "./types.js" */

/** The list keeps maxRows past calls, unless the operator has asked for more. */
const maxRows = 300;
/** How many pages are searched for enough matches before the operator is asked. */
const pagesAtOnce = 8, enough = 30;
/** How far back each refresh looks, for calls whose set-up has ended since. */
const overlap = 5 * 60e3;
/** How many calls that have ended are looked up one by one. */
const maxEnded = 5;

const text = byId("call-text", HTMLInputElement), show = byId("call-outcomes", HTMLSelectElement), until = byId("call-until", HTMLInputElement);
const list = byId("calls", HTMLElement);

/** @type {Call[]} */
let live = [], past = /** @type {Call[]} */ ([]);
/** @type {{cursor?: string, before?: string} | undefined} Where older calls begin, if there may be any. */
let older;
/** @type {Call | undefined} */
let selected;
let redaction = "", reached = "", fault = "", searching = false, room = maxRows;
/** The host's time at the last look, and at the last good one. */
let now = Date.now(), refreshed = 0;
/** Counts the searches, so that a slow answer cannot get into a later one. */
let turn = 0;
export let liveCount = 0;

/** @param {Call} call */
const began = (call) => Date.parse(call.decision.time);

/** @param {number} millis */
const stamp = (millis) => new Date(millis).toISOString();

/** @type {(more?: object) => Promise<Page>} */
function fetchPage(more) {
  const end = until.value && new Date(`${until.value}T23:59:59.999`).getTime() + 1;
  return ask("calls", { text: text.value, outcomes: show.value.split(" ").filter(Boolean), before: end ? stamp(end) : undefined, ...more }, patience);
}

/** @param {Call[]} fresh */
function merge(fresh) {
  const byID = new Map([...past, ...fresh].map((call) => [call.decision.id, call]));
  for (const call of live) byID.delete(call.decision.id);
  past = [...byID.values()].sort((a, b) => began(b) - began(a));
}

/** @param {boolean} anew */
async function search(anew) {
  const mine = ++turn, had = anew ? 0 : past.length, from = now;
  [searching, fault] = [true, ""];
  render();
  try {
    for (let pages = 0; pages < pagesAtOnce && (!pages || older && past.length - had < enough); pages++) {
      const first = anew && !pages, page = await fetchPage(first ? {} : older);
      if (mine !== turn) return;
      if (first) [live, past, liveCount, refreshed, list.scrollTop] = [page.live ?? [], [], page.live_count, from, 0];
      merge(page.past ?? []);
      [older, reached, room] = [page.cursor ? { cursor: page.cursor } : undefined, page.reached ?? "", past.length + maxRows];
      render();
    }
  } catch (error) {
    if (mine !== turn) return;
    fault = cause(error);
  }
  searching = false;
  render();
}

/** @param {Status} status Adds what has happened since the last look. */
export async function refreshCalls(status) {
  now = Date.parse(status.now);
  if (redaction !== (redaction = status.redact.join())) { // what is shown may have too much now
    [live, past, selected, refreshed, searching] = [[], [], undefined, 0, false];
    fill("call", element("p", { className: "quiet" }, "Choose a call in the list or on the map."));
    chart.pin();
  }
  if (searching) return;
  if (!refreshed) return search(true);
  const mine = turn, page = await fetchPage({ after: stamp(refreshed - overlap) }), fresh = page.past ?? [];
  const known = new Set([...page.live ?? [], ...fresh].map((call) => call.decision.id));
  const ended = live.filter((call) => !known.has(call.decision.id));
  if (mine !== turn) return;
  const hasGap = ended.length > maxEnded || page.cursor && fresh.length && !(past.length && began(fresh[fresh.length - 1]) <= began(past[0]));
  if (hasGap && !list.scrollTop) return search(true); // one who has scrolled keeps their place
  for (const call of ended.slice(0, maxEnded)) {
    fresh.push(...(await fetchPage({ after: stamp(began(call)), before: stamp(began(call) + 1) })).past ?? []);
  }
  if (mine !== turn) return;
  [live, liveCount, refreshed, fault] = [page.live ?? [], page.live_count, now, ""];
  merge(fresh);
  if (past.length > room) {
    past.length = room;
    [older, reached] = [{ before: stamp(began(past[room - 1]) + 1) }, past[room - 1].decision.time];
  }
  render();
}

/** @type {(call: Call, index: number) => HTMLElement} */
function callRow(call, index) {
  const { decision, progress, outcome } = call, [words, tone] = outcomes[outcome], caller = callerOf(decision), time = new Date(decision.time);
  const first = decision.decision.targets?.[0]?.uri, answer = between(progress?.started_at, progress?.answered_at);
  const waited = outcome === "setting_up" ? now - began(call) : tone === "bad" ? between(progress?.started_at, progress?.ended_at) : undefined;
  const service = decision.facts.emergency?.service ?? "";
  return element("li", { id: `row-${decision.id}` }, element("button",
    { id: `call-${decision.id}`, className: call.live ? "live" : "", tabIndex: index ? -1 : 0, ariaCurrent: String(decision.id === selected?.decision.id), onclick: () => openCall(decision.id) },
    element("time", { dateTime: decision.time }, span("quiet", date(time)), " ", clock(time)),
    span(caller.vouched ? "caller" : "caller quiet", caller.text),
    span("service quiet", decision.method === "INVITE" ? service : `${service} ${decision.method === "MESSAGE" ? "text" : decision.method}`),
    span("psap", ...outcome === "elsewhere" && first ? [span("quiet", targetName(first, decision.facts), " → ")] : [], destination(call)),
    span(`outcome state ${tone}`, words, ...call.live ? [span("badge", "live")] : []),
    span(answer === undefined ? "answer quiet" : "answer", answer !== undefined ? duration(answer) : waited !== undefined ? `(${duration(waited)})` : "")));
}

function footer() {
  const isFiltered = Boolean(text.value.trim() || show.value || until.value);
  if (fault) return [span("bad state", `The calls cannot be read: ${fault}`)];
  if (searching) return ["Searching…"];
  if (older) {
    return [reached ? `${isFiltered ? "Searched" : "Shown"} back to ${dateAndTime(reached)}. ` : "",
      element("button", { id: "older", className: "link", onclick: () => search(false) }, isFiltered ? "Search further" : "Show older calls")];
  }
  return [live.length + past.length ? "The record has no older ones." : isFiltered ? "No call matches." : "No emergency call yet."];
}

export function render() {
  const all = [...live, ...past], latest = all.find((call) => call.decision.id === selected?.decision.id);
  if (latest) showCall(selected = latest);
  const unlisted = !text.value && !show.value && !until.value && liveCount - live.length;
  fill("calls", ...all.map(callRow), element("li", { id: "footer", className: "quiet" }, ...footer()));
  fill("call-count", (older && all.length ? "the newest " : "") + number(all.length) + (unlisted ? `, and ${number(unlisted)} more live` : ""));
  const dots = all.reverse().flatMap(({ decision, revision, outcome }) => {
    const position = (revision ?? decision).facts.location?.place?.shape?.center;
    return position ? [{ id: decision.id, position, tone: outcomes[outcome][1] }] : [];
  });
  chart.showCalls(dots.sort((a, b) => Number(a.tone !== "good") - Number(b.tone !== "good")));
}

/** @param {string} id */
export function openCall(id) {
  selected = [...live, ...past].find((call) => call.decision.id === id);
  if (!selected) return;
  openTab("call");
  render();
  pinCaller((selected.revision ?? selected.decision).facts);
  chart.visitPin("area");
  reveal("side");
}

/** @type {(words: string, outcomes: string) => void} */
export function findCalls(words, wanted) {
  [text.value, show.value, until.value] = [words, wanted, ""];
  search(true);
  reveal("history");
}

text.oninput = debounced(250, () => search(true));
show.onchange = until.onchange = () => search(true);
moveWithArrows("calls");
