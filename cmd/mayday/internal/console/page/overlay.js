// What the map draws on each frame, over the painter's bitmap.

import { metresPerDegree, roundUp, toScreen, trace, unproject } from "./geometry.js";
import { distance } from "./words.js";

/** @import {Dot, Pin, Theme, View} from "./types.js" */

/** @type {(context: CanvasRenderingContext2D, view: View, theme: Theme, dots: Dot[]) => void} */
export function drawDots(context, view, theme, dots) {
  Object.assign(context, { lineWidth: 1.25, strokeStyle: theme.sea });
  for (const dot of dots) {
    const { x, y } = toScreen(view, dot);
    context.beginPath();
    // A call without an answer has a shape too, for those who do not see its colour.
    if (dot.tone === "bad") context.rect(x - 4.5, y - 4.5, 9, 9);
    else context.arc(x, y, dot.tone === "good" || dot.tone === "plain" ? 3.5 : 4.75, 0, 2 * Math.PI);
    context.fillStyle = theme[dot.tone];
    context.fill();
    context.stroke();
  }
}

/** @type {(context: CanvasRenderingContext2D, view: View, theme: Theme, pin: Pin) => void} */
export function drawPin(context, view, theme, { figure, areas }) {
  Object.assign(context, { lineWidth: 2, lineJoin: "round", strokeStyle: theme.pin, fillStyle: theme.pin });
  for (const area of areas) {
    trace(context, view, area);
    context.stroke();
  }
  if (!figure) return;
  trace(context, view, figure);
  Object.assign(context, { lineWidth: 1.5, globalAlpha: 0.16 }).fill();
  Object.assign(context, { globalAlpha: 1 }).stroke();

  const { x, y } = toScreen(view, figure.center);
  context.beginPath();
  context.arc(x, y - 19, 9, Math.PI * 0.84, Math.PI * 0.16);
  context.lineTo(x, y);
  context.closePath();
  Object.assign(context, { lineWidth: 2, strokeStyle: theme.sea }).stroke();
  context.moveTo(x + 3.5, y - 19);
  context.arc(x, y - 19, 3.5, 0, 2 * Math.PI);
  context.fill("evenodd");
}

/** @type {(context: CanvasRenderingContext2D, view: View, theme: Theme) => void} */
export function drawScale(context, view, theme) {
  const metresPerPixel = metresPerDegree * Math.cos(unproject(view).lat * Math.PI / 180) / view.scale;
  const metres = roundUp(40 * metresPerPixel), right = view.width - 12;
  Object.assign(context, { fillStyle: theme.quiet, font: `11px ${theme.font}`, textAlign: "right" });
  context.fillRect(right, view.height - 46, -metres / metresPerPixel, 2);
  context.fillText(distance(metres), right, view.height - 52);
}
