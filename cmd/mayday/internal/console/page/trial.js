// Trying a call: the form, and the decision that comes of it.

import { ask, cause } from "./api.js";
import { chart, pinCaller, service } from "./atlas.js";
import { headline, reasons, remarks, replyName, withoutTargets } from "./decision.js";
import { byId, element, fill, problem } from "./dom.js";
import { openTab } from "./tabs.js";
import { targetName } from "./words.js";

/** @import {Position, Trial} from "./types.js" */
/** @typedef {"position" | "cell" | "address" | "caller" | "message"} Way */

/** @type {Way[]} */
const ways = ["position", "cell", "address", "caller", "message"];
const form = byId("form", HTMLFormElement), radius = byId("radius", HTMLInputElement), access = byId("access", HTMLSelectElement);
/** Counts the trials, so that a slow answer cannot replace a later one. */
let turn = 0;

/** @param {Way} way */
const field = (way) => way === "message" ? byId(way, HTMLTextAreaElement) : byId(way, HTMLInputElement);
const currentWay = () => ways.find((way) => byId(`by-${way}`, HTMLInputElement).checked) ?? "position";

function showFields() {
  for (const way of ways) byId(`${way}-fields`, HTMLElement).hidden = way !== currentWay();
}

/** @type {(text: string) => Position | undefined} */
export function readPosition(text) {
  const numbers = /^\s*([+-]?\d+(?:\.\d+)?)°?\s*([NS]?)\s*[\s,;]\s*([+-]?\d+(?:\.\d+)?)°?\s*([EW]?)\s*$/i.exec(text);
  if (!numbers) return undefined;
  return { lat: Number(numbers[1]) * (/s/i.test(numbers[2]) ? -1 : 1), lon: Number(numbers[3]) * (/w/i.test(numbers[4]) ? -1 : 1) };
}

/** @param {Way} way */
function question(way) {
  const text = field(way).value, context = new URLSearchParams([...form.querySelectorAll("select")].filter(({ name }) => name).map(({ name, value }) => [name, value])).toString();
  if (way === "message") return { message: text, context };
  const position = readPosition(text);
  if (way === "position" && !position) throw new Error("Give latitude and longitude in degrees, such as 48.2, 16.37.");
  if (!text.trim()) throw new Error(`Give the ${way}, such as ${field(way).placeholder}.`);
  const value = way === "position" && position ? [position.lat, position.lon, radius.value.trim()].filter((part) => part !== "").join(",") : text;
  return { call: { [way]: value, access: way === "cell" ? access.value : "", dial: service.value }, context };
}

/** @param {Trial} trial */
function showTrial({ facts, decision, verdict, changes, result }) {
  const first = decision.targets?.[0], status = verdict.reply?.status, outcome = { facts, decision, ...verdict };
  const tone = verdict.degraded?.length ? "bad" : status || decision.rule === "default_psap" ? "warn" : "good";
  const lines = changes.map(({ added, text }) => element(added ? "ins" : "del", {}, text));
  fill("decision",
    status ? headline("Trial · answered with", replyName(status), tone)
      : first ? headline("Trial · routed to", targetName(first.uri, facts), tone) : headline("Trial · passed", withoutTargets(outcome), tone),
    reasons(outcome), ...remarks(outcome),
    lines.length
      ? element("details", { open: true }, element("summary", {}, "Changes"), element("div", { className: "changes" }, ...lines))
      : element("p", { className: "quiet" }, "The message is not changed."),
    element("details", {}, element("summary", {}, verdict.reply ? "Whole reply" : "Whole message as forwarded"), element("pre", {}, result)));
}

/** @param {boolean} visit Whether the map goes to the caller. */
async function decide(visit) {
  const mine = ++turn;
  try {
    /** @type {Trial} */
    const trial = await ask("trial", question(currentWay()));
    if (mine !== turn) return;
    showTrial(trial);
    pinCaller(trial.facts);
    if (visit) chart.visitPin("place");
  } catch (error) {
    if (mine !== turn) return;
    fill("decision", problem(cause(error), "bad"));
    chart.pin();
  }
}

/** @type {(way: Way, text: string, how?: {visit?: boolean, accessType?: string}) => void} */
export function tryCall(way, text, { visit = true, accessType = "" } = {}) {
  byId(`by-${way}`, HTMLInputElement).checked = true;
  [field(way).value, access.value] = [text, accessType];
  showFields();
  openTab("trial");
  decide(visit);
}

function decideAgain() {
  if (field(currentWay()).value && !byId("panel-trial", HTMLElement).hidden) decide(false);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  decide(true);
});
form.addEventListener("change", ({ target }) => target instanceof HTMLSelectElement ? decideAgain() : showFields());
byId("message", HTMLElement).addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
  if (key === "Enter" && (ctrlKey || metaKey)) decide(true);
});
service.addEventListener("change", () => currentWay() === "message" || decideAgain());
