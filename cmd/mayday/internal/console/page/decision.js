// Why a call goes where it does, for a trial and for a recorded call alike.

import { annotated, code, element, problem, row } from "./dom.js";
import { address, coordinates, distance, targetName } from "./words.js";

/** @import {Outcome, PSAP, ReturnCall, Shape} from "./types.js" */

/** @type {Record<string, string>} */
const sources = {
  value: "the handset's location", geo_uri: "a geo: URI", ecall: "the eCall's data", reference: "a location reference", cell: "the cell",
  network_cell: "the network's cell", line: "the line", network_line: "the network's line", lis: "the LIS", lost: "LoST", lrf: "the LRF",
  subscriber: "the subscriber's entry", default: "the default location",
};

/** @param {Shape} shape */
function extent({ radius, semi_major, outer_radius, start_angle = 0, opening_angle = 0, vertices }) {
  if (outer_radius) return `sector of ${distance(outer_radius)}, toward ${Math.round(start_angle + opening_angle / 2) % 360}°`;
  return vertices ? "polygon" : radius ?? semi_major ? `within ${distance(radius ?? semi_major ?? 0)}` : "";
}

/** @param {PSAP} psap */
function mapping({ by, overlap, service }) {
  const how = by !== "boundary" ? `by ${sources[by] ?? `a ${by} rule`}`
    : overlap && overlap < 1 ? `its boundary holds ${Math.max(1, Math.floor(100 * overlap))}% of the place` : "by its boundary";
  return service && service !== "sos" ? `${how}, for ${service}` : how;
}

/** @type {(uri: string, back?: ReturnCall) => string} */
const whyReturned = (uri, back) => uri === back?.caller ? "had the number last" : uri === back?.fallback ? "is the site's fallback" : "";

/** @param {Outcome} outcome */
export function reasons({ facts, decision, redacted }) {
  const { location, access, return_call: back } = facts, place = location?.place;
  return element("dl", {},
    ...row("Rule", decision.rule && code(decision.rule), decision.reason),
    ...row("Place", place?.shape && annotated(coordinates(place.shape.center), extent(place.shape)),
      place?.civic && address(place.civic), location?.site,
      location && !place && annotated("", redacted?.includes("positions") ? "redacted" : "not known")),
    ...row("Sources", ...(location?.tried ?? []).map(({ source, outcome, detail }) => annotated(`${sources[source] ?? source}: ${outcome}`, detail))),
    ...row("Access", access && annotated(access.type, access.cell ?? access.line)),
    ...row("Serves it", ...(location?.psaps ?? []).map((psap) => annotated(targetName(psap.uri, facts), mapping(psap)))),
    ...row("Callback", decision.stand_in && annotated(decision.stand_in, "stands in for the caller")),
    ...row("Dialled", back?.number && annotated(back.number, back.site)),
    ...row("Sent on to", decision.retarget && annotated(code(decision.retarget), whyReturned(decision.retarget, back))),
    ...row("Targets", ...(decision.targets ?? []).map(({ uri, hop }, i) =>
      annotated(code(`${i + 1}. ${uri}`), hop && hop !== "psap" ? hop.toUpperCase() : ""))));
}

/** @param {Outcome} outcome */
export const remarks = ({ degraded = [], warnings = [] }) =>
  [...degraded.map((text) => problem(`Degraded: ${text}`, "bad")), ...warnings.map((text) => problem(text, "warn"))];

/** @type {(above: string, title: string, tone: string) => HTMLElement} */
export const headline = (above, title, tone) => element("h3", { className: tone }, element("small", {}, above), title);

/** @param {number} status */
export const replyName = (status) => status === 380 ? "380 Alternative Service" : `Status ${status}`;

/** @param {Outcome} outcome Where a request without targets goes. The hop sends a callback on by a 302. */
export function withoutTargets({ facts, decision, status, redacted }) {
  if (decision.retarget) return decision.retarget.replace(/^sip:/, "");
  if (facts.return_call && decision.action === "pass" && redacted?.length) return "A redacted extension";
  return status ? replyName(status) : "Left to the proxy";
}
