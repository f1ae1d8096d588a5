// The backtest report: the dashboard's sections, on data that the file holds.
import { timelineChart } from "./chart-forecast.js";
import { dayWeightsChart } from "./chart-weights.js";
import { concernList } from "./concerns.js";
import { card, choice, el, empty, fill } from "./dom.js";
import { byWeight, counted, monthText, number, own, timeText } from "./format.js";
import { withLooks } from "./palette.js";
import { oracleCards } from "./section-oracles.js";
import {
  coverageText,
  expertCards,
  mapeText,
  rulesCard,
  splitCards,
  weightsCard,
} from "./sections.js";

const run = JSON.parse(document.getElementById("data").textContent);
const picked = { focus: null, rule: run.rules[0], site: "0", month: "" };

function pick(change) {
  Object.assign(picked, change);
  drawReport();
}

function headline({ scores, rules, unit }) {
  const tile = (title, figure, note) =>
    el("section.card", el("h2", title), el("p.verdict", figure), el("p.quiet", note));
  const lead = scores.rules[rules[0]];
  const yardsticks = ["best_always_awake", "best_convex"]
    .map((name) => scores.oracles[name])
    .filter(Boolean);
  const error = lead.rmse_se == null ? "" : `± ${number(lead.rmse_se)} (standard error). `;
  const held = lead.intervals?.coverage == null ? "" : ` Interval held ${coverageText(lead)}.`;
  return el(
    "div.answers",
    tile(`RMSE of ${rules[0]}`, number(lead.rmse, unit), `${error}MAPE ${mapeText(lead)}.${held}`),
    yardsticks.map((each) =>
      tile(each.title, number(each.rmse, unit), [
        "Chosen in hindsight",
        each.detail && `: ${each.detail}`,
        ".",
      ]),
    ),
  );
}

/** A month at a time where the slots are too many to read at once. */
function forecastCard(view) {
  const whole = run.timelines[picked.site];
  const monthOf = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 7);
  const months = whole.local.length > 3000 ? [...new Set(whole.local.map(monthOf))] : [];
  const month = picked.month || (months.at(-2) ?? months[0]); // the last is seldom whole
  const kept = month ? whole.local.map((time) => monthOf(time) === month) : null;
  const cut = (values) => (kept ? values.filter((_, at) => kept[at]) : values);
  const quantiles = Object.fromEntries(
    Object.entries(whole.quantiles).map(([level, values]) => [level, cut(values)]),
  );
  const part = {
    ...whole,
    local: cut(whole.local),
    values: cut(whole.values),
    observed: cut(whole.observed),
    intraday: whole.intraday && cut(whole.intraday),
    quantiles,
  };
  const sites = run.sites.map((name, rank) => [String(rank), name]);
  const controls = el(
    "div.toolbar",
    sites.length > 0 && choice("site", "Site", sites, picked.site, (site) => pick({ site })),
    months.length > 1 &&
      choice(
        "month",
        "Month",
        months.map((each) => [each, monthText(each)]),
        month,
        (month) => pick({ month }),
      ),
  );
  const drawing = timelineChart(part, run.rules[0], [], view);
  return card(
    "forecast",
    "Forecast and observations",
    "Drag to zoom in, double-click to zoom out.",
    controls,
    drawing,
  );
}

function weightCards(view) {
  const [byRound, byClock] = [own(run.by_round, picked.rule), own(run.by_clock, picked.rule)];
  if (!byRound) return null;
  const options = Object.keys(run.by_round).map((name) => [name, name]);
  const control =
    options.length > 1 &&
    el(
      "div.toolbar",
      choice("rule", "Rule", options, picked.rule, (rule) => pick({ rule })),
    );
  const note = `The mean for each time of day over the period, under ${picked.rule}.`;
  const withinDay =
    byClock.labels.length > 1 && dayWeightsChart(byClock.labels, byClock.weights, view);
  return [
    weightsCard(byRound, view, control),
    withinDay && card("day-weights", "Weights within the day", note, withinDay),
  ];
}

function drawReport() {
  const { scores, rules, unit, timezone } = run;
  const setFocus = (focus) => pick({ focus });
  const history = own(run.by_round, rules[0]) ?? { dates: [], replayed: [], weights: {} };
  const { experts } = run;
  const view = withLooks(
    { unit, timezone, rules, experts, leadName: rules[0], focus: picked.focus, setFocus },
    byWeight(history.weights).map(([name]) => name),
  );
  const period =
    scores.start && `${timeText(scores.start)} to ${timeText(scores.end)} (${timezone}) · `;
  const scored = own(scores.rules, rules[0])?.slots > 0;
  fill(
    document.getElementById("page"),
    el("h1", "Backtest of ", el("bdi", run.title)),
    el(
      "p.quiet",
      period,
      `${counted(scores.observed, "observed slot")} · ${counted(run.experts.length, "expert")}`,
      scores.flagged > 0 && ` · ${counted(scores.flagged, "flagged observation")}, not scored`,
    ),
    scored
      ? headline(run)
      : empty("Nothing is scored: no slot has both a forecast and an observation."),
    run.notes.length > 0 && card("warnings", "Warnings", null, concernList(run.notes)),
    scored &&
      rulesCard(scores, view, "Rules", "Each forecast was made with no knowledge of its future."),
    scores.slots > 0 && [forecastCard(view), weightCards(view)],
    scored && [
      expertCards(scores, history, view),
      oracleCards(scores.oracles, run.losses, scores, history, view),
      splitCards(scores, view),
    ],
  );
}

drawReport();
