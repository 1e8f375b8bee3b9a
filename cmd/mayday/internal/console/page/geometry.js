/** @import {Area, Boundary, Box, Figure, Outline, Point, Position, Shape, View} from "./types.js" */

const radians = Math.PI / 180;

/** @type {(lon: number, meridian: number) => number} The same longitude, within 180° of the meridian. */
const near = (lon, meridian) => lon - 360 * Math.round((lon - meridian) / 360);

/** @param {number} lat */
const mercator = (lat) => -Math.asinh(Math.tan(Math.max(-89, Math.min(89, lat)) * radians)) / radians;

/** @type {(position: Position, meridian: number) => Point} */
export const project = ({ lat, lon }, meridian) => ({ x: near(lon, meridian), y: mercator(lat) });

/** @type {(point: Point) => Position} */
export const unproject = ({ x, y }) => ({ lat: Math.atan(Math.sinh(-y * radians)) / radians, lon: near(x, 0) });

/** @type {(view: View, point: Point) => Point} */
export const toScreen = (view, { x, y }) =>
  ({ x: (x - view.x) * view.scale + view.width / 2, y: (y - view.y) * view.scale + view.height / 2 });

/** @type {(view: View, pixel: Point) => Point} */
export const fromScreen = (view, { x, y }) =>
  ({ x: view.x + (x - view.width / 2) / view.scale, y: view.y + (y - view.height / 2) / view.scale });

/** @type {(a: Box, b: Box) => boolean} */
export const touches = (a, b) => a.left <= b.right && b.left <= a.right && a.top <= b.bottom && b.top <= a.bottom;

/** @returns {Box} */
const emptyBox = () => ({ left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity });

/** @type {(box: Box, x: number, y: number) => void} */
function grow(box, x, y) {
  box.left = Math.min(box.left, x);
  box.right = Math.max(box.right, x);
  box.top = Math.min(box.top, y);
  box.bottom = Math.max(box.bottom, y);
}

/** @param {Box[]} boxes */
export function around(boxes) {
  const all = emptyBox();
  for (const box of boxes) {
    grow(all, box.left, box.top);
    grow(all, box.right, box.bottom);
  }
  return all;
}

/**
 * The mean longitude, taken on the circle. Centred on it, a country that lies across 180° stays in one piece.
 * @param {Boundary[]} boundaries
 */
export function middleMeridian(boundaries) {
  let sin = 0, cos = 0;
  for (const { polygons } of boundaries) {
    sin += Math.sin(polygons[0][0][0][0] * radians);
    cos += Math.cos(polygons[0][0][0][0] * radians);
  }
  return Math.atan2(sin, cos) / radians;
}

/** @type {(boundary: Boundary, meridian: number) => Area} */
export function toArea({ name, service, uri, polygons }, meridian) {
  const box = emptyBox();
  const rings = polygons.flatMap((polygon) => {
    const shift = near(polygon[0][0][0], meridian) - polygon[0][0][0];
    return polygon.map((ring) => {
      const flat = new Float64Array(2 * ring.length);
      ring.forEach(([lon, lat], i) => grow(box, flat[2 * i] = lon + shift, flat[2 * i + 1] = mercator(lat)));
      return flat;
    });
  });
  return { name, service, uri, rings, size: (box.right - box.left) * (box.bottom - box.top), ...box };
}

/**
 * Where a line from west to east enters and leaves the area, in turn.
 * @type {(area: Outline, y: number) => number[]}
 */
export function crossings(area, y) {
  const xs = [];
  for (const ring of area.rings) {
    for (let i = 2; i < ring.length; i += 2) {
      const x0 = ring[i - 2], y0 = ring[i - 1], x1 = ring[i], y1 = ring[i + 1];
      if (y0 > y !== y1 > y) xs.push(x0 + (y - y0) / (y1 - y0) * (x1 - x0));
    }
  }
  return xs.sort((a, b) => a - b);
}

/** @type {(area: Outline, point: Point) => boolean} */
export const contains = (area, { x, y }) =>
  touches(area, { left: x, right: x, top: y, bottom: y }) && crossings(area, y).filter((at) => at < x).length % 2 === 1;

/**
 * Makes the area the current path, without the vertices that lie within a pixel of the one before.
 * It projects here because a canvas transform has too few digits for street level.
 * @type {(context: CanvasPath & CanvasDrawPath, view: View, area: Outline) => void}
 */
export function trace(context, view, area) {
  const origin = toScreen(view, { x: 0, y: 0 });
  context.beginPath();
  for (const ring of area.rings) {
    let lastX = ring[0] * view.scale + origin.x, lastY = ring[1] * view.scale + origin.y;
    context.moveTo(lastX, lastY);
    for (let i = 2; i < ring.length; i += 2) {
      const x = ring[i] * view.scale + origin.x, y = ring[i + 1] * view.scale + origin.y;
      if (Math.abs(x - lastX) + Math.abs(y - lastY) > 1) context.lineTo(lastX = x, lastY = y);
    }
    context.closePath();
  }
}

/** @param {number} least The next number of the series 1, 2, 5, 10 from this one on. */
export function roundUp(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((step) => step * power >= least) ?? 10);
}

export const metresPerDegree = 111320;

/**
 * The outline of a caller's or a cell's shape. It is flat, which is near enough for a picture.
 * @type {(shape: Shape, meridian: number) => Figure}
 */
export function toFigure(shape, meridian) {
  const center = project(shape.center, meridian), unit = 1 / metresPerDegree / Math.max(0.01, Math.cos(shape.center.lat * radians));
  /** @type {(along: number, across: number, bearing: number) => Point} */
  const at = (along, across, bearing) => {
    const sin = Math.sin(bearing * radians), cos = Math.cos(bearing * radians);
    return { x: center.x + unit * (along * sin + across * cos), y: center.y - unit * (along * cos - across * sin) };
  };
  /** @type {(from: number, sweep: number) => number[]} */
  const angles = (from, sweep) => Array.from({ length: 33 }, (_, i) => from + sweep * i / 32);
  const { radius = 0, semi_major: major = radius, semi_minor: minor = radius, start_angle: start = 0, opening_angle: opening = 0 } = shape;
  const points = shape.vertices?.map((vertex) => project(vertex, center.x)) ?? (shape.outer_radius
    ? [...angles(start, opening).map((a) => at(shape.outer_radius ?? 0, 0, a)), ...angles(start + opening, -opening).map((a) => at(shape.inner_radius ?? 0, 0, a))]
    : angles(0, 2 * Math.PI).map((a) => at(major * Math.cos(a), minor * Math.sin(a), shape.orientation ?? 0)));
  const box = emptyBox();
  for (const { x, y } of [center, ...points]) grow(box, x, y);
  return { ...box, center, rings: [Float64Array.from([...points, points[0]].flatMap(({ x, y }) => [x, y]))] };
}

/**
 * The areas that hang together, if they are nearly all. Far islands would leave the rest too small to read.
 * @param {Area[]} areas
 */
export function mainland(areas) {
  const unseen = new Set(areas);
  for (const first of unseen) {
    const land = [first];
    unseen.delete(first);
    for (const area of land) for (const other of unseen) if (touches(area, other) && unseen.delete(other)) land.push(other);
    if (land.length >= 0.9 * areas.length) return land;
    if (unseen.size < 0.9 * areas.length) break;
  }
  return areas;
}
