// The tables of one round.
import { link } from "./address.js";
import { intervalOf } from "./chart-forecast.js";
import { badge, el, table } from "./dom.js";
import {
  NONE,
  counted,
  listed,
  mean,
  number,
  own,
  percent,
  signed,
  slotLabels,
  timeText,
  withUnit,
} from "./format.js";
import { expertButton } from "./sections.js";

export function rmseOf(values, observed) {
  const square = mean(
    values.map((value, at) =>
      value == null || observed[at] == null ? null : (value - observed[at]) ** 2,
    ),
  );
  return square == null ? null : Math.sqrt(square);
}

export function valueTable({ times, curves, observed, flagged, excluded }, { unit, timezone }) {
  const interval = intervalOf(curves?.quantiles ?? {});
  const suspect = new Set(flagged.map((flag) => flag.time));
  const rows = slotLabels(times).map((label, at) => [
    label,
    number(curves?.values[at]) + (curves?.override?.[at] ? " (by hand)" : ""),
    interval?.low[at] == null
      ? NONE
      : `${number(interval.low[at])} to ${number(interval.high[at])}`,
    signed(curves?.correction[at]),
    number(observed[at]) +
      (suspect.has(times[at]) ? " (flagged)" : excluded[at] ? " (excluded)" : ""),
  ]);
  const titles = ["Forecast", interval?.name ?? "Interval", "Correction", "Observed"];
  return table(
    "Values",
    [`Time (${timezone})`, ...titles.map((title) => withUnit(`#${title}`, unit))],
    rows,
  );
}

/** The observations that scores count. */
export function scored({ observed, excluded, flagged, times }) {
  const suspect = new Set(flagged.map((flag) => flag.time));
  return observed.map((value, at) => (excluded[at] || suspect.has(times[at]) ? null : value));
}

export function expertTable(round, ranked, view) {
  const { experts, times, switched_off: off } = round;
  const observed = scored(round);
  const weights = new Map(ranked);
  const names = new Set([...weights.keys(), ...Object.keys(experts), ...Object.keys(off)]);
  const rows = [...names].map((name) => {
    const values = own(experts, name) ?? [];
    const awake = values.filter((value) => value != null).length;
    return [
      [expertButton(name, view), own(off, name) && el("small", "switched off")],
      percent(weights.get(name), 1),
      awake ? `${awake} of ${times.length}` : "asleep",
      number(mean(values)),
      number(rmseOf(values, observed)),
    ];
  });
  const titles = [
    "Expert",
    "#Weight",
    "#Awake",
    withUnit("#Mean", view.unit),
    withUnit("#RMSE", view.unit),
  ];
  return table("Experts in this round", titles, rows);
}

export function versionTable(round, { unit }, here) {
  const { versions, heading, date } = round;
  const rows = versions.map((each, at) => {
    const attributes = {
      id: `version-${each.version}`,
      "aria-current": each.version === heading?.version && "true",
    };
    return [
      [
        link({ ...here, date, version: each.version }, attributes, `Version ${each.version}`),
        each.withdrawn && [" ", badge("bad", "Withdrawn")],
        each.version === round.record && [" ", badge("plain", "Of record")],
      ],
      timeText(each.issued_at),
      el("bdi", each.issued_by),
      el(
        "div.prose",
        each.change ? changeText(each, versions[at - 1], unit) : "First issue.",
        each.reason && [" ", el("q", each.reason)],
      ),
      number(rmseOf(each.values, scored(round))),
    ];
  });
  return table(
    "Versions",
    ["Version", "Issued", "By", "What changed", withUnit("#RMSE", unit)],
    rows.reverse(),
  );
}

export function updateTable(round, { unit }) {
  const [observed, labels] = [scored(round), slotLabels(round.times)];
  const rows = round.updates.map(({ issued_at: at, issued_by: key, values }) => {
    const ahead = values.map((value, slot) => (value == null ? null : round.curves?.values[slot]));
    const moves = values.map((value, slot) => (ahead[slot] == null ? null : value - ahead[slot]));
    return [
      timeText(at),
      el("bdi", key),
      labels[values.findIndex((value) => value != null)] ?? NONE,
      signed(mean(moves)),
      number(rmseOf(values, observed)),
      number(rmseOf(ahead, observed)),
    ];
  });
  const sizes = ["#Mean move", "#RMSE", "#Day-ahead RMSE"].map((title) => withUnit(title, unit));
  return table("Intraday updates", ["Issued", "By", "From", ...sizes], rows.reverse());
}

function changeText({ change, rule }, before, unit) {
  const size = change.largest == null ? "" : `, by up to ${signed(change.largest, unit)}`;
  return [
    change.by_hand && "Changed by hand.",
    change.slept.length > 0 && `Left out on some slots: ${listed(change.slept)}.`,
    change.woke.length > 0 && `New values from ${listed(change.woke)}.`,
    change.revised.length > 0 && `Revised by ${listed(change.revised)}.`,
    change.relearned && "Weights refreshed from later observations.",
    rule !== before.rule && `Rule ${rule} in place of ${before.rule}.`,
    change.slots
      ? `The forecast moved on ${counted(change.slots, "slot")}${size}.`
      : "The forecast did not move.",
  ]
    .filter(Boolean)
    .join(" ");
}
