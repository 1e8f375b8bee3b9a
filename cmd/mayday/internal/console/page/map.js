import { around, contains, fromScreen, mainland, metresPerDegree, middleMeridian, project, toArea, toFigure, toScreen, unproject } from "./geometry.js";
import { listen } from "./gestures.js";
import { drawDots, drawPin, drawScale } from "./overlay.js";
import { Tiles } from "./tiles.js";

/** @import {Area, Boundary, Box, Dot, Entry, Figure, Finding, Health, Layer, Order, Pin, Point, Position, Shape, Spot, Theme, TileServer, Tone, View} from "./types.js" */

/** Pixels per degree: from the whole world to about 10 cm a pixel. */
const minScale = 1, maxScale = 1e6;
/** How many pixels from a call or a mast the pointer still means it. */
const reach = 9;
/** The least width of what the map goes to, in degrees. */
const leastSpan = 1500 / metresPerDegree;
/** How far the painter draws past each edge, so that a pan finds the map already there. */
const margin = 160;
/** The room around what is fitted. The controls' height is added at the top. */
const padding = { side: 24, top: 20, bottom: 30 };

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
  /** @type {Pin | undefined} */
  #pin;
  /** @type {Dot[]} */
  #dots = [];
  /** @type {(Figure & {entry: Entry})[]} */
  #cells = [];
  /** @type {Tiles | undefined} */
  #tiles;
  /** @type {Box | undefined} What stays in view when the map changes its size. */
  #kept;
  #top = padding.top;
  /** @type {{bitmap: ImageBitmap, view: View} | undefined} */
  #painted;
  /** @type {Partial<Order> | undefined} What the painter has yet to be told. */
  #news;
  #painter = startPainter();
  #painting = false;
  #framed = false;
  #canvas; #context; #theme; #listener;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {{pick: (spot: Spot) => void, hover: (spot?: Spot) => void, move: () => void, covered: () => number}} listener
   */
  constructor(canvas, listener) {
    this.#canvas = canvas;
    this.#listener = listener;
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

  /** @param {Record<string, Health>} health By URI. */
  showHealth(health) {
    this.#repaint({ health });
  }

  /** @param {Entry[]} entries */
  showCells(entries) {
    this.#cells = entries.flatMap((entry) => entry.place.shape ? [{ ...toFigure(entry.place.shape, this.#meridian), entry }] : []);
    this.#repaint({ cells: this.#cells });
  }

  /** @param {{id: string, position: Position, tone: Tone}[]} calls The last is drawn on top. */
  showCalls(calls) {
    this.#dots = calls.map(({ id, position, tone }) => ({ id, tone, ...project(position, this.#meridian) }));
    this.#requestFrame();
  }

  /** @param {TileServer} server */
  showTiles(server) {
    this.#tiles = new Tiles(server, () => this.#requestFrame());
    this.#repaint();
  }

  /**
   * Marks a caller's place and a PSAP's boundaries.
   * @param {Shape} [shape]
   * @param {(area: Area) => boolean} [isMeant]
   */
  pin(shape, isMeant = () => false) {
    const figure = shape && toFigure(shape, this.#meridian), areas = [...this.#layer.areas, ...this.#layer.beneath].filter(isMeant);
    const holding = figure && areas.find((area) => contains(area, figure.center));
    this.#pin = { figure, areas: holding ? [holding] : areas };
    this.#requestFrame();
  }

  /** @param {"place" | "area"} extent Goes to what is pinned: close to the caller's place, or far enough to show the boundary too. */
  visitPin(extent) {
    const { figure, areas = [] } = this.#pin ?? {};
    const boxes = [...figure ? [figure] : [], ...figure && extent === "place" ? [] : areas];
    if (!boxes.length) return;
    const { left, top, right, bottom } = around(boxes), sizes = this.#layer.areas.map((area) => Math.sqrt(area.size));
    // A bare point is shown with enough around it to tell the boundaries apart.
    const usual = Math.sqrt(areas[0]?.size ?? 0) || sizes[sizes.length >> 1] || 0, x = (left + right) / 2, y = (top + bottom) / 2;
    const least = Math.max(leastSpan, extent === "place" && right > left ? 0 : usual * (extent === "place" ? 0.6 : 1)) / 2;
    const width = Math.max(least, right - left), height = Math.max(least, bottom - top);
    this.#fit({ left: x - width, right: x + width, top: y - height, bottom: y + height });
  }

  /** Shows the mainland or, if that is shown already, the far islands too. */
  showAll() {
    const all = [...this.#layer.areas, ...this.#layer.beneath];
    if (!all.length) return;
    const most = around(mainland(all));
    this.#fit(JSON.stringify(most) === JSON.stringify(this.#kept) ? around(all) : most);
  }

  /** The corners of the view. The longitudes run on past 180°. */
  get sight() {
    const from = fromScreen(this.view, { x: 0, y: this.view.height }), to = fromScreen(this.view, { x: this.view.width, y: 0 });
    return { south_west: { lat: unproject(from).lat, lon: from.x }, north_east: { lat: unproject(to).lat, lon: to.x } };
  }

  /** @param {Box} box */
  #fit(box) {
    const { left, top, right, bottom } = box, { width, height } = this.view;
    this.#top = padding.top + this.#listener.covered();
    const fitting = Math.min((width - 2 * padding.side) / (right - left), (height - this.#top - padding.bottom) / (bottom - top));
    const scale = Math.max(minScale, Math.min(maxScale, fitting));
    this.#move({ x: (left + right) / 2, y: (top + bottom) / 2 - (this.#top - padding.bottom) / 2 / scale, scale });
    this.#kept = box;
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
    this.#listener.pick(this.#spotAt(pixel ? fromScreen(this.view, pixel) : this.view));
  }

  /** @param {Point} [pixel] */
  hover(pixel) {
    this.#listener.hover(pixel && this.#spotAt(fromScreen(this.view, pixel)));
  }

  /** @type {(point: Point) => Spot} */
  #spotAt(point) {
    /** @param {Point} other */
    const isNear = (other) => Math.hypot(other.x - point.x, other.y - point.y) * this.view.scale < reach;
    // Masts that are too far off to show their cells would take every click.
    const cells = this.#cells.filter((cell) => isNear(cell.center) && (cell.right - cell.left) * this.view.scale > 2 * reach);
    return {
      position: unproject(point), areas: this.#layer.areas.filter((area) => contains(area, point)),
      call: this.#dots.findLast(isNear)?.id, cell: (cells.find((cell) => contains(cell, point)) ?? cells[0])?.entry,
    };
  }

  /** @returns {Theme} */
  #readTheme() {
    const style = getComputedStyle(this.#canvas);
    const names = ["sea", "grid", "border", "text", "quiet", "pin", "cell", "tiles", "up", "unknown", "missing", "down",
      "good", "warn", "bad", "busy", "plain", "overlap", "gap", "cell_outside", "cell_straddles"];
    const colours = Object.fromEntries(names.map((name) => [name, style.getPropertyValue(`--${name}`).trim()]));
    return /** @type {Theme} */ ({ ...colours, font: style.fontFamily });
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.#canvas, ratio = Math.min(devicePixelRatio, 2);
    if (!width || !height) return;
    this.#canvas.width = Math.round(width * ratio);
    this.#canvas.height = Math.round(height * ratio);
    this.view = { ...this.view, width, height, ratio };
    if (this.#kept) this.#fit(this.#kept);
    else this.#repaint();
    this.#draw();
  }

  /** @param {Partial<View>} change */
  #move(change) {
    const view = { ...this.view, ...change };
    this.view = { ...view, y: Math.max(-200, Math.min(200, view.y)), scale: Math.max(minScale, Math.min(maxScale, view.scale)) };
    const from = fromScreen(this.view, { x: padding.side, y: this.#top });
    const to = fromScreen(this.view, { x: view.width - padding.side, y: view.height - padding.bottom });
    this.#kept = { left: from.x, top: from.y, right: to.x, bottom: to.y };
    this.#repaint();
    this.#listener.move();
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
        this.#painter.postMessage({ ...this.#news, view, theme: this.#theme, overTiles: Boolean(this.#tiles) });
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
    this.#tiles?.draw(context, view, Number(theme.tiles));
    if (this.#painted) {
      const { bitmap, view: then } = this.#painted, corner = toScreen(view, fromScreen(then, { x: 0, y: 0 }));
      const factor = view.scale / then.scale / then.ratio;
      context.drawImage(bitmap, Math.round(corner.x), Math.round(corner.y), bitmap.width * factor, bitmap.height * factor);
    }
    drawDots(context, view, theme, this.#dots);
    if (this.#pin) drawPin(context, view, theme, this.#pin);
    drawScale(context, view, theme);
    if (this.#canvas.matches(":focus-visible")) {
      context.fillRect(view.width / 2 - 10, view.height / 2 - 1, 20, 2);
      context.fillRect(view.width / 2 - 1, view.height / 2 - 10, 2, 20);
    }
  }
}
