// What each expert is worth, on request.
import { change } from "./address.js";
import { get } from "./api.js";
import { el, fill } from "./dom.js";
import { own } from "./format.js";

/** The replays take seconds, so an open page asks once for each period. */
export function worthReader(series) {
  let worth;
  return (period) => {
    const key = JSON.stringify(period);
    const query = { ...period, worth: true, oracles: false, splits: false };
    if (worth?.key !== key)
      worth = { key, answer: get(`v1/series/${encodeURIComponent(series)}/scores`, query) };
    return worth.answer.catch((error) => {
      worth = null;
      throw error;
    });
  };
}

export function worthButton() {
  const click = ({ target }) => {
    fill(target, "Replaying without each expert…");
    change({ worth: 1 }, true);
  };
  const text = "Work out what each is worth";
  return el("div.toolbar", el("button", { id: "worth", type: "button", click }, text));
}

export function withWorth(found, { experts, warnings }, site) {
  const valued = Object.entries(found.scores.experts).map(([name, score]) => [
    name,
    { ...score, worth: own(experts, name)?.worth },
  ]);
  const limits = warnings.filter(({ code }) => code.startsWith("worth_"));
  if (site) limits.push({ detail: "Worth is over all the sites." });
  const scores = { ...found.scores, experts: Object.fromEntries(valued) };
  return { ...found, scores, limits: limits.map(({ detail }) => el("p.quiet", detail)) };
}
