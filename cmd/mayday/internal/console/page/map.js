import { around, contains, fromScreen, middleMeridian, project, roundUp, toArea, toScreen, trace, unproject } from "./geometry.js";
import { listen } from "./gestures.js";

/** @import {Area, Boundary, Finding, Layer, Order, Point, Position, PSAP, Theme, View} from "./types.js" */

/** Pixels per degree: from the whole world to about 10 cm a pixel. */
const minScale = 1, maxScale = 1e6;
const metresPerDegree = 111320;
/** How far the painter draws past each edge, so that a pan finds the map already there. */
const margin = 160;

function startPainter() {
  const address = new URL("painter.js", import.meta.url).href;
  const types = Reflect.get(globalThis, "trustedTypes");
  return new Worker(types?.createPolicy("painter", { createScriptURL: () => address }).createScriptURL("") ?? address, { type: "module" });
}

/** A map that moves the painter's last bitmap at once, and swaps in a sharp one when that is ready. */
export class Chart {
  /** @type {View} */
  view = { x: 0, y: 0, scale: minScale, width: 0, height: 0, ratio: 1 };
  #meridian = 0;
  /** @type {Area[]} */
  #areas = [];
  /** @type {Layer} */
  #layer = { areas: [], beneath: [] };
  /** @type {{point: Point, area?: Area} | undefined} */
  #pin;
  /** @type {{bitmap: ImageBitmap, view: View} | undefined} */
  #painted;
  /** @type {Partial<Order> | undefined} What the painter has yet to be told. */
  #news;
  #painter = startPainter();
  #painting = false;
  #framed = false;
  #canvas; #context; #theme; #onPick; #onHover;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {(position: Position) => void} onPick
   * @param {(position?: Position, names?: string[]) => void} onHover
   */
  constructor(canvas, onPick, onHover) {
    this.#canvas = canvas;
    this.#onPick = onPick;
    this.#onHover = onHover;
    this.#context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { alpha: false }));
    this.#theme = this.#readTheme();
    this.#painter.onmessage = ({ data }) => {
      this.#painted?.bitmap.close();
      this.#painted = data;
      this.#painting = false;
      this.#requestFrame();
    };
    listen(canvas, this);
    canvas.onfocus = canvas.onblur = canvas.onkeyup = () => this.#requestFrame();
    new ResizeObserver(() => this.#resize()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => {
      this.#theme = this.#readTheme();
      this.#repaint();
    };
    this.#resize();
  }

  /** @param {Boundary[]} boundaries */
  setBoundaries(boundaries) {
    if (!this.#areas.length) this.#meridian = middleMeridian(boundaries);
    this.#pin = undefined;
    this.#areas = boundaries.map((boundary) => toArea(boundary, this.#meridian)).sort((a, b) => b.size - a.size);
  }

  /**
   * Shows the boundaries that calls for a service go by: its own, or else the nearest more general ones.
   * @param {string} service
   */
  showService(service) {
    const serving = this.#areas.filter((area) => `${service}.`.startsWith(`${area.service}.`));
    const shown = serving.reduce((longest, area) => area.service.length > longest.length ? area.service : longest, "");
    this.#layer = { areas: serving.filter((area) => area.service === shown), beneath: serving.filter((area) => area.service !== shown) };
    this.#repaint({ layer: this.#layer });
    return { service: shown, count: this.#layer.areas.length };
  }

  /** @param {Finding[]} findings */
  showFindings(findings) {
    this.#repaint({ markers: findings.map(({ kind, position }) => ({ kind, ...project(position, this.#meridian) })) });
  }

  /**
   * Marks a caller's position and the boundary that answers there, and brings them into view.
   * @param {Position} [position]
   * @param {PSAP} [psap]
   */
  pin(position, psap) {
    this.#pin = undefined;
    if (position) {
      const point = project(position, this.#meridian), { x, y } = toScreen(this.view, point);
      const named = this.#areas.filter((area) => area.uri === psap?.uri && area.service === psap.service && area.name === psap.name);
      this.#pin = { point, area: named.find((area) => contains(area, point)) ?? named[0] };
      if (x < 0 || y < 0 || x > this.view.width || y > this.view.height) this.#move(point);
    }
    this.#requestFrame();
  }

  /** @param {Position} position Goes there, close enough to tell the boundaries apart. */
  visit(position) {
    const sizes = this.#layer.areas.map((area) => Math.sqrt(area.size));
    this.#move({ ...project(position, this.#meridian), scale: Math.max(this.view.scale, 200 / (sizes[sizes.length >> 1] || Infinity)) });
  }

  showAll() {
    const all = [...this.#layer.areas, ...this.#layer.beneath];
    if (!all.length) return;
    const { left, top, right, bottom } = around(all);
    const scale = Math.min((this.view.width - 60) / (right - left), (this.view.height - 90) / (bottom - top));
    this.#move({ x: (left + right) / 2, y: (top + bottom) / 2 - 14 / scale, scale });
  }

  /** @type {(dx: number, dy: number) => void} */
  pan = (dx, dy) => this.#move({ x: this.view.x - dx / this.view.scale, y: this.view.y - dy / this.view.scale });

  /** @param {number} factor @param {Point} [pixel] */
  zoom(factor, pixel) {
    const { x, y, scale } = this.view, about = pixel ? fromScreen(this.view, pixel) : this.view;
    factor = Math.max(minScale, Math.min(maxScale, scale * factor)) / scale;
    this.#move({ x: about.x + (x - about.x) / factor, y: about.y + (y - about.y) / factor, scale: scale * factor });
  }

  /** @param {Point} [pixel] */
  pick(pixel) {
    this.#onPick(unproject(pixel ? fromScreen(this.view, pixel) : this.view));
  }

  /** @param {Point} [pixel] */
  hover(pixel) {
    if (!pixel) return this.#onHover();
    const point = fromScreen(this.view, pixel);
    this.#onHover(unproject(point), this.#layer.areas.filter((area) => contains(area, point)).map((area) => area.name));
  }

  /** @returns {Theme} */
  #readTheme() {
    const style = getComputedStyle(this.#canvas);
    const names = ["sea", "grid", "border", "text", "quiet", "accent", "areas", "overlap", "gap", "cell_outside", "cell_straddles"];
    const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
    return /** @type {Theme} */ ({ ...colours, font: style.fontFamily });
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.#canvas, ratio = Math.min(devicePixelRatio, 2);
    this.#canvas.width = Math.round(width * ratio);
    this.#canvas.height = Math.round(height * ratio);
    this.#move({ width, height, ratio });
    this.#draw();
  }

  /** @param {Partial<View>} change */
  #move(change) {
    const view = { ...this.view, ...change };
    this.view = { ...view, y: Math.max(-200, Math.min(200, view.y)), scale: Math.max(minScale, Math.min(maxScale, view.scale)) };
    this.#repaint();
  }

  /** @param {Partial<Order>} [news] */
  #repaint(news) {
    this.#news = { ...this.#news, ...news };
    this.#canvas.ariaBusy = "true";
    this.#requestFrame();
  }

  #requestFrame() {
    if (this.#framed) return;
    this.#framed = true;
    requestAnimationFrame(() => {
      this.#framed = false;
      if (this.#news && !this.#painting) {
        const view = { ...this.view, width: this.view.width + 2 * margin, height: this.view.height + 2 * margin };
        this.#painter.postMessage({ ...this.#news, view, theme: this.#theme });
        this.#news = undefined;
        this.#painting = true;
      }
      this.#draw();
      this.#canvas.ariaBusy = String(this.#painting);
    });
  }

  #draw() {
    const context = this.#context, view = this.view, theme = this.#theme;
    context.setTransform(view.ratio, 0, 0, view.ratio, 0, 0);
    context.fillStyle = theme.sea;
    context.fillRect(0, 0, view.width + 1, view.height + 1);
    if (this.#painted) {
      const { bitmap, view: then } = this.#painted, corner = toScreen(view, fromScreen(then, { x: 0, y: 0 }));
      const factor = view.scale / then.scale / then.ratio;
      context.drawImage(bitmap, Math.round(corner.x), Math.round(corner.y), bitmap.width * factor, bitmap.height * factor);
    }
    this.#drawPin();
    this.#drawScale();
    if (this.#canvas.matches(":focus-visible")) {
      context.fillRect(view.width / 2 - 10, view.height / 2 - 1, 20, 2);
      context.fillRect(view.width / 2 - 1, view.height / 2 - 10, 2, 20);
    }
  }

  #drawPin() {
    if (!this.#pin) return;
    const context = this.#context, { x, y } = toScreen(this.view, this.#pin.point);
    Object.assign(context, { lineWidth: 2, lineJoin: "round", strokeStyle: this.#theme.accent, fillStyle: this.#theme.accent });
    if (this.#pin.area) {
      trace(context, this.view, this.#pin.area);
      context.stroke();
    }
    context.beginPath();
    context.arc(x, y - 19, 9, Math.PI * 0.84, Math.PI * 0.16);
    context.lineTo(x, y);
    context.closePath();
    context.strokeStyle = this.#theme.sea;
    context.stroke();
    context.moveTo(x + 3.5, y - 19);
    context.arc(x, y - 19, 3.5, 0, 2 * Math.PI);
    context.fill("evenodd");
  }

  #drawScale() {
    const context = this.#context, { scale, height } = this.view;
    const metresPerPixel = metresPerDegree * Math.cos(unproject(this.view).lat * Math.PI / 180) / scale;
    const metres = roundUp(50 * metresPerPixel);
    Object.assign(context, { fillStyle: this.#theme.quiet, font: `11px ${this.#theme.font}` });
    context.fillRect(14, height - 14, metres / metresPerPixel, 2);
    context.fillText(metres < 1000 ? `${metres} m` : `${metres / 1000} km`, 14, height - 20);
  }
}
