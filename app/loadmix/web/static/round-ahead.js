// Beside a round: the days that follow it, and the runs that each vendor sent for it.
import { curve, valueAxis } from "./chart-forecast.js";
import { badge, card, el, table } from "./dom.js";
import { NONE, dayText, extreme, mean, number, spanText, timeText, withUnit } from "./format.js";
import { themed } from "./palette.js";
import { DATE_TICKS, axis, chart } from "./plot.js";

export function outlookCard({ outlook }, view) {
  if (!outlook.length) return null;
  const x = outlook.flatMap(({ times }) => times.map((time) => time.slice(0, 16)));
  const values = outlook.flatMap((day) => day.values);
  const drawing = chart("The days ahead", () => ({
    traces: [{ ...curve(x, values, { color: themed("lead"), width: 2 }), name: "Forecast" }],
    layout: {
      height: 260,
      xaxis: axis(`Local time (${view.timezone})`, DATE_TICKS),
      yaxis: valueAxis({ values, observed: [], experts: {} }, view),
    },
  }));
  const rows = outlook.map(({ date, values }) => [
    dayText(view.deliveryDay(date)),
    ...[values[extreme(values, 1)], mean(values), values[extreme(values, -1)]].map((value) =>
      number(value),
    ),
  ]);
  const titles = [
    "Day",
    ...["#Peak", "#Mean", "#Lowest"].map((title) => withUnit(title, view.unit)),
  ];
  const note = "Later days are forecast with this version, from what the runs say so far.";
  return card("outlook", "The days ahead", note, drawing, table("The days ahead", titles, rows));
}

const USES = {
  used: ["good", "Used"],
  late: ["warn", "After the gate"],
  withdrawn: ["plain", "Withdrawn"],
  unused: ["plain", "Not used"],
};

export function runsCard({ runs }) {
  const rows = Object.entries(runs).flatMap(([name, sent]) =>
    sent.length
      ? sent.map(({ issued, received_at: received, start, until, use }) => [
          el("bdi", name),
          badge(...USES[use]),
          timeText(issued),
          timeText(received),
          spanText(start, until),
        ])
      : [[el("bdi", name), badge("warn", "No run"), NONE, NONE, NONE]],
  );
  const titles = ["Expert", "For this day", "Issued", "Received", "Covers"];
  const note = "The latest runs of each vendor that reach this day.";
  return rows.length > 0 && card("runs", "Runs", note, table("Runs", titles, rows));
}
