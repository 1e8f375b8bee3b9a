/** @import {Point} from "./types.js" */

/**
 * @typedef {object} Gestures What the mouse, fingers and keys ask of a map, in its pixels.
 * @property {(dx: number, dy: number) => void} pan
 * @property {(factor: number, about?: Point) => void} zoom
 * @property {() => void} showAll
 * @property {(pixel?: Point) => void} pick
 * @property {(pixel?: Point) => void} hover
 */

/** A press that moves fewer pixels than this is a click. */
const clickSlack = 5;
const keyStep = 60;

/** @type {(canvas: HTMLCanvasElement, map: Gestures) => void} */
export function listen(canvas, map) {
  /** @type {Map<number, Point>} */
  const pressed = new Map();
  let travelled = 0;
  /** @param {MouseEvent} event */
  const pixel = (event) => ({ x: event.offsetX, y: event.offsetY });
  /** @type {(a: Point, b: Point) => number} */
  const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

  canvas.onpointerdown = (event) => {
    if (event.button !== 0) return;
    canvas.setPointerCapture(event.pointerId);
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, pixel(event));
  };
  canvas.onpointermove = (event) => {
    const before = pressed.get(event.pointerId), now = pixel(event);
    if (!before) return map.hover(now);
    const other = [...pressed.values()].find((finger) => finger !== before);
    pressed.set(event.pointerId, now);
    travelled += distance(before, now);
    map.pan((now.x - before.x) / pressed.size, (now.y - before.y) / pressed.size);
    if (other) map.zoom((distance(now, other) + 1) / (distance(before, other) + 1), { x: (now.x + other.x) / 2, y: (now.y + other.y) / 2 });
  };
  canvas.onpointerup = (event) => {
    if (pressed.delete(event.pointerId) && travelled < clickSlack) map.pick(pixel(event));
  };
  canvas.onpointercancel = (event) => pressed.delete(event.pointerId);
  canvas.onpointerleave = () => map.hover();

  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    map.zoom(2 ** (-pixels / (event.ctrlKey ? 80 : 250)), pixel(event)); // a touchpad's pinch comes with ctrlKey
  }, { passive: false });

  /** @type {Record<string, () => void>} */
  const keys = {
    "ArrowLeft": () => map.pan(keyStep, 0), "ArrowRight": () => map.pan(-keyStep, 0),
    "ArrowUp": () => map.pan(0, keyStep), "ArrowDown": () => map.pan(0, -keyStep),
    "+": () => map.zoom(1.5), "=": () => map.zoom(1.5), "-": () => map.zoom(1 / 1.5), "0": () => map.showAll(),
    "Enter": () => map.pick(), " ": () => map.pick(),
  };
  canvas.onkeydown = (event) => {
    if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    keys[event.key]();
  };
}
