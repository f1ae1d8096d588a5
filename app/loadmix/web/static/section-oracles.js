// The cumulative loss beside the oracles.
import { ORACLES_SHOWN, lossChart } from "./chart-scores.js";
import { card, el, empty, fill, table } from "./dom.js";
import { NONE, number, own, percent, withUnit } from "./format.js";
import { against } from "./sections.js";

let everyOracle = false;

/** Three oracles, and the rest on request. */
export function oracleCards(oracles, losses, scores, history, view) {
  const root = el("div.columns");
  const click = () => {
    everyOracle = !everyOracle;
    draw();
  };
  function draw() {
    const all = Object.keys(oracles);
    const usual = ORACLES_SHOWN.filter((name) => oracles[name]);
    const first = [...new Set([...usual, ...all])].slice(0, ORACLES_SHOWN.length);
    const shown = Object.fromEntries((everyOracle ? all : first).map((n) => [n, oracles[n]]));
    const text = everyOracle ? "Show only three" : `Show all ${all.length} oracles`;
    const button = el("button", { id: "more-oracles", type: "button", click }, text);
    const more = all.length > first.length && el("div.toolbar", button);
    fill(root, shownOracles(shown, losses, scores, history, view, more));
  }
  draw();
  return root;
}

function shownOracles(oracles, losses, scores, history, view, more) {
  const lead = own(scores.rules, view.rules[0]);
  const rows = Object.values(oracles).map((score) => [
    [score.title, !score.title.endsWith(score.detail) && el("small", score.detail)],
    number(score.rmse),
    score.coverage > 0.9999 ? against(score, lead) : NONE,
    percent(score.coverage),
  ]);
  const titles = [
    "Oracle",
    withUnit("#RMSE", view.unit),
    `#Against ${view.rules[0].split(":")[0]}`,
    "#Slots",
  ];
  const drawing = losses.dates.length
    ? lossChart(losses, oracles, history, view)
    : empty("No observed slot has an awake expert.");
  return [
    card("loss", "Cumulative loss", "Lower is better. Every curve counts the same slots.", drawing),
    rows.length > 0 &&
      card(
        "oracles",
        "Oracles",
        "Chosen in hindsight: yardsticks, not forecasts.",
        table("Oracles", titles, rows),
        more,
      ),
  ];
}
