// One round: its forecast, warnings, weights, experts and versions.
import { change } from "./address.js";
import { seriesReader } from "./api.js";
import { roundChart, timelineChart } from "./chart-forecast.js";
import { dayWeightsChart, weightBars } from "./chart-weights.js";
import { badge, card, disclosure, el, empty, field, fill, warningList } from "./dom.js";
import { addDays, byWeight, counted, dayText, slotLabels, timeText } from "./format.js";
import { expertTable, valueTable, versionTable } from "./round-tables.js";

const CONTEXT_DAYS = 28; // a round of so few slots is drawn after those before it
const FEW_SLOTS = 3;

export function dateInput(id, parameters) {
  const send = ({ target }) =>
    target.value && target.validity.valid && change(parameters(target.value), true);
  return el("input", { id, type: "date", min: "1970-01-01", max: "2100-12-31", change: send });
}

/** Leaves alone a field that already holds the date, as someone may be typing in it. */
export function setDate(input, date) {
  if (input.value !== date && (input.value || document.activeElement !== input)) input.value = date;
}

export function roundTab(series) {
  const [readRound, readContext] = [seriesReader(series), seriesReader(series)];
  const input = dateInput("date", (date) => ({ date, version: null }));
  const step = (days) => () =>
    input.value && change({ date: addDays(input.value, days), version: null });
  const button = (text, click) => el("button", { type: "button", click }, text);
  const latest = button("Latest", () => change({ date: null, version: null }));
  const toolbar = el(
    "div.toolbar",
    field("Round of", input),
    el("span.group", button("Previous", step(-1)), button("Next", step(1)), latest),
  );
  const body = el("div");
  let drawn;

  async function show({ here, summary, view, fresh, current }) {
    const date = here.date ?? summary.latest ?? summary.last ?? summary.status.date;
    if (!fresh) setDate(input, date);
    const held = date === summary.latest && !here.version && summary.round;
    const round =
      held ||
      (await readRound(
        `rounds/${encodeURIComponent(date)}`,
        { site: here.site, version: here.version },
        fresh,
      ));
    const from = date < "1970-02" ? null : addDays(date, 1 - CONTEXT_DAYS);
    const context =
      round.times.length <= FEW_SLOTS &&
      (await readContext("timeline", { from, until: date, site: round.site }, fresh));
    const state = JSON.stringify([round, context, view.focus]);
    if (!current() || state === drawn) return;
    drawn = state;
    setDate(input, date);
    fill(body, roundCards(round, context, summary, view, here));
  }

  function refuse(notice) {
    drawn = null;
    fill(body, notice);
  }

  return { root: el("div", toolbar, body), show, refuse };
}

function roundCards(round, context, summary, view, here) {
  const { heading, curves } = round;
  const title = [
    `Round of ${dayText(round.date)}`,
    round.site !== null && [" at ", el("bdi", round.site)],
    " ",
    originBadge(round),
  ];
  const spoken = Object.keys(round.experts).length > 0;
  if (!heading && !spoken && round.observed.every((value) => value == null)) {
    const held =
      summary.first &&
      `The series holds rounds from ${dayText(summary.first)} to ${dayText(summary.last)}.`;
    const advice = held ?? [
      "The series is empty. Issue a round, or load past ones with ",
      el("code", "loadmix import"),
      ".",
    ];
    return card("forecast", title, null, empty("Nothing is stored for this round. ", advice));
  }
  const ranked = byWeight(curves?.weights ?? {});
  const leaders = curves ? ranked.map(([name]) => name) : Object.keys(round.experts);
  const name = heading?.origin === "replayed" ? "Replayed forecast" : "Forecast";
  const drawing = context
    ? timelineChart(context, name, leaders, view)
    : roundChart(round, leaders, view);
  const warnings = [...(heading?.warnings ?? []), ...flagWarnings(round.flagged)];
  const values = disclosure("The values as a table", () => valueTable(round, view));
  return [
    card("forecast", title, roundNote(round, context), warningList(warnings), drawing, values),
    el(
      "div.columns",
      ranked.some(([, weight]) => weight) && weightCard(round, ranked, view),
      spoken &&
        card(
          "round-experts",
          "Experts in this round",
          "Choose one to highlight it.",
          expertTable(round, ranked, view),
        ),
    ),
    round.versions.length > 0 &&
      card(
        "versions",
        "Versions",
        "What was issued never changes: a change makes a new version.",
        versionTable(round, view, here),
      ),
  ];
}

function originBadge({ heading, versions }) {
  if (!heading) return badge("plain", "Not issued");
  if (heading.origin === "replayed") return badge("plain", "Imported: replayed, never sent out");
  if (heading.version < versions.length)
    return badge("warn", `Version ${heading.version}, replaced by ${versions.length}`);
  return badge("good", `Issued, version ${heading.version}`);
}

function roundNote({ times, end, heading }, context) {
  const clocksChange = times[0].slice(19) !== end.slice(19);
  return [
    `${timeText(times[0])} to ${timeText(end)}, ${counted(times.length, "slot")}`,
    clocksChange ? ": the clocks change. " : ". ",
    heading && ["Made by ", el("code", heading.rule)],
    heading &&
      (heading.learned_until
        ? `, from observations up to ${timeText(heading.learned_until)}.`
        : ", before any observation."),
    context &&
      ` The chart shows the ${CONTEXT_DAYS} days that end with it, each in its newest version.`,
  ];
}

function flagWarnings(flagged) {
  return [...new Set(flagged.map((flag) => flag.reason))].map((reason) => {
    const alike = flagged.filter((flag) => flag.reason === reason);
    const what = `${counted(alike.length, "observation")} flagged from ${timeText(alike[0].time)}`;
    const detail = `${what}: ${reason}. Not learned from until revised or confirmed.`;
    return { code: "observation_suspect", detail };
  });
}

function weightCard(round, ranked, view) {
  if (round.times.length === 1) {
    return card(
      "day-weights",
      "Weights",
      "The heaviest experts of this round.",
      weightBars(
        ranked.filter(([, weight]) => weight),
        view.look,
        14,
      ),
    );
  }
  const note = "A sleeping expert has no weight: the others share it.";
  return card(
    "day-weights",
    "Weights within the day",
    note,
    dayWeightsChart(slotLabels(round.times), round.curves.weights, view),
  );
}
