// The three answers at the top of a series: is it out, can I trust it, who is it listening to.
import { concernButtons } from "./acts.js";
import { link } from "./address.js";
import { weightBars } from "./chart-weights.js";
import { concernList } from "./concerns.js";
import { el } from "./dom.js";
import {
  byWeight,
  clockText,
  counted,
  dayText,
  mean,
  number,
  percent,
  signed,
  spanText,
  sum,
  timeText,
} from "./format.js";
import { withLooks } from "./palette.js";

const LEADERS = 4;

export function leadersOf(round) {
  const ranked = heeded(round).ranked;
  return ranked.slice(0, LEADERS).map(([name]) => name);
}

/** The experts that have weight, heaviest first. A sum with none listens to those of its sites. */
function heeded(round) {
  const weighted = (weights) => byWeight(weights).filter(([, weight]) => weight);
  const ranked = weighted(round?.curves?.weights ?? {});
  if (ranked.length || !round?.parts.length) return { ranked, own: true };
  const column = (name) => [name, round.parts.map(({ weights }) => weights[name])];
  return { ranked: weighted(Object.fromEntries(Object.keys(round.curves.weights).map(column))) };
}

/** In a few words, from a status alone. */
export function forecastState(status) {
  if (status.forecast === "issued") return { tone: "good", verdict: "Issued" };
  if (status.forecast === "missed") return { tone: "bad", verdict: "Missed" };
  if (status.overdue) return { tone: "bad", verdict: "Last round missed" };
  if (!status.last_issued) return { tone: "plain", verdict: "Nothing issued yet" };
  return { tone: "plain", verdict: "Not due yet" };
}

export function answers(summary, view) {
  return [
    outAnswer(summary, view),
    trustAnswer(summary, view),
    listeningAnswer(summary, withLooks(view, [])),
  ];
}

function answer(id, question, tone, verdict, ...details) {
  const heading = el("h2", { id: `${id}-title` }, question);
  const attributes = { id, "aria-labelledby": heading.id };
  return el(`section.card.answer.${tone}`, attributes, heading, el("p.verdict", verdict), details);
}

function outAnswer({ status, config, round, now }, { deliveryDay }) {
  const { tone, verdict } = forecastState(status);
  const heading = round?.heading;
  const lines = [];
  if (status.forecast === "missed") lines.push(`It was due by ${timeText(status.deadline)}.`);
  else if (status.forecast === "not_due" && Date.parse(now) < Date.parse(status.deadline)) {
    lines.push(
      `Today's is due at ${config.issue_time}, and late after ${clockText(status.deadline)}.`,
    );
  }
  if (heading?.origin === "issued") {
    const covers = `It covers ${spanText(heading.start, round.end)}.`;
    const { version, issued_at: at, issued_by: key } = heading;
    const made = `version ${version}, ${timeText(at)}, by ${key}`;
    lines.push(
      `${heading.date === status.date ? "Today's round" : "Last issued"}: ${made}.`,
      covers,
    );
  } else if (heading)
    lines.push(`The series holds imported history, up to ${dayText(deliveryDay(heading.date))}.`);
  else lines.push("The scheduling system has issued no round that stands.");
  return answer(
    "out",
    "Is today's forecast out?",
    tone,
    verdict,
    lines.map((line) => el("p", line)),
  );
}

/** In a few words, from a health that has concerns. */
export function trustState({ level, concerns }) {
  const open = concerns.filter(({ acknowledged }) => !acknowledged).length;
  if (level === "ok") return { tone: "plain", verdict: `${concerns.length} acknowledged` };
  return { tone: level, verdict: `${counted(open, "thing")} to check` };
}

function skillText({ score, usual, origin, days, until }, { unit, pooled, deliveryDay }, concerns) {
  const told = concerns.some(({ code }) => code === "intervals_failing");
  const source = origin === "issued" ? "" : "in replay ";
  const held = score.intervals?.coverage;
  return [
    "RMSE ",
    el("strong", number(score.rmse, unit)),
    ` ${source}over the ${days} days to ${dayText(deliveryDay(until))}${pooled ? ", all sites together" : ""}`,
    usual ? `; usually ${number(usual, unit)}.` : ".",
    held != null &&
      !told &&
      ` The ${percent(score.intervals.nominal)} interval held ${percent(held)}.`,
  ];
}

function trustAnswer(summary, view) {
  const { round, recent, status } = summary;
  const { concerns } = status.health;
  const reply = (...parts) => answer("trust", "Can I trust it?", ...parts);
  const unknown = round
    ? "No recent forecast has been observed, so its error is unknown."
    : "Its error shows here once rounds are issued and observed.";
  const skill = el("p", recent?.score ? skillText(recent, view, concerns) : unknown);
  if (concerns.length) {
    const { tone, verdict } = trustState(status.health);
    const ways = (concern) => concernWays(concern, summary, view);
    return reply(tone, verdict, concernList(concerns, ways), skill);
  }
  if (!round) return reply("plain", "Nothing issued yet", skill);
  if (round.heading.origin === "replayed") return reply("plain", "Only replays so far", skill);
  if (!recent?.score) return reply("plain", "Not scored yet", skill);
  const fresh = `Observations reach ${timeText(status.observed_until)}.`;
  return reply("good", "No warnings", skill, el("p", `${fresh} No expert is missing.`));
}

/** A link to the day that a concern is about, and what may be done from here. */
function concernWays(concern, { status: { series }, may_act: mayAct }, view) {
  const { date, site } = concern;
  const click = () => document.querySelector(".tabs").scrollIntoView();
  return el(
    "span.ways",
    date && link({ series, date, site }, { click }, `Go to ${dayText(view.deliveryDay(date))}`),
    mayAct && !concern.acknowledged && concernButtons(concern, series, view),
  );
}

/** The rule's own: not what was set by hand, nor the whole value of a slot with no expert. */
function meanCorrection({ correction, override, weights }) {
  const mixed = (at) => Object.values(weights).some((column) => column[at]);
  return mean(correction.map((value, at) => (mixed(at) ? value - (override?.[at] ?? 0) : null)));
}

function listeningAnswer({ round }, { look, unit, deliveryDay }) {
  const reply = (...parts) => answer("listening", "Who is it listening to?", "neutral", ...parts);
  const { ranked, own } = heeded(round);
  if (!ranked.length)
    return reply(
      "No one yet",
      el(
        "p",
        round
          ? "No expert has weight in the latest round."
          : "An expert joins with its first submission.",
      ),
    );
  const rest = ranked.slice(LEADERS);
  const correction = meanCorrection(round.curves);
  const note = el(
    "p.quiet",
    `${round.heading.origin === "issued" ? "For" : "Replay of"} ${dayText(deliveryDay(round.date))}.`,
    rest.length > 0 &&
      ` ${number(rest.length)} more: ${percent(sum(rest.map(([, weight]) => weight)))}.`,
    own
      ? Boolean(correction) && ` Mean correction ${signed(correction, unit)}.`
      : " Mean over the sites.",
  );
  const level =
    ranked.length > 1 && ranked.every(([, weight]) => Math.abs(weight - ranked[0][1]) < 1e-9);
  const verdict = level
    ? `All ${ranked.length} alike`
    : [el("bdi", ranked[0][0]), ranked.length > 1 ? " leads" : " alone"];
  return reply(verdict, weightBars(ranked, look, LEADERS), note);
}
