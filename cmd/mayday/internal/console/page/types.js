// The shapes of the console's JSON, and of what its modules pass to each other.

/**
 * @typedef {{lat: number, lon: number}} Position
 * @typedef {{name: string, service: string, uri: string, polygons: [number, number][][][]}} Boundary
 * @typedef {"overlap" | "gap" | "cell_outside" | "cell_straddles"} Kind
 * @typedef {{kind: Kind, service: string, text: string, position: Position}} Finding
 * @typedef {{boundaries: Boundary[], findings: Finding[], counts: Partial<Record<Kind, number>>}} Coverage
 *
 * @typedef {{uri: string, name?: string, service?: string, overlap?: number}} PSAP
 * @typedef {{source: string, outcome: string, detail?: string}} Attempt
 * @typedef {{shape?: {center: Position}, civic?: Record<string, string>}} Place
 * @typedef {{emergency?: {service: string}, location?: {place?: Place, psaps: PSAP[] | null, tried: Attempt[] | null}}} Facts
 * @typedef {{action: string, rule?: string, reason?: string, targets?: {uri: string, hop?: string}[]}} Decision
 * @typedef {{facts: Facts, decision: Decision, status?: number, degraded?: string[], warnings?: string[]}} Outcome
 * @typedef {Outcome & {id: string, time: string, method: string, call_id: string, default_psap: boolean}} Recorded
 * @typedef {{reply?: {status: number}, degraded?: string[], warnings?: string[]}} Verdict
 * @typedef {{facts: Facts, decision: Decision, verdict: Verdict, changes: {added: boolean, text: string}[], result: string}} Trial
 * @typedef {{name: string, healthy: boolean, pid: number, restarts: number, error?: string}} Plugin
 * @typedef {{role: string, revision: number, policy_revision: string, plugins: Plugin[], recent: Recorded[] | null}} Status
 *
 * @typedef {{x: number, y: number}} Point A place on the Mercator plane, in degrees of longitude.
 * @typedef {{left: number, top: number, right: number, bottom: number}} Box
 * @typedef {Box & {name: string, service: string, uri: string, rings: Float64Array[], size: number}} Area
 * @typedef {Point & {kind: Kind}} Marker
 * @typedef {Point & {scale: number, width: number, height: number, ratio: number}} View Its centre, and pixels per degree.
 * @typedef {Record<Kind | "sea" | "grid" | "border" | "text" | "quiet" | "accent" | "areas" | "font", string>} Theme
 * @typedef {{areas: Area[], beneath: Area[]}} Layer The boundaries of a service, and those that it falls back to.
 * @typedef {{view: View, theme: Theme, markers?: Marker[], layer?: Layer}} Order What the painter is to draw, and what is new.
 */

export {};
