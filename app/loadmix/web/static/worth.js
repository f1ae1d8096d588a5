// What each expert is worth, on request.
import { change } from "./address.js";
import { el, fill } from "./dom.js";
import { own } from "./format.js";

export function worthButton() {
  const click = ({ target }) => {
    fill(target, "Replaying without each expert…");
    change({ worth: 1 }, true);
  };
  const text = "Work out what each is worth";
  return el("div.toolbar", el("button", { id: "worth", type: "button", click }, text));
}

export function withWorth(found, { experts, warnings }) {
  const valued = Object.entries(found.scores.experts).map(([name, score]) => [
    name,
    { ...score, worth: own(experts, name)?.worth },
  ]);
  const limits = warnings.filter(({ code }) => code.startsWith("worth_"));
  const scores = { ...found.scores, experts: Object.fromEntries(valued) };
  return { ...found, scores, limits: limits.map(({ detail }) => el("p.quiet", detail)) };
}
