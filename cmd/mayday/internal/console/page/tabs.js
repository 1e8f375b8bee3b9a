import { markFindings } from "./atlas.js";
import { byId } from "./dom.js";

/** @typedef {"status" | "call" | "trial" | "coverage"} Tab */

/** @type {Tab[]} */
const tabs = ["status", "call", "trial", "coverage"];

/** @param {Tab} name */
export function openTab(name) {
  for (const tab of tabs) {
    Object.assign(byId(`tab-${tab}`, HTMLElement), { ariaSelected: String(tab === name), tabIndex: tab === name ? 0 : -1 });
    byId(`panel-${tab}`, HTMLElement).hidden = tab !== name;
  }
  markFindings(name === "coverage");
}

/** @param {string} id On a narrow screen the parts lie one below the other. */
export const reveal = (id) => byId(id, HTMLElement).scrollIntoView({ block: "nearest" });

tabs.forEach((tab, i) => {
  const button = byId(`tab-${tab}`, HTMLElement);
  button.onclick = () => openTab(tab);
  button.onkeydown = ({ key }) => {
    const step = { ArrowRight: 1, ArrowLeft: tabs.length - 1 }[key];
    if (!step) return;
    const next = tabs[(i + step) % tabs.length];
    openTab(next);
    byId(`tab-${next}`, HTMLElement).focus();
  };
});
openTab("status");
