// The shapes of the console's JSON, and of what its modules pass to each other.

/**
 * @typedef {{lat: number, lon: number}} Position
 * @typedef {{center: Position, radius?: number, semi_major?: number, semi_minor?: number, orientation?: number, inner_radius?: number,
 *   outer_radius?: number, start_angle?: number, opening_angle?: number, vertices?: Position[]}} Shape
 * @typedef {{shape?: Shape, civic?: Record<string, string>}} Place
 * @typedef {{name: string, service: string, uri: string, polygons: [number, number][][][]}} Boundary
 * @typedef {"overlap" | "gap" | "cell_outside" | "cell_straddles"} Kind
 * @typedef {{kind: Kind, service: string, text: string, position: Position}} Finding
 * @typedef {{boundaries: Boundary[], findings: Finding[], counts: Partial<Record<Kind, number>>, until?: string}} Coverage
 * @typedef {{kind: "cell" | "line" | "subscriber", id: string, place: Place, psap?: string, site?: string}} Entry
 *
 * @typedef {{uri: string, name?: string, service?: string, by: string, overlap?: number}} PSAP
 * @typedef {{place?: Place, site?: string, psaps: PSAP[] | null, tried: {source: string, outcome: string, detail?: string}[] | null}} Located
 * @typedef {{number: string, site?: string, caller?: string, fallback?: string}} ReturnCall
 * @typedef {{emergency?: {service: string, test: boolean, number?: string}, access?: {type: string, cell?: string, line?: string},
 *   location?: Located, return_call?: ReturnCall}} Facts
 * @typedef {{action: string, rule?: string, reason?: string, stand_in?: string, retarget?: string, targets?: {uri: string, hop?: string}[]}} Decision
 * @typedef {{facts: Facts, decision: Decision, status?: number, degraded?: string[], warnings?: string[], redacted?: string[]}} Outcome
 * @typedef {{reply?: {status: number}, degraded?: string[], warnings?: string[]}} Verdict
 * @typedef {{facts: Facts, decision: Decision, verdict: Verdict, changes: {added: boolean, text: string}[], result: string}} Trial
 *
 * @typedef {Outcome & {id: string, time: string, method: string, call_id: string, from?: string, asserted?: string[],
 *   context: {identities: string[] | null}, timings_us: {total: number}}} Recorded
 * @typedef {{target: string, status: number, result?: string, server?: string, form?: string[], after_ms?: number}} Attempt
 * @typedef {{started_at?: string, answered_at?: string, ended_at: string, answered_by?: string, status?: number, cause: string, attempts: Attempt[]}} Progress
 * @typedef {"setting_up" | "own" | "elsewhere" | "default" | "unanswered" | "abandoned" | "failed" | "cancelled" | "turned_away" | "unknown" |
 *   "callback" | "registration"} OutcomeName
 * @typedef {{outcome: OutcomeName, live: boolean, decision: Recorded, revision?: Recorded, progress?: Progress}} Call
 * @typedef {{live: Call[] | null, live_count: number, past: Call[] | null, cursor: string, reached?: string}} Page
 * @typedef {Partial<Record<OutcomeName, number>>} Counts
 * @typedef {{since: string, cut: boolean, outcomes: Counts, periods: Counts[] | null, answer_ms: {median: number, p90: number} | null,
 *   misses: {uri: string, calls: number, missed: number, latest: boolean}[] | null}} Summary
 *
 * @typedef {{name: string, healthy: boolean, restarts: number, error?: string}} Plugin
 * @typedef {{kind: string, file: string, count: number, modified?: string, expires?: string}} Dataset
 * @typedef {{address: string, differs_in?: string[]}} Proxy
 * @typedef {{url: string, attribution: string, max_zoom: number}} TileServer
 * @typedef {{role: string, policy_revision: string, now: string, loaded_at: string, reload_error: string, default_psap: string,
 *   plugins: Plugin[], data: Dataset[], warnings: string[], certificates: {file: string, expires: string}[], redact: string[],
 *   store: {backend: string, healthy: boolean}, records: {file: string, healthy: boolean, dropped: number}[],
 *   stale_includes: Proxy[], refused_tokens: Proxy[], tiles: TileServer, targets_edition: string}} Status
 * @typedef {"up" | "unknown" | "missing" | "down"} Health A target's, where "missing" is one that did not answer its last call.
 * @typedef {"good" | "warn" | "bad" | "busy" | "plain"} Tone
 *
 * @typedef {{x: number, y: number}} Point A place on the Mercator plane, in degrees of longitude.
 * @typedef {{left: number, top: number, right: number, bottom: number}} Box
 * @typedef {Box & {rings: Float64Array[]}} Outline
 * @typedef {Outline & {name: string, service: string, uri: string, size: number}} Area
 * @typedef {Outline & {center: Point}} Figure The shape of a caller's place or of a cell.
 * @typedef {{figure?: Figure, areas: Area[]}} Pin
 * @typedef {Point & {kind: Kind}} Marker
 * @typedef {Point & {id: string, tone: Tone}} Dot A call.
 * @typedef {{position: Position, areas: Area[], call?: string, cell?: Entry}} Spot What lies under the pointer.
 * @typedef {Point & {scale: number, width: number, height: number, ratio: number}} View Its centre, and pixels per degree.
 * @typedef {Record<Kind | Health | Tone | "sea" | "grid" | "border" | "text" | "quiet" | "pin" | "cell" | "tiles" | "font", string>} Theme
 * @typedef {{areas: Area[], beneath: Area[]}} Layer The boundaries of a service, and those that it falls back to.
 * @typedef {{view: View, theme: Theme, overTiles: boolean, markers?: Marker[], layer?: Layer, cells?: Figure[],
 *   health?: Record<string, Health>}} Order What the painter is to draw, and what is new.
 */

export {};
