import { debounced } from "./api.js";
import { fromScreen, toScreen } from "./geometry.js";

/** @import {TileServer, View} from "./types.js" */

const tilePixels = 256, maxHeld = 400;
/** How many levels up a tile is looked for, to stand in while the right one loads. */
const standIns = 4;

/** The operator's own map, in the usual scheme of z/x/y on Web Mercator. */
export class Tiles {
  /** @type {Map<string, HTMLImageElement>} The least recently drawn come first. */
  #held = new Map();
  /** @type {string[]} */
  #wanted = [];
  #server; #onLoad;

  /** @param {TileServer} server @param {() => void} onLoad */
  constructor(server, onLoad) {
    this.#server = server;
    this.#onLoad = onLoad;
  }

  /** Nothing is fetched for the views that a gesture passes through. */
  #fetchSoon = debounced(80, () => {
    for (const address of new Set(this.#wanted)) this.#held.set(address, Object.assign(new Image(), { onload: this.#onLoad, src: address }));
    for (const address of this.#held.keys()) if (this.#held.size > maxHeld) this.#held.delete(address);
  });

  /** @type {(context: CanvasRenderingContext2D, view: View, opacity: number) => void} */
  draw(context, view, opacity) {
    const z = Math.max(0, Math.min(this.#server.max_zoom, Math.round(Math.log2(view.scale * 360 / tilePixels)))), span = 360 / 2 ** z;
    const from = fromScreen(view, { x: 0, y: 0 }), to = fromScreen(view, { x: view.width, y: view.height });
    this.#wanted = [];
    context.globalAlpha = opacity;
    for (let y = Math.max(0, Math.floor((from.y + 180) / span)); y * span - 180 < Math.min(180, to.y); y++) {
      for (let x = Math.floor((from.x + 180) / span); x * span - 180 < to.x; x++) {
        const a = toScreen(view, { x: x * span - 180, y: y * span - 180 }), b = toScreen(view, { x: (x + 1) * span - 180, y: (y + 1) * span - 180 });
        const left = Math.round(a.x), top = Math.round(a.y), part = this.#best(z, (x % 2 ** z + 2 ** z) % 2 ** z, y);
        if (part) context.drawImage(part.image, part.x, part.y, part.size, part.size, left, top, Math.round(b.x) - left, Math.round(b.y) - top);
      }
    }
    context.globalAlpha = 1;
    if (this.#wanted.length) this.#fetchSoon();
  }

  /** @param {number} z @param {number} x @param {number} y */
  #best(z, x, y) {
    for (let up = 0; up <= Math.min(z, standIns); up++) {
      const address = this.#server.url.replaceAll("{z}", String(z - up)).replaceAll("{x}", String(x >> up)).replaceAll("{y}", String(y >> up));
      const image = this.#held.get(address);
      if (!image && !up) this.#wanted.push(address);
      if (!image) continue;
      this.#held.delete(address);
      this.#held.set(address, image);
      const size = image.naturalWidth / 2 ** up;
      if (image.complete && size) return { image, size, x: x % 2 ** up * size, y: y % 2 ** up * size };
    }
  }
}
