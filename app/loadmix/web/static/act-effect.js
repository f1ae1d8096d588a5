// What an act would change, from the round before it and after it.
import { curve, valueAxis } from "./chart-forecast.js";
import { shading } from "./chart-round.js";
import { concernList } from "./concerns.js";
import { el } from "./dom.js";
import {
  counted,
  dayText,
  extreme,
  listed,
  number,
  own,
  percent,
  periodText,
  signed,
  slotLabels,
} from "./format.js";
import { themed } from "./palette.js";
import { chart, labelAxis } from "./plot.js";
import { scored } from "./round-tables.js";

const MOST_SITES = 12;

export function effectOf(act, { before, after, moves, concerns }, view) {
  const onObservations = ["confirm", "exclude", "lift_exclusion"].includes(act.kind);
  const lines = onObservations
    ? learningLines(before, after, view)
    : [
        act.expert && switchLine(act.expert, after.switched_off),
        !moves.length && "No new version goes out.",
        ...moves.map((move) => moveLine(move, view)),
        moves.some(({ date }) => date === after.round.date) && peakLine(before, after, view),
      ];
  return [
    el("h3", "If you apply this"),
    el(
      "ul",
      lines.filter(Boolean).map((line) => el("li", line)),
    ),
    concernList(concerns),
    after.round.times.length > 1 && effectChart(before.round, after.round, onObservations, view),
  ];
}

function switchLine(expert, periods) {
  if (!periods.length) return `“${expert}” is on, and no switch-off is planned.`;
  return `“${expert}” is off from ${periods.map(periodText).join(", and from ")}.`;
}

/** What a new version changes: with sites, at each one that moves, the largest moves first. */
function moveLine({ date, version, sites }, { unit, deliveryDay }) {
  const goesOut = `Version ${version} goes out for ${dayText(deliveryDay(date))}.`;
  const size = ({ slots, largest }) =>
    `on ${counted(slots, "slot")}${largest == null ? "" : `, by up to ${signed(largest, unit)}`}.`;
  const moved = sites
    .filter(({ slots }) => slots)
    .sort((a, b) => Math.abs(b.largest) - Math.abs(a.largest));
  if (!moved.length) return `${goesOut} The forecast does not move.`;
  if (sites[0].site === null) return `${goesOut} The forecast moves ${size(moved[0])}`;
  const [more, still] = [moved.length - MOST_SITES, sites.filter(({ slots }) => !slots)];
  const lines = [
    ...moved.slice(0, MOST_SITES).map((each) => [el("bdi", each.site), ` moves ${size(each)}`]),
    more > 0 && `Smaller moves at ${counted(more, "more site")}.`,
    still.length > 0 && `No move at ${listed(still.map(({ site }) => site))}.`,
  ];
  const items = lines.filter(Boolean).map((line) => el("li", line));
  return [goesOut, el("ul", items)];
}

function peakLine(before, after, { unit }) {
  const [was, now] = [before, after].map(({ round: { curves, times } }) => {
    const at = extreme(curves.values, 1);
    return `${number(curves.values[at], unit)} at ${slotLabels(times)[at]}`;
  });
  const peak = after.round.site === null ? "The peak" : `The peak of ${after.round.site}`;
  return was === now ? `${peak} stays ${now}.` : `${peak} goes from ${was} to ${now}.`;
}

/** For each slot, whether its observation is learned from. */
function used(round) {
  return scored(round).map((value) => value != null);
}

function learningLines(before, after, { unit }) {
  const count = (slots) => slots.filter(Boolean).length;
  const [was, now] = [before, after].map(({ round }) => round);
  const moves = Object.keys(after.weights).map((name) => [
    name,
    own(before.weights, name) ?? 0,
    after.weights[name],
  ]);
  const [name, from, to] =
    moves[
      extreme(
        moves.map(([, a, b]) => Math.abs(b - a)),
        1,
      )
    ] ?? [];
  const step = (text, a, b) => a !== b && `${text}: from ${a} to ${b}.`;
  return [
    step("Slots excluded in this round", count(was.excluded), count(now.excluded)),
    step("Observations flagged", was.flagged.length, now.flagged.length),
    step("Observations learned from and scored", count(used(was)), count(used(now))),
    step("RMSE of the last 7 days", number(before.rmse, unit), number(after.rmse, unit)),
    name && step(`Weight of “${name}” in the next round`, percent(from, 1), percent(to, 1)),
    "No forecast that is out changes until it is issued again.",
  ];
}

function effectChart(before, after, onObservations, view) {
  const x = slotLabels(after.times);
  const [values, kept] = [after.curves?.values, used(after)];
  if (!values && !onObservations) return null;
  return chart("The effect", (width) => {
    const line = (name, y, colour, more) =>
      y && { ...curve(x, y, { color: themed(colour), width: 2.5, ...more }), name };
    const dots = (name, wanted, marker) => {
      const y = after.observed.map((value, at) => (kept[at] === wanted ? value : null));
      return y.some((value) => value != null) && { x, y, name, mode: "markers", marker };
    };
    const traces = onObservations
      ? [
          line("Forecast", values, "lead"),
          dots("Learned from", true, { color: themed("ink"), size: 5 }),
          dots("Left out", false, { color: themed("bad"), symbol: "x", size: 9 }),
        ]
      : [
          line("As it stands", before.curves?.values, "observed", { width: 2, dash: "dot" }),
          line("If you apply this", values, "lead"),
        ];
    const layout = {
      height: 230,
      xaxis: labelAxis("", x, width),
      yaxis: valueAxis({ values, observed: after.observed, experts: {} }, view),
      margin: { l: 56, r: 16, t: 10, b: 26 },
      ...shading(onObservations ? after.excluded : [], "Excluded", "shade"),
    };
    return { traces: traces.filter(Boolean), layout };
  });
}
