// A period: rules, weights, experts, oracles and errors.
import { change } from "./address.js";
import { downloadButton, get, latestOf, seriesPath } from "./api.js";
import { concernList } from "./concerns.js";
import { card, el, empty, field, fill, table } from "./dom.js";
import { NONE, addDays, byWeight, counted, dayText, number, spanText, timeText } from "./format.js";
import { withLooks } from "./palette.js";
import { loadPlotly } from "./plot.js";
import { oracleCards } from "./section-oracles.js";
import { expertCards, rulesCard, splitCards, weightsCard } from "./sections.js";
import { dateInput, setDate } from "./tab-round.js";
import { withWorth, worthButton } from "./worth.js";

const PRESETS = { "30 days": 30, "90 days": 90, "1 year": 365, "2 years": 731, All: "all" };
const DEFAULT_DAYS = 731;
const RULES_NOTE = "Each rule is scored on what it issued, and replayed on the other rounds.";

export function historyTab(series) {
  const kept = { history: latestOf(), oracles: latestOf(), scores: latestOf() };
  const controls = periodControls();
  const body = el("div", empty("Loading…"));
  let drawn;

  async function show({ here, summary, view, current }) {
    const held = heldDays(summary, view);
    const period = periodOf(here, held);
    const wanted = JSON.stringify([period, here.site, view.focus, here.worth, summary.revision]);
    controls.set(here, period);
    if (wanted === drawn) return;
    drawn = null;
    const nothing = whyNothing(summary, period);
    if (nothing) return fill(body, card("history", "History", null, empty(nothing)));
    // The service says what is wrong with a date that cannot be read.
    const round = (day) => (Date.parse(day) >= 0 ? view.roundOf(day) : day);
    const query = { from: round(period.from), until: round(period.until), site: here.site };
    const address = (name) => `${seriesPath(series)}/${name}`;
    const read = (name, more) =>
      kept[name]([query, summary.revision], () => get(address(name), { ...query, ...more }));
    const reading = read("history");
    loadPlotly().catch(() => {}); // meanwhile; a chart reports a failure itself
    const found = await reading;
    if (!current()) return;
    const worth = here.worth ? true : null;
    const valued = worth && (await read("scores", { worth }));
    if (!current()) return;
    const leaders = byWeight(found.weights.weights).map(([name]) => name);
    const looks = withLooks({ ...view, leadName: leadName(found.scores) }, leaders);
    const name = [series, here.site, "scores"].filter(Boolean).join(" ");
    const extras = {
      download: downloadButton(address("scores"), { ...query, worth }, name),
      worth: !valued && worthButton(),
      elsewhere: elsewhere(held, period),
    };
    const finish = drawPeriod(body, valued ? withWorth(found, valued) : found, looks, extras);
    const hindsight = finish && (await read("oracles"));
    if (!current()) return;
    finish?.(hindsight);
    drawn = wanted;
  }

  function refuse(notice) {
    drawn = null;
    fill(body, notice);
  }

  return { root: el("div", controls.root, body), show, refuse };
}

function periodControls() {
  const from = dateInput("from", (from) => ({ from, days: null }));
  const until = dateInput("until", (until) => ({ until }));
  const presets = Object.entries(PRESETS).map(([text, days]) => {
    const click = () => change({ days, from: null, until: null });
    return el("button", { type: "button", value: days, click }, text);
  });
  const click = () => change({ from: from.value, until: until.value, days: null });
  const title = "The address will then show these dates on any later day";
  const pin = el("button", { id: "pin", type: "button", title, click }, "Pin these dates");
  const fields = [field("From", from), field("Until", until)];

  function set(here, period) {
    setDate(from, period.from ?? "");
    setDate(until, period.until ?? "");
    const days = here.from || here.until ? null : (here.days ?? String(DEFAULT_DAYS));
    for (const button of presets) button.ariaPressed = String(button.value === days);
    pin.hidden = Boolean(here.from && here.until) || !period.from;
  }

  return { root: el("div.toolbar", fields, el("span.group", presets), pin), set };
}

function whyNothing({ first }, period) {
  if (period.from > period.until) return "The period ends before it starts.";
  if (first) return null;
  const advice = "Its history grows with each round, or at once with ";
  return ["The series is empty. ", advice, el("code", "loadmix import"), "."];
}

/** If anything is scored, gives a function that adds the oracles once they have come. */
function drawPeriod(
  body,
  { scores, weights, exclusions, notes, limits },
  view,
  { download, worth, elsewhere },
) {
  const note = periodNote(scores, weights);
  const last = el("div", notesCard(notes));
  const ends = [exclusions.length > 0 && exclusionCard(exclusions), last];
  if (![scores.published, ...Object.values(scores.rules)].some((score) => score?.slots)) {
    fill(body, note, unscoredCards(scores, weights, view, elsewhere), ends);
    return null;
  }
  const late = el("div", card("loss", "Cumulative loss", null, empty("Working out the oracles…")));
  fill(
    body,
    el("div.heading.period", note, download),
    scoredCards(scores, weights, view, late, [worth, limits]),
    ends,
  );
  return (hindsight) => {
    fill(late, oracleCards(hindsight.oracles, hindsight.losses, scores, weights, view));
    fill(last, notesCard([...notes, ...hindsight.notes]));
  };
}

function notesCard(notes) {
  const distinct = [...new Map(notes.map((each) => [each.id, each])).values()];
  return distinct.length > 0 && card("notes", "Notes on these scores", null, concernList(distinct));
}

function exclusionCard(exclusions) {
  const rows = exclusions.map(({ from, until, site, received_from: key, reason }) => [
    [spanText(from, until), site && [" at ", el("bdi", site)]],
    el("bdi", key),
    el("div.prose", reason ?? NONE),
  ]);
  const list = table("Exclusions", ["Period", "By", "Reason"], rows.reverse());
  return card("exclusions", "Exclusions", "Neither learned from nor scored.", list);
}

/** The delivery days of the first and last rounds of several kinds; null where there is none. */
function heldDays({ first, last, latest, last_observed: observed }, { deliveryDay }) {
  const rounds = Object.entries({ first, last, latest, observed });
  return Object.fromEntries(rounds.map(([name, date]) => [name, date && deliveryDay(date)]));
}

/** In delivery days. By default it reaches back from the last observed day, however old that is. */
function periodOf(here, { first, last, latest, observed }) {
  const until = here.until ?? (here.days === "all" ? last : (latest ?? last));
  if (here.from || !first || Number.isNaN(Date.parse(until))) return { from: here.from, until };
  const days =
    here.days === "all" ? 1e5 : Math.min(Math.max(parseInt(here.days) || DEFAULT_DAYS, 1), 1e5);
  const from = addDays(!here.days && observed && observed < until ? observed : until, 1 - days);
  return { from: from < first && first <= until ? first : from, until };
}

function elsewhere({ first, last }, period) {
  if (period.from <= first && last <= period.until) return null;
  const click = () => change({ days: "all", from: null, until: null });
  return [
    ` The series holds days from ${dayText(first)} to ${dayText(last)}. `,
    el("button", { type: "button", click }, "Show them all"),
  ];
}

function leadName({ published, imported }) {
  if (!imported?.slots) return "Published";
  return published?.slots ? "Published, partly replayed" : "Published rule, replayed";
}

function periodNote(scores, { replayed }) {
  if (!scores.slots) return null;
  const imported = replayed.filter(Boolean).length;
  const left = [
    scores.flagged && counted(scores.flagged, "flagged observation"),
    scores.excluded && `${number(scores.excluded)} excluded`,
    scores.pending && `${number(scores.pending)} not observed`,
  ].filter(Boolean);
  return el(
    "p.quiet",
    { id: "period" },
    `${timeText(scores.start)} to ${timeText(scores.end)}: `,
    replayed.length > imported
      ? counted(replayed.length - imported, "issued round")
      : "no issued round",
    imported > 0 && `, and ${counted(imported, "imported round")}, replayed and never sent out`,
    `. ${counted(scores.observed, "slot")} scored.`,
    left.length > 0 && ` Left out: ${left.join(", ")}.`,
  );
}

function scoredCards(scores, weights, view, late, worth) {
  const alone =
    view.rules.length === 1
      ? " To compare others, list them under “challengers” in the series' settings."
      : "";
  return [
    rulesCard(scores, view, "The published rule and its challengers", RULES_NOTE + alone),
    weightsCard(weights, view),
    expertCards(scores, weights, view, worth),
    late,
    splitCards(scores, view),
  ];
}

function unscoredCards(scores, weights, view, elsewhere) {
  const why = scores.slots
    ? "No slot of this period has both a forecast and an observation."
    : "Nothing is stored for this period.";
  return [
    card("history", "No scores", null, empty(why, elsewhere)),
    weights.dates.length > 0 && weightsCard(weights, view),
  ];
}
