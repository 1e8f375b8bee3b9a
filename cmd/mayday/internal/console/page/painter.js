// A worker that draws the boundaries into a bitmap, so that the page never waits for them.

import { crossings, fromScreen, project, roundUp, toScreen, touches, trace, unproject } from "./geometry.js";

/** @import {Area, Box, Figure, Health, Kind, Layer, Marker, Order, Point, Theme, View} from "./types.js" */

const canvas = new OffscreenCanvas(1, 1);
// willReadFrequently keeps the drawing on this thread. The graphics process would make the page's frames wait for it.
const context = /** @type {OffscreenCanvasRenderingContext2D} */ (canvas.getContext("2d", { willReadFrequently: true }));

/** @type {Layer} */
let layer = { areas: [], beneath: [] };
/** @type {Marker[]} */
let markers = [];
/** @type {Figure[]} */
let cells = [];
/** @type {Record<string, Health>} */
let health = {};
/** Neighbours get different shades of their health's colour. */
const shades = [0.13, 0.2, 0.27, 0.34];
/** @type {Map<Area, number>} */
let colours = new Map();
/** @type {WeakMap<Area, Point & {room: number}>} */
const labelSpots = new WeakMap();

/** @param {MessageEvent<Order>} event */
onmessage = ({ data }) => {
  const { view, theme } = data;
  if (data.layer) colours = colour((layer = data.layer).areas, shades.length);
  ({ markers = markers, cells = cells, health = health } = data);
  canvas.width = Math.round(view.width * view.ratio);
  canvas.height = Math.round(view.height * view.ratio);
  context.scale(view.ratio, view.ratio);
  paint(view, theme, data.overTiles);
  const bitmap = canvas.transferToImageBitmap();
  postMessage({ bitmap, view }, { transfer: [bitmap] });
};

/**
 * Gives each area the shade that its neighbours to the west use least.
 * @type {(areas: Area[], count: number) => Map<Area, number>}
 */
function colour(areas, count) {
  const chosen = new Map();
  /** @type {Area[]} */
  let passing = [];
  areas.toSorted((a, b) => a.left - b.left).forEach((area, turn) => {
    passing = passing.filter((other) => other.right >= area.left);
    const uses = Array.from({ length: count }, (_, i) => (i + count - turn % count) % count / count);
    for (const other of passing) if (touches(area, other)) uses[chosen.get(other)]++;
    chosen.set(area, uses.indexOf(Math.min(...uses)));
    passing.push(area);
  });
  return chosen;
}

/** @type {(view: View, theme: Theme, overTiles: boolean) => void} */
function paint(view, theme, overTiles) {
  const from = fromScreen(view, { x: 0, y: 0 }), to = fromScreen(view, { x: view.width, y: view.height });
  const sight = { left: from.x, top: from.y, right: to.x, bottom: to.y };
  if (!overTiles) paintGrid(view, sight, theme);

  context.strokeStyle = theme.border;
  context.lineJoin = "bevel";
  const visible = layer.areas.filter((area) => touches(area, sight));
  for (const area of [...layer.beneath.filter((area) => touches(area, sight)), ...visible]) {
    const index = colours.get(area), state = health[area.uri] ?? "unknown";
    trace(context, view, area);
    context.globalAlpha = (state === "down" || state === "missing" ? 0.7 : index === undefined ? 0.07 : shades[index]) * (overTiles ? 0.6 : 1);
    context.fillStyle = theme[state];
    context.fill("evenodd");
    context.globalAlpha = index === undefined ? 0.25 : Math.min(0.7, 0.08 + Math.sqrt(area.size) * view.scale / 110);
    context.stroke();
  }
  paintCells(view, theme);
  context.globalAlpha = 1;
  paintLabels(view, visible, theme);
  paintMarkers(view, theme);
  ringDown(view, visible, theme);
}

/** @type {(view: View, theme: Theme) => void} */
function paintCells(view, theme) {
  context.fillStyle = context.strokeStyle = theme.cell;
  for (const cell of cells) {
    if ((cell.right - cell.left) * view.scale > 6) {
      trace(context, view, cell);
      context.globalAlpha = 0.07;
      context.fill();
      context.globalAlpha = 0.45;
      context.stroke();
    }
    const { x, y } = toScreen(view, cell.center);
    context.globalAlpha = 0.8;
    context.fillRect(x - 1.5, y - 1.5, 3, 3);
  }
}

/** @type {(view: View, areas: Area[], theme: Theme) => void} Makes a small area that is down stand out. */
function ringDown(view, areas, theme) {
  const small = areas.filter((area) => health[area.uri] === "down" && Math.sqrt(area.size) * view.scale < 20);
  Object.assign(context, { strokeStyle: theme.down, lineWidth: 2 });
  for (const area of small.length > 100 ? [] : small) {
    const { x, y } = toScreen(view, { x: (area.left + area.right) / 2, y: (area.top + area.bottom) / 2 });
    context.beginPath();
    context.arc(x, y, 14, 0, 2 * Math.PI);
    context.stroke();
  }
}

/** @type {(view: View, sight: Box, theme: Theme) => void} */
function paintGrid(view, sight, theme) {
  const step = roundUp(70 / view.scale);
  context.fillStyle = theme.grid;
  for (let x = Math.ceil(sight.left / step) * step; x < sight.right; x += step) {
    context.fillRect(Math.round(toScreen(view, { x, y: 0 }).x), 0, 1, view.height);
  }
  const north = unproject({ x: 0, y: sight.top }).lat, south = unproject({ x: 0, y: sight.bottom }).lat;
  for (let lat = Math.ceil(south / step) * step; lat < north; lat += step) {
    context.fillRect(0, Math.round(toScreen(view, project({ lat, lon: 0 }, 0)).y), view.width, 1);
  }
}

/**
 * The middle of a wide stretch of the area. Its centroid may lie in a hole or in the sea.
 * @param {Area} area
 */
function labelSpot(area) {
  let best = labelSpots.get(area), bestScore = 0;
  if (best) return best;
  best = { x: area.left, y: area.top, room: 0 };
  for (const share of [0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8]) {
    const y = area.top + share * (area.bottom - area.top), xs = crossings(area, y);
    for (let i = 1; i < xs.length; i += 2) {
      const room = xs[i] - xs[i - 1], score = room * (1 - 1.5 * Math.abs(share - 0.5));
      if (score > bestScore) [best, bestScore] = [{ x: xs[i] - room / 2, y, room }, score];
    }
  }
  labelSpots.set(area, best);
  return best;
}

/** @type {(view: View, areas: Area[], theme: Theme) => void} */
function paintLabels(view, areas, theme) {
  Object.assign(context, { font: `600 12px ${theme.font}`, textAlign: "center", textBaseline: "middle", fillStyle: theme.text });
  /** @type {Box[]} */
  const taken = [];
  for (const area of areas) {
    if ((area.right - area.left) * view.scale < 44 || (area.bottom - area.top) * view.scale < 16) continue;
    const spot = labelSpot(area), { x, y } = toScreen(view, spot), half = context.measureText(area.name).width / 2;
    const box = { left: x - half - 4, right: x + half + 4, top: y - 9, bottom: y + 9 };
    if (2 * half > spot.room * view.scale || taken.some((other) => touches(box, other))) continue;
    taken.push(box);
    context.fillText(area.name, x, y);
  }
}

/** @type {Record<Kind, [corners: number, turn: number]>} Each kind has a shape too, for those who do not see its colour. */
const markerShapes = { overlap: [4, 0], gap: [3, 0], cell_outside: [4, 0.5], cell_straddles: [12, 0] };

/** @type {(view: View, theme: Theme) => void} */
function paintMarkers(view, theme) {
  const visible = markers.map((marker) => ({ ...marker, ...toScreen(view, marker) }))
    .filter(({ x, y }) => x > 0 && y > 0 && x < view.width && y < view.height);
  const size = visible.length > 100 ? 3 : 6;
  context.strokeStyle = theme.sea;
  context.lineWidth = size / 4;
  for (const { kind, x, y } of visible) {
    const [corners, turn] = markerShapes[kind], radius = size * (0.65 + 1.5 / corners);
    context.beginPath();
    for (let i = 0; i < corners; i++) {
      const angle = 2 * Math.PI * (i + turn) / corners;
      context.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
    }
    context.closePath();
    context.fillStyle = theme[kind];
    context.fill();
    context.stroke();
  }
}
