// The three answers at the top of a series: is it out, can I trust it, who is it listening to.
import { weightBars } from "./chart-weights.js";
import { el } from "./dom.js";
import {
  byWeight,
  clockText,
  counted,
  dayText,
  listed,
  mean,
  number,
  percent,
  signed,
  sum,
  timeText,
} from "./format.js";

const WORSE_THAN_USUAL = 1.5;
const LOOSE_INTERVAL = 0.2; // the shortfall in coverage that a week's bad luck seldom explains
const MOST_CONCERNS = 3;
const LEADERS = 4;

/** In a few words, from a status alone. */
export function forecastState(status) {
  if (status.forecast === "issued") return { tone: "good", verdict: "Issued" };
  if (status.forecast === "missed") return { tone: "bad", verdict: "Missed" };
  if (status.overdue) return { tone: "bad", verdict: "Last round missed" };
  if (!status.last_issued) return { tone: "plain", verdict: "Nothing issued yet" };
  return { tone: "plain", verdict: "Not due yet" };
}

export function answers(summary, view) {
  return [outAnswer(summary), trustAnswer(summary, view), listeningAnswer(summary, view)];
}

function answer(id, question, tone, verdict, ...details) {
  const heading = el("h2", { id: `${id}-title` }, question);
  const attributes = { id, "aria-labelledby": heading.id };
  return el(`section.card.answer.${tone}`, attributes, heading, el("p.verdict", verdict), details);
}

function outAnswer({ status, config, round, now }) {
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
    const covers = `It covers ${timeText(heading.start)} to ${timeText(round.end)}.`;
    const { version, issued_at: at, issued_by: key } = heading;
    const made = `version ${version}, ${timeText(at)}, by ${key}`;
    lines.push(
      `${heading.date === status.date ? "Today's round" : "Last issued"}: ${made}.`,
      covers,
    );
  } else if (heading)
    lines.push(`The series holds imported history, up to the round of ${dayText(heading.date)}.`);
  else lines.push(["A round is issued by ", el("code", "POST …/forecasts"), "."]);
  return answer(
    "out",
    "Is today's forecast out?",
    tone,
    verdict,
    lines.map((line) => el("p", line)),
  );
}

/** What a person should look at before using the latest round, gravest first. */
function concerns({ status, round, recent }) {
  const found = [];
  const holes = round.curves.values.filter((value) => value == null).length;
  if (status.overdue)
    found.push(`The round that is due is missing: the latest is of ${dayText(round.date)}.`);
  if (holes) found.push(`There is no forecast for ${counted(holes, "slot")}.`);
  if (status.observations_stale) {
    found.push(
      status.observed_until
        ? `Observations stop at ${timeText(status.observed_until)}.`
        : "Nothing has been observed.",
    );
  }
  const { score, usual } = recent ?? {};
  if (score && usual && score.rmse > WORSE_THAN_USUAL * usual) {
    found.push(`The recent error is ${(score.rmse / usual).toFixed(1)} times the usual.`);
  }
  const held = score?.intervals;
  if (held?.slots >= 48 && held.coverage < held.nominal - LOOSE_INTERVAL)
    found.push("The interval has been too narrow lately.");
  if (recent?.flagged)
    found.push(`${counted(recent.flagged, "recent observation")} flagged, and not learned from.`);
  const missing = round.heading.warnings.some(({ code }) => code === "expert_missing")
    ? status.missing_experts
    : [];
  if (missing.length) found.push(`Nothing came from ${listed(missing)}.`);
  const rest = round.heading.warnings.filter(
    ({ code }) => code !== "expert_missing" || !missing.length,
  );
  return [...found, ...rest.map(({ detail }) => detail)];
}

function skillText({ score, usual, origin, days, until }, unit) {
  const source = origin === "issued" ? "" : "in replay ";
  const held = score.intervals?.coverage;
  return [
    "RMSE ",
    el("strong", number(score.rmse, unit)),
    ` ${source}over the ${days} days to ${dayText(until)}`,
    usual ? `; usually ${number(usual, unit)}.` : ".",
    held != null && ` The ${percent(score.intervals.nominal)} interval held ${percent(held)}.`,
  ];
}

function trustAnswer(summary, { unit }) {
  const { round, recent } = summary;
  const reply = (...parts) => answer("trust", "Can I trust it?", ...parts);
  if (!round)
    return reply(
      "plain",
      "Nothing to judge",
      el("p", "Its error shows here once rounds are issued and observed."),
    );
  const skill = el(
    "p",
    recent?.score
      ? skillText(recent, unit)
      : "No recent forecast has been observed, so its error is unknown.",
  );
  if (round.heading.origin === "replayed") return reply("plain", "Only replays so far", skill);
  const found = concerns(summary);
  if (!found.length && !recent?.score) return reply("plain", "Not scored yet", skill);
  if (!found.length) {
    const fresh = `Observations reach ${timeText(summary.status.observed_until)}.`;
    return reply("good", "No warnings", skill, el("p", `${fresh} No expert is missing.`));
  }
  const shown = found.slice(0, MOST_CONCERNS).map((text) => el("li", text));
  const more = found.slice(MOST_CONCERNS).map((text) => el("li", text));
  const rest =
    more.length > 0 && el("details", el("summary", `${more.length} more`), el("ul", more));
  return reply("warn", `${counted(found.length, "thing")} to check`, el("ul", shown), rest, skill);
}

function listeningAnswer({ round }, { look, unit }) {
  const reply = (...parts) => answer("listening", "Who is it listening to?", "neutral", ...parts);
  const ranked = byWeight(round?.curves.weights ?? {}).filter(([, weight]) => weight);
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
  const correction = mean(round.curves.correction);
  const note = el(
    "p.quiet",
    `${round.heading.origin === "issued" ? "Round" : "Replay"} of ${dayText(round.date)}.`,
    rest.length > 0 &&
      ` ${number(rest.length)} more: ${percent(sum(rest.map(([, weight]) => weight)))}.`,
    Boolean(correction) && ` Mean correction ${signed(correction, unit)}.`,
  );
  const level =
    ranked.length > 1 && ranked.every(([, weight]) => Math.abs(weight - ranked[0][1]) < 1e-9);
  const verdict = level
    ? `All ${ranked.length} alike`
    : [el("bdi", ranked[0][0]), ranked.length > 1 ? " leads" : " alone"];
  return reply(verdict, weightBars(ranked, look, LEADERS), note);
}
