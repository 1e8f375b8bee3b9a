/**
 * Makes an element. Strings become text nodes, so nothing that a caller wrote is ever read as markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no #${id}`);
  return found;
}

/**
 * Replaces an element's content. Children that have not changed stay, and with them the scroll position, a click
 * that is under way and the keyboard's place.
 * @param {string} id
 * @param {...(Node | string)} children
 */
export function fill(id, ...children) {
  const parent = byId(id, HTMLElement), focused = parent.contains(document.activeElement) && document.activeElement?.id;
  /** @type {(node: Node, index: number) => string | number} */
  const key = (node, index) => node instanceof Element && node.id || index;
  const old = new Map([...parent.childNodes].map((node, i) => [key(node, i), node]));
  const next = children.map((child, i) => {
    const node = typeof child === "string" ? new Text(child) : child, known = old.get(key(node, i));
    return known?.isEqualNode(node) ? known : node;
  });
  const staying = new Set(next);
  for (const node of [...parent.childNodes]) if (!staying.has(node)) node.remove();
  let place = parent.firstChild;
  for (const node of next) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
  if (focused && !parent.contains(document.activeElement)) document.getElementById(focused)?.focus({ preventScroll: true });
}

/** @type {(className: string, ...children: (Node | string)[]) => HTMLElement} */
export const span = (className, ...children) => element("span", { className }, ...children);

/** @param {string} text */
export const code = (text) => element("code", {}, text);

/** @type {(main: Node | string, aside?: string) => HTMLElement} */
export const annotated = (main, aside) => span("", main, span("quiet", aside ? ` ${aside}` : ""));

/** @type {(text: string, tone: string) => HTMLElement} */
export const problem = (text, tone) => element("p", { className: `problem ${tone}` }, text);

/** @type {(term: string, ...values: (Node | string | undefined | false)[]) => HTMLElement[]} A row of a list of terms, unless it would be empty. */
export function row(term, ...values) {
  const lines = values.flatMap((value) => value ? [element("div", {}, value)] : []);
  return lines.length ? [element("dt", {}, term), element("dd", {}, ...lines)] : [];
}

/** @param {string} id Makes a list one stop for Tab, within which the arrows move. */
export function moveWithArrows(id) {
  const list = byId(id, HTMLElement);
  list.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const stops = /** @type {HTMLElement[]} */ ([...list.querySelectorAll("input, button")]);
    stops[stops.indexOf(/** @type {HTMLElement} */ (document.activeElement)) + step]?.focus();
  });
}
