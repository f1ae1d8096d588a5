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
  signed,
  slotLabels,
} from "./format.js";
import { themed } from "./palette.js";
import { chart, labelAxis } from "./plot.js";
import { scored } from "./round-tables.js";

export function effectOf(act, { before, after, concerns, reissued }, view) {
  const onObservations = ["confirm", "exclude", "lift_exclusion"].includes(act.kind);
  const lines = onObservations
    ? learningLines(before, after, view)
    : forecastLines(act, before.round, after.round, view);
  if (reissued.length) lines.push(`Also issued again: ${listed(reissued.map(dayText))}.`);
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

function forecastLines(act, before, after, { unit }) {
  const off = (round) => own(round.switched_off, act.expert)?.filter(Boolean).length ?? 0;
  const later = act.kind === "switch_off" ? "off" : "on";
  const switched =
    act.expert &&
    `“${act.expert}” is off on ${off(after)} of this round's ${counted(after.times.length, "slot")}` +
      (act.until ? "." : `, and ${later} in every later round.`);
  if (after.versions.length === before.versions.length)
    return [switched, "No new version of this round goes out."];
  const { version, change } = after.versions.at(-1);
  const peak = ({ curves: { values }, times }) => {
    const at = extreme(values, 1);
    return `${number(values[at], unit)} at ${slotLabels(times)[at]}`;
  };
  const size = change.largest == null ? "" : `, by up to ${signed(change.largest, unit)}`;
  return [
    switched,
    `Version ${version} goes out. The forecast moves on ${counted(change.slots, "slot")}${size}.`,
    act.kind === "override" && after.parts.length > 0 && "Its sites move with it, by their size.",
    peak(before) === peak(after)
      ? `The peak stays ${peak(after)}.`
      : `The peak goes from ${peak(before)} to ${peak(after)}.`,
  ];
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
    "No forecast that is out changes.",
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
