// What is wrong or worth knowing, as the server has worded it, each with what to do.
import { el } from "./dom.js";
import { timeText } from "./format.js";

const MOST_FACTS = 2;

/** `extra(concern)` may add a link or a button to each. */
export function concernList(concerns, extra = () => null) {
  const items = concerns.map((concern) => {
    const { level, facts, advice, acknowledged } = concern;
    const more = facts.slice(MOST_FACTS).map((fact) => el("p", fact));
    return el(
      `li.${level === "note" || acknowledged ? "plain" : level}`,
      el("span.fact", facts.slice(0, MOST_FACTS).join(" ")),
      " ",
      el("span.advice", acknowledged ? seenText(acknowledged) : advice),
      " ",
      extra(concern),
      more.length > 0 && el("details", el("summary", "Show more"), more),
    );
  });
  return items.length > 0 && el("ul.concerns", items);
}

function seenText({ by, at, reason }) {
  return ["Acknowledged by ", el("bdi", by), `, ${timeText(at)}: `, el("q", reason)];
}
