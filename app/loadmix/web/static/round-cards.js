// The cards of one round. `context` is `{series, round, view, here, summary}`.
import { actButtons, liftExclusionButton, liftOverrideButton } from "./acts.js";
import { downloadButton } from "./api.js";
import { timelineChart } from "./chart-forecast.js";
import { roundChart } from "./chart-round.js";
import { dayWeightsChart, weightBars } from "./chart-weights.js";
import { concernList } from "./concerns.js";
import { badge, card, disclosure, el, empty } from "./dom.js";
import {
  byWeight,
  counted,
  dayText,
  extreme,
  listed,
  number,
  slotLabels,
  spanText,
  timeText,
  weekdayText,
} from "./format.js";
import { withLooks } from "./palette.js";
import { outlookCard, runsCard } from "./round-ahead.js";
import { sumCard } from "./round-sum.js";
import { expertTable, updateTable, valueTable, versionTable } from "./round-tables.js";

const STRAY = 0.2; // of the peak

/** With `timeline`, the round is drawn after those before it. */
export function roundCards({ view: plainView, ...rest }, timeline) {
  const { round, here } = rest;
  const ranked = byWeight(round.curves?.weights ?? {});
  const heaviest = round.curves ? ranked.map(([name]) => name) : Object.keys(round.experts);
  const leaders = [...new Set([...strayOf(round), ...heaviest])];
  const view = withLooks(plainView, leaders);
  const context = { ...rest, view };
  const experts = listsExperts(round) && expertTable(round, ranked, view);
  const versions = round.versions.length > 0 && versionTable(round, view, here);
  const updates = round.updates.length > 0 && updateTable(round, view);
  return [
    forecastCard(context, leaders, timeline),
    sumCard(context),
    outlookCard(round, view),
    el(
      "div.columns",
      ranked.some(([, weight]) => weight) && weightCard(round, ranked, view),
      experts && card("round-experts", "Experts in this round", "Choose one to see it.", experts),
    ),
    runsCard(round),
    versions && card("versions", "Versions", "What went out never changes.", versions),
    updates && card("updates", "Intraday updates", "They leave the versions as they are.", updates),
  ];
}

/** The expert that is furthest from the forecast, if it is far: the chart should name it. */
function strayOf({ experts, curves }) {
  const values = curves?.values ?? [];
  const gap = (own) =>
    Math.max(0, ...own.map((v, at) => (v == null ? 0 : Math.abs(v - values[at]))));
  const gaps = Object.values(experts).map(gap);
  const at = extreme(gaps, 1);
  return gaps[at] > STRAY * Math.max(...values.map(Math.abs)) ? [Object.keys(experts)[at]] : [];
}

function listsExperts({ experts, parts, switched_off: off }) {
  if (!parts.length) return Object.keys({ ...experts, ...off }).length > 0;
  return Object.values(experts).some((values) => values.some((value) => value != null));
}

function forecastCard(context, leaders, timeline) {
  const { round, view, summary } = context;
  const { heading, versions } = round;
  const where = round.site !== null && [" at ", el("bdi", round.site)];
  const title = [
    `Forecast for ${dayText(view.deliveryDay(round.date))}`,
    where,
    " ",
    originBadge(round),
    recordBadge(round),
  ];
  const drawable =
    heading || Object.keys(round.experts).length || round.observed.some((value) => value != null);
  const name = heading?.origin === "replayed" ? "Replayed forecast" : "Forecast";
  const isPast = heading?.origin === "issued" && heading.version < versions.length;
  const acts = summary.may_act && !isPast && actButtons(context);
  return card(
    "forecast",
    title,
    roundNote(round, timeline),
    heading && keyFigures(round, view),
    notices(context),
    !drawable
      ? empty("Nothing is stored for this round. ", whereToLook(summary, view))
      : timeline
        ? timelineChart(timeline, name, leaders, view)
        : roundChart(round, leaders, view),
    el("div.toolbar.acts", acts, heading && download(context)),
    drawable ? disclosure("The values as a table", () => valueTable(round, view)) : null,
  );
}

function whereToLook({ first, last }, { deliveryDay }) {
  const day = (date) => dayText(deliveryDay(date));
  if (first) return `The series holds days from ${day(first)} to ${day(last)}.`;
  const command = el("code", "loadmix import");
  return ["The series is empty. Issue a round, or load past ones with ", command, "."];
}

function download({ series, round: { date, heading }, view }) {
  const { version, withdrawn } = heading;
  const name = `${series} ${view.deliveryDay(date)} v${version}${withdrawn ? " withdrawn" : ""}`;
  const address = `v1/series/${encodeURIComponent(series)}/forecasts/${date}`;
  return downloadButton(address, { version: version || null }, name);
}

function originBadge({ heading, versions }) {
  if (heading?.withdrawn) return badge("bad", `Version ${heading.version}, withdrawn`);
  if (!heading) return versions.length ? badge("bad", "Withdrawn") : badge("plain", "Not issued");
  if (heading.origin === "replayed") return badge("plain", "Imported: replayed, never sent out");
  if (heading.version < versions.length)
    return badge("warn", `Version ${heading.version}, replaced by ${versions.length}`);
  return badge("good", `Issued, version ${heading.version}`);
}

/** After the gate, scores and settlement go by the version of record, whatever follows it. */
function recordBadge({ heading, record }) {
  if (!record || !heading) return null;
  const text = heading.version === record ? "Forecast of record" : `Version ${record} is of record`;
  return [" ", badge("plain", text)];
}

function roundNote({ times, end, heading }, timeline) {
  const clocksChange = times[0].slice(19) !== end.slice(19);
  const learned = heading?.learned_until;
  return [
    `${spanText(times[0], end)}, ${counted(times.length, "slot")}`,
    clocksChange ? ": the clocks change. " : ". ",
    heading && [
      ["Made by ", el("code", heading.rule)],
      learned ? `, from observations up to ${timeText(learned)}.` : ", before any observation.",
    ],
    timeline && " The chart shows the four weeks that end with it, each in its newest version.",
  ];
}

function keyFigures({ times, curves: { values }, observed, flagged }, { unit }) {
  const labels = slotLabels(times);
  const figure = (title, at, value, ...more) =>
    at >= 0 &&
    el(
      "div",
      el("dt", `${title}, ${weekdayText(times[at])} ${labels[at]}`),
      el("dd", number(value[at], unit), more),
    );
  const sound = (value, at) => value != null && !flagged.some(({ time }) => time === times[at]);
  const last = observed.findLastIndex(sound);
  const miss = observed[last] - values[last];
  const side = miss ? `${number(Math.abs(miss))} ${miss > 0 ? "above" : "below"} the` : "as";
  const gap = values[last] != null && `${side} forecast`;
  return el(
    "dl.figures",
    figure(times.length > 1 ? "Peak" : "Forecast", extreme(values, 1), values),
    times.length > 1 && figure("Lowest", extreme(values, -1), values),
    figure("Last observed", last, observed, gap && el("small", gap)),
  );
}

/** All but what "Can I trust it?" says of this same version. */
function notices(context) {
  const { round, summary } = context;
  const newest = round.heading?.version === round.versions.length && !round.heading.withdrawn;
  const inForce =
    round.date === summary.latest ||
    summary.status.health.concerns.some(({ date }) => date === round.date);
  const told = round.concerns.filter(
    ({ code, level }) => !newest || (code !== "overridden" && (level === "note" || !inForce)),
  );
  const overrides = (newest ? round.overrides : []).map((override) => {
    const { start, until, sites, by, reason } = override;
    const what = `Set by hand from ${spanText(start, until)}${sites.length ? ` at ${listed(sites)}` : ""}`;
    const button = override.can_lift && liftOverrideButton(override, context);
    return { level: "note", facts: [withAuthor(what, by, reason)], button };
  });
  const flags = [...new Set(round.flagged.map((flag) => flag.reason))].map((reason) => {
    const alike = round.flagged.filter((flag) => flag.reason === reason);
    return `${counted(alike.length, "observation")} flagged${atSites(alike, round)} from ${timeText(alike[0].time)}: ${reason}.`;
  });
  const exclusions = round.exclusions.map((exclusion) => {
    const { from, until, site, received_from: key, reason } = exclusion;
    const facts = [
      withAuthor(`Excluded from ${spanText(from, until)}${site ? ` at ${site}` : ""}`, key, reason),
    ];
    return { level: "note", facts, button: liftExclusionButton(exclusion, context) };
  });
  return concernList(
    [
      ...told,
      ...overrides,
      ...(flags.length ? [{ level: "warn", facts: flags }] : []),
      ...exclusions,
    ],
    ({ button }) => summary.may_act && button,
  );
}

function withAuthor(what, by, reason) {
  return `${what}, by ${by}${reason ? `: ${reason}` : "."}`;
}

function atSites(flags, { site }) {
  const others = [...new Set(flags.map((flag) => flag.site))].filter((each) => each !== site);
  return others.length ? ` at ${listed(others)}` : "";
}

function weightCard(round, ranked, view) {
  if (round.times.length === 1) {
    const weighted = ranked.filter(([, weight]) => weight);
    const bars = weightBars(weighted, view.look, 14);
    return card("day-weights", "Weights", "The heaviest experts of this round.", bars);
  }
  const note = "A sleeping expert has no weight: the others share it.";
  const drawing = dayWeightsChart(slotLabels(round.times), round.curves.weights, view);
  return card("day-weights", "Weights within the day", note, drawing);
}
