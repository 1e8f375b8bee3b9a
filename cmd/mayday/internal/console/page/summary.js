// The figures along the top.

import { findCalls } from "./calls.js";
import { element, fill, span } from "./dom.js";
import { openTab, reveal } from "./tabs.js";
import { clock, counted, duration, notAnswered, number } from "./words.js";

/** @import {Counts, Health, OutcomeName, Summary} from "./types.js" */

/** Below these shares of calls at their own PSAP, the figure is a warning and then an alarm. */
const goodShare = 0.95, fairShare = 0.8;

/** @type {(counts: Counts | undefined, ...names: OutcomeName[]) => number} */
export const sum = (counts, ...names) => names.reduce((total, name) => total + (counts?.[name] ?? 0), 0);

/** @param {Counts} counts Calls that were cancelled at once or turned away, or whose end is not known, tell nothing of the PSAPs. */
const byTone = (counts) => ({ bad: sum(counts, ...notAnswered), warn: sum(counts, "elsewhere", "default"), good: sum(counts, "own") });

/** @param {Summary} summary */
function bars({ periods }) {
  const stacks = (periods ?? []).map(byTone), highest = Math.max(1, ...stacks.map(({ good, warn, bad }) => good + warn + bad));
  return element("span", { className: "bars", ariaHidden: "true" }, ...stacks.map((stack) => element("span",
    { title: `${number(stack.good)} at their own PSAP, ${number(stack.warn)} elsewhere, ${number(stack.bad)} not answered` },
    ...Object.entries(stack).filter(([, count]) => count).map(([tone, count]) => {
      const bar = span(tone);
      bar.style.height = `${100 * count / highest}%`;
      return bar;
    }))));
}

/** @type {(id: string, label: string, figure: string, note: string, tone: string, onclick: () => void, ...more: HTMLElement[]) => HTMLElement} */
const tile = (id, label, figure, note, tone, onclick, ...more) => element("button", { id, className: `tile ${tone}`, onclick },
  span("", span("label", label), element("b", {}, figure), span("quiet", note)), ...more);

/** @type {(summary: Summary, liveCount: number, targets: Record<string, Health>) => void} */
export function showSummary(summary, liveCount, targets) {
  const counts = summary.outcomes, { good, warn, bad } = byTone(counts), all = good + warn + bad, share = good / all, answer = summary.answer_ms;
  const period = summary.cut ? `since ${clock(new Date(summary.since))}` : "in 24 hours";
  const states = Object.values(targets), down = states.filter((state) => state === "down").length;
  fill("figures",
    // Rounded down, so that one missed call in ten thousand does not show as 100%.
    tile("share", "Reached their own PSAP", all ? `${Math.floor(1000 * good / all) / 10}%` : "–", `${number(good)} of ${counted(all, "call")} ${period}`,
      !all ? "" : share >= goodShare ? "good" : share >= fairShare ? "warn" : "bad", () => findCalls("", ""), bars(summary)),
    tile("missed", "Not answered", number(bad), `${number(sum(counts, "abandoned"))} gave up waiting`, bad ? "bad" : "", () => findCalls("", notAnswered.join(" "))),
    tile("elsewhere", "Answered elsewhere", number(warn), `${number(sum(counts, "default"))} mapped to no PSAP`, warn ? "warn" : "", () => findCalls("", "elsewhere default")),
    tile("answer", "Time to answer", answer ? duration(answer.median) : "–", answer ? `90% within ${duration(answer.p90)}` : "the median", "", () => findCalls("", "")),
    tile("live", "Live calls", number(liveCount), `${number(sum(counts, "setting_up"))} being set up`, liveCount ? "busy" : "", () => findCalls("", "")),
    tile("down", "Targets down", number(down), `of ${number(states.length)}`, down ? "bad" : "", () => {
      openTab("status");
      reveal("side");
    }));
}
