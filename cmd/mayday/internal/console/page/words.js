// How numbers, times, outcomes and addresses are spelt.

/** @import {Boundary, Facts, OutcomeName, Position, Recorded, Tone} from "./types.js" */

export const day = 86400e3;

/** @param {number} count */
export const number = (count) => count.toLocaleString("en");

/** @type {(count: number, one: string, many?: string) => string} */
export const counted = (count, one, many = `${one}s`) => `${number(count)} ${count === 1 ? one : many}`;

/** @param {Position} position */
export const coordinates = ({ lat, lon }) => `${lat.toFixed(5)}, ${lon.toFixed(5)}`;

/** The elements of RFC 5139 and RFC 6848 that make up each part of an address, and the word before it. */
const addressParts = [
  ["", "NAM"], ["", "LMK"], ["", "HNP HNO HNS PRM PRD STP RD A6 STS POD POM"], ["building", "BLD"], ["floor", "FLR"], ["unit", "UNIT"],
  ["room", "ROOM"], ["seat", "SEAT"], ["", "LOC"], ["", "A5"], ["", "A4"], ["", "A3"], ["", "A2"], ["", "A1 PC"], ["", "country"],
].map(([word, names]) => ({ word, names: names.split(" ") }));

/** @param {Record<string, string>} civic Any other element follows under its own name. */
export function address(civic) {
  const others = Object.keys(civic).filter((name) => !addressParts.some(({ names }) => names.includes(name))).map((name) => ({ word: name, names: [name] }));
  return [...addressParts, ...others].flatMap(({ word, names }) => {
    const text = names.map((name) => civic[name]).filter(Boolean).join(" ");
    return !text ? [] : text.toLowerCase().includes(word) ? [text] : [`${word} ${text}`];
  }).join(", ");
}

/** @param {number} metres */
export const distance = (metres) => metres < 1000 ? `${Math.round(metres)} m` : `${Number((metres / 1000).toFixed(1))} km`;

/** @param {number} value */
const twoDigits = (value) => String(value).padStart(2, "0");

/** @param {Date} time */
export const date = (time) => `${time.getFullYear()}-${twoDigits(time.getMonth() + 1)}-${twoDigits(time.getDate())}`;

/** @param {Date} time */
export const clock = (time) => [time.getHours(), time.getMinutes(), time.getSeconds()].map(twoDigits).join(":");

/** @param {string} stamp In the browser's time zone. */
export const dateAndTime = (stamp) => `${date(new Date(stamp))} ${clock(new Date(stamp))}`;

/** @param {number} millis */
export function duration(millis) {
  const seconds = Math.max(0, millis) / 1000, whole = Math.round(seconds);
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}:${twoDigits(whole % 60)} min`;
  return seconds < 2 * 86400 ? `${Math.floor(whole / 3600)}:${twoDigits(Math.floor(whole / 60) % 60)} h` : counted(Math.floor(millis / day), "day");
}

/** @type {(from?: string, to?: string) => number | undefined} */
export const between = (from, to) => from && to ? Date.parse(to) - Date.parse(from) : undefined;

/** @type {Record<OutcomeName, [words: string, tone: Tone]>} */
export const outcomes = {
  setting_up: ["Being set up", "busy"], own: ["Answered", "good"], elsewhere: ["Answered elsewhere", "warn"], default: ["Not mapped", "warn"],
  unanswered: ["Not answered", "bad"], abandoned: ["Caller gave up", "bad"], failed: ["Failed", "bad"],
  cancelled: ["Cancelled", "plain"], turned_away: ["Turned away", "plain"], unknown: ["End not seen", "plain"],
  callback: ["Callback", "plain"], registration: ["Registration", "plain"],
};

/** @type {OutcomeName[]} */
export const notAnswered = ["unanswered", "abandoned", "failed"];

/** What the page knows of the targets, for their names. */
export const directory = { defaultPSAP: "", boundaries: /** @type {Map<string, Boundary[]>} */ (new Map()) };

/** @type {(uri: string, ...facts: (Facts | undefined)[]) => string} */
export function targetName(uri, ...facts) {
  const named = facts.flatMap((f) => f?.location?.psaps ?? []).find((psap) => psap.uri === uri && psap.name)?.name;
  const names = new Set(directory.boundaries.get(uri)?.map(({ name }) => name));
  return named ?? (uri === directory.defaultPSAP ? "Default PSAP" : names.size === 1 && [...names][0] || uri.replace(/^sip:|;lr$/g, ""));
}

/** @param {string} uri */
const numberIn = (uri) => /^(?:tel:|sips?:(?=\+))([^;@]+)/i.exec(uri)?.[1];

/**
 * The caller's number if there is one. Only an identity from the network is vouched for.
 * @param {Recorded} decision
 */
export function callerOf({ asserted = [], context, from, redacted }) {
  const vouched = [...asserted, ...context.identities ?? []], uris = vouched.length ? vouched : from ? [from] : [];
  const text = uris.map(numberIn).find(Boolean) ?? uris[0]?.replace(/^sip:/i, "") ?? (redacted?.includes("identities") ? "redacted" : "unknown");
  return { text, vouched: vouched.length > 0, uris };
}
