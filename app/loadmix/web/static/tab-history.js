// A period: rules, weights, experts, oracles and errors.
import { change } from "./address.js";
import { seriesReader } from "./api.js";
import { badge, card, el, empty, field, fill, warningList } from "./dom.js";
import { addDays, counted, timeText } from "./format.js";
import { loadPlotly } from "./plot.js";
import { expertCards, oracleCards, rulesCard, splitCards, weightsCard } from "./sections.js";
import { dateInput, setDate } from "./tab-round.js";

const PRESETS = [
  ["30 days", 30],
  ["90 days", 90],
  ["1 year", 365],
  ["2 years", 731],
];
const DEFAULT_DAYS = 731;
const RULES_NOTE =
  "Each rule is replayed on the same slots, with the observations as they stand now.";

export function historyTab(series) {
  const [readHistory, readOracles] = [seriesReader(series), seriesReader(series)];
  const inputs = {
    from: dateInput("from", (from) => ({ from, days: null })),
    until: dateInput("until", (until) => ({ until })),
  };
  const presets = PRESETS.map(([text, days]) =>
    el("button", { type: "button", click: () => change({ days, from: null, until: null }) }, text),
  );
  const everything = el(
    "button",
    { type: "button", click: () => change({ days: "all", from: null, until: null }) },
    "All",
  );
  const body = el("div", empty("Loading…"));
  const root = el(
    "div",
    el(
      "div.toolbar",
      field("From", inputs.from),
      field("Until", inputs.until),
      el("span.group", presets, everything),
    ),
    body,
  );
  let [drawn, known] = [];

  async function show({ here, summary, view, current, state }) {
    const period = periodOf(here, summary);
    const wanted = JSON.stringify([period, view.focus, state]);
    if (wanted === drawn) return;
    for (const name of ["from", "until"]) setDate(inputs[name], period[name] ?? "");
    const days = here.from || here.until ? null : (here.days ?? String(DEFAULT_DAYS));
    presets.forEach((button, at) => (button.ariaPressed = String(days === String(PRESETS[at][1]))));
    everything.ariaPressed = String(days === "all");
    drawn = null;
    if (!summary.first)
      return fill(
        body,
        card(
          "history",
          "History",
          null,
          empty(
            "The series is empty. Its history grows with each round, or at once with ",
            el("code", "loadmix import"),
            ".",
          ),
        ),
      );
    if (period.from > period.until)
      return fill(
        body,
        card("history", "History", null, empty("The period ends before it starts.")),
      );
    const [query, changed] = [{ ...period, site: here.site }, state !== known];
    const reading = readHistory("history", query, changed);
    loadPlotly().catch(() => {}); // meanwhile; a chart reports a failure itself
    const { scores, weights, flagged } = await reading;
    if (!current()) return;
    const scored = [scores.published, ...Object.values(scores.rules)].some((score) => score?.slots);
    const [late, notes] = [
      el("div", card("loss", "Cumulative loss", null, empty("Working out the oracles…"))),
      el("div"),
    ];
    const own = { ...view, leadName: leadName(scores) };
    fill(
      body,
      periodNote(scores, weights, flagged),
      scored ? scoredCards(scores, weights, own, late) : unscoredCards(scores, weights, own),
      notes,
    );
    const hindsight = scored && (await readOracles("oracles", query, changed));
    if (!current()) return;
    if (hindsight)
      fill(late, oracleCards(hindsight.oracles, hindsight.losses, scores, weights, own));
    const warnings = new Map(
      [...scores.warnings, ...(hindsight.warnings ?? [])].map((each) => [each.detail, each]),
    );
    fill(
      notes,
      warnings.size > 0 &&
        card("notes", "Notes on these scores", null, warningList([...warnings.values()])),
    );
    [drawn, known] = [wanted, state];
  }

  return { root, show };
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
    `. ${counted(scores.observed, "slot")} observed${scores.pending ? `, ${counted(scores.pending, "slot")} not` : ""}. `,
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
