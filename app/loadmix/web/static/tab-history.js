// A period: rules, weights, experts, oracles and errors.
import { change } from "./address.js";
import { seriesReader } from "./api.js";
import { badge, card, el, empty, field, fill, warningList } from "./dom.js";
import { addDays, counted, number, timeText } from "./format.js";
import { loadPlotly } from "./plot.js";
import { expertCards, oracleCards, rulesCard, splitCards, weightsCard } from "./sections.js";
import { dateInput, setDate } from "./tab-round.js";

const PRESETS = { "30 days": 30, "90 days": 90, "1 year": 365, "2 years": 731, All: "all" };
const DEFAULT_DAYS = 731;
const RULES_NOTE =
  "Each rule is replayed on the same slots, with the observations as they stand now.";

export function historyTab(series) {
  const [readHistory, readOracles] = [seriesReader(series), seriesReader(series)];
  const controls = periodControls();
  const body = el("div", empty("Loading…"));
  let drawn;
  let known;

  async function show({ here, summary, view, current, state }) {
    const period = periodOf(here, summary);
    const wanted = JSON.stringify([period, view.focus, state]);
    controls.set(here, period);
    if (wanted === drawn) return;
    drawn = null;
    const nothing = whyNothing(summary, period);
    if (nothing) return fill(body, card("history", "History", null, empty(nothing)));
    const [query, changed] = [{ ...period, site: here.site }, state !== known];
    const reading = readHistory("history", query, changed);
    loadPlotly().catch(() => {}); // meanwhile; a chart reports a failure itself
    const found = await reading;
    if (!current()) return;
    const finish = drawPeriod(body, found, { ...view, leadName: leadName(found.scores) });
    const hindsight = finish && (await readOracles("oracles", query, changed));
    if (!current()) return;
    finish?.(hindsight);
    [drawn, known] = [wanted, state];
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
  const fields = [field("From", from), field("Until", until)];

  function set(here, period) {
    setDate(from, period.from ?? "");
    setDate(until, period.until ?? "");
    const days = here.from || here.until ? null : (here.days ?? String(DEFAULT_DAYS));
    for (const button of presets) button.ariaPressed = String(button.value === days);
  }

  return { root: el("div.toolbar", fields, el("span.group", presets)), set };
}

function whyNothing({ first }, period) {
  if (period.from > period.until) return "The period ends before it starts.";
  if (first) return null;
  const advice = "Its history grows with each round, or at once with ";
  return ["The series is empty. ", advice, el("code", "loadmix import"), "."];
}

/** If anything is scored, gives a function that adds the oracles once they have come. */
function drawPeriod(body, { scores, weights, flagged }, view) {
  const note = periodNote(scores, weights, flagged);
  const notes = el("div", notesCard(scores.warnings));
  if (![scores.published, ...Object.values(scores.rules)].some((score) => score?.slots)) {
    fill(body, note, unscoredCards(scores, weights, view), notes);
    return null;
  }
  const late = el("div", card("loss", "Cumulative loss", null, empty("Working out the oracles…")));
  fill(body, note, scoredCards(scores, weights, view, late), notes);
  return ({ oracles, losses, warnings }) => {
    fill(late, oracleCards(oracles, losses, scores, weights, view));
    fill(notes, notesCard([...scores.warnings, ...warnings]));
  };
}

function notesCard(warnings) {
  const distinct = [...new Map(warnings.map((each) => [each.detail, each])).values()];
  return distinct.length > 0 && card("notes", "Notes on these scores", null, warningList(distinct));
}

function periodOf(here, { first, last, latest }) {
  const until = here.until ?? (here.days === "all" ? last : (latest ?? last));
  if (here.from || !first || Number.isNaN(Date.parse(until))) return { from: here.from, until };
  const days =
    here.days === "all" ? 1e5 : Math.min(Math.max(parseInt(here.days) || DEFAULT_DAYS, 1), 1e5);
  const from = addDays(until, 1 - days);
  return { from: from < first && first <= until ? first : from, until };
}

function leadName({ published, imported }) {
  if (!imported?.slots) return "Published";
  return published?.slots ? "Published (replayed where imported)" : "Published rule, replayed";
}

function periodNote(scores, { replayed }, flagged) {
  if (!scores.slots) return null;
  const imported = replayed.filter(Boolean).length;
  return el(
    "p.quiet",
    { id: "period" },
    `${timeText(scores.start)} to ${timeText(scores.end)}: `,
    replayed.length > imported
      ? counted(replayed.length - imported, "issued round")
      : "no issued round",
    imported > 0 && `, and ${counted(imported, "imported round")}, replayed and never sent out`,
    `. ${counted(scores.observed, "slot")} observed`,
    scores.pending ? `, ${number(scores.pending)} not. ` : ". ",
    flagged > 0 && badge("warn", `The scores count ${counted(flagged, "flagged observation")}`),
  );
}

function scoredCards(scores, weights, view, late) {
  const alone =
    view.rules.length === 1
      ? " To compare others, list them under “challengers” in the series' settings."
      : "";
  return [
    rulesCard(scores, view, "The published rule and its challengers", RULES_NOTE + alone),
    weightsCard(weights, view),
    expertCards(scores, weights, view),
    late,
    splitCards(scores, view),
  ];
}

function unscoredCards(scores, weights, view) {
  const why = scores.slots
    ? "No slot of this period has both a forecast and an observation."
    : "Nothing is stored for this period.";
  return [
    card("history", "No scores", null, empty(why)),
    weights.dates.length > 0 && weightsCard(weights, view),
  ];
}
