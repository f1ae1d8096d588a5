// The sections on a period, shared by the dashboard and the report.
//
// A `view` holds: unit, timezone, rules (the leading one first), leadName, experts and look (see
// palette.js), focus (the highlighted expert, if any) and setFocus.
import { activityChart } from "./chart-experts.js";
import { splitChart } from "./chart-scores.js";
import { roundWeightsChart, weightBars } from "./chart-weights.js";
import { card, el, empty, table } from "./dom.js";
import { NONE, byWeight, counted, number, own, percent, signed, withUnit } from "./format.js";
import { expertName } from "./palette.js";

const SPLIT_TITLES = {
  time_of_day: "Error by hour",
  day_type: "Error by day type",
  month: "Error by month",
  site: "Error by site",
};

const ORIGINS = { issued: "as issued", replayed: "replayed", mixed: "partly replayed" };

export function mapeText(score) {
  return score.mape == null ? NONE : percent(score.mape / 100, 2);
}

export function coverageText({ intervals }) {
  return intervals?.coverage == null
    ? NONE
    : `${percent(intervals.coverage, 1)} (aim ${percent(intervals.nominal)})`;
}

export function against(score, lead) {
  if (!lead?.rmse || score.rmse == null || score.slots !== lead.slots || score === lead)
    return NONE;
  const share = score.rmse / lead.rmse - 1;
  return Math.abs(share) < 0.0005
    ? "level"
    : `${percent(Math.abs(share), 1)} ${share < 0 ? "better" : "worse"}`;
}

export function rulesCard(scores, view, title, note) {
  const lead = own(scores.rules, view.rules[0]);
  const row = (name, score, compared) => [
    name,
    number(score.rmse),
    compared ? against(score, lead) : NONE,
    number(score.mae),
    mapeText(score),
    signed(score.bias),
    coverageText(score),
    number(score.slots),
  ];
  const rows = Object.entries(scores.rules).map(([name, score]) =>
    row([el("code", name), score.origin && el("small", ORIGINS[score.origin])], score, true),
  );
  if (scores.intraday?.slots) rows.push(row("Intraday updates", scores.intraday));
  if (scores.imported?.slots) rows.unshift(row("Imported rounds, replayed", scores.imported));
  if (scores.published?.slots) rows.unshift(row("Published, as issued", scores.published));
  const [rmse, mae, bias] = ["#RMSE", "#MAE", "#Bias"].map((name) => withUnit(name, view.unit));
  const titles = [
    "Forecast",
    rmse,
    `#Against ${view.rules[0].split(":")[0]}`,
    mae,
    "#MAPE",
    bias,
    "#Interval held",
    "#Slots",
  ];
  const remarks = ruleRemarks(scores, view).map((text) => el("li", text));
  return card("rules", title, note, table(title, titles, rows), el("ul.remarks", remarks));
}

/** What the table cannot say, since its rows cover different slots. */
function ruleRemarks({ rules, intraday, overrides }, { unit }) {
  const versus = (what, slots, own, other) =>
    `${what}, on ${counted(slots, "slot")}: RMSE ${number(own, unit)}, against ${number(other, unit)}`;
  const leads = Object.entries(rules).filter(([, { lead }]) => lead?.rmse_gain > 0);
  return [
    ...leads.map(
      ([name, { lead }]) =>
        `${name} beats the published rule by ${number(lead.rmse_gain, unit)} over ` +
        `${counted(lead.days, `${lead.basis} day`)}, which ${lead.significant ? "is more than" : "may be"} chance.`,
    ),
    intraday?.slots &&
      `${versus("Intraday updates", intraday.slots, intraday.rmse, intraday.day_ahead_rmse)} day-ahead.`,
    overrides &&
      `${versus("Overrides", overrides.slots, overrides.rmse, overrides.rmse_without)} without them.`,
  ].filter(Boolean);
}

export function weightsCard(history, view, ...controls) {
  const ranked = byWeight(history.weights);
  const note = "Each expert's mean share of a round.";
  if (!ranked.some(([, weight]) => weight))
    return card(
      "weights",
      "Weights over time",
      note,
      controls,
      empty("No expert has any weight in this period."),
    );
  const drawing =
    history.dates.length > 1 ? roundWeightsChart(history, view) : weightBars(ranked, view.look, 12);
  return card("weights", "Weights over time", note, controls, drawing);
}

/** A button that highlights an expert in every chart. */
export function expertButton(name, view) {
  const pressed = name === view.focus;
  const click = () => view.setFocus(pressed ? null : name);
  const attributes = {
    id: `expert ${name}`,
    type: "button",
    "aria-pressed": String(pressed),
    click,
  };
  return el("button.bare", attributes, expertName(name, view.look));
}

export function expertCards(scores, history, view, ...controls) {
  const weights = new Map(byWeight(history.weights));
  // Of the slots that are scored, like every column beside it.
  const activity = ({ slots }) => slots / Math.max(scores.observed, 1);
  const ranked = Object.entries(scores.experts)
    .map(([name, score]) => [name, { ...score, activity: activity(score) }])
    .sort((a, b) => (a[1].rmse ?? Infinity) - (b[1].rmse ?? Infinity));
  const scored = ranked.filter(([, score]) => score.rmse != null);
  if (!scored.length) return null;
  const valued = ranked.some(([, score]) => score.worth != null);
  const rows = ranked.map(([name, score], rank) => [
    [el("span.rank", score.rmse == null ? NONE : String(rank + 1)), expertButton(name, view)],
    number(score.rmse),
    ...(valued ? [signed(score.worth)] : []),
    percent(score.activity),
    percent(weights.get(name), 1),
    signed(score.bias),
    mapeText(score),
  ]);
  const titles = [
    "Expert",
    withUnit("#RMSE", view.unit),
    ...(valued ? [withUnit("#Worth", view.unit)] : []),
    "#Awake",
    "#Weight",
    withUnit("#Bias", view.unit),
    "#MAPE",
  ];
  const score = own(scores.rules, view.rules[0]);
  const lead = score && { name: view.rules[0], score };
  const alike = new Set(scored.map(([, { activity }]) => percent(activity))).size === 1;
  const [title, note] = alike
    ? [
        "Weight against error",
        `Every expert is awake on ${percent(scored[0][1].activity)} of the scored slots.`,
      ]
    : [
        "Activity against error",
        "An expert that sleeps a lot may owe its low error to easy slots.",
      ];
  return el(
    "div.columns",
    card(
      "experts",
      "Experts, ranked",
      [
        "Each is scored where it is awake. Choose one to highlight it.",
        valued && " Its worth is how much the rule's RMSE rises without it.",
      ],
      table("Experts", titles, rows),
      controls,
    ),
    card("activity", title, note, activityChart(scored, lead, alike && weights, view)),
  );
}

export function splitCards(scores, view) {
  const splits =
    [...Object.values(scores.rules), scores.published].find((score) => score?.slots)?.splits ?? {};
  const useful = Object.keys(SPLIT_TITLES).filter(
    (by) => splits[by]?.labels.length > (by === "time_of_day" ? 1 : 0),
  );
  const cards = useful.map((by) =>
    card(`by-${by}`, SPLIT_TITLES[by], null, splitChart(by, SPLIT_TITLES[by], scores, view)),
  );
  return el("div.columns.narrow", cards);
}
