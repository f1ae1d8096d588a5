// Errors: accumulated, and by hour, day type, month or site.
import { curve } from "./chart-forecast.js";
import { replayMarks } from "./chart-weights.js";
import { monthText, own, withUnit } from "./format.js";
import { ruleLine, themed } from "./palette.js";
import { axis, chart, dateAxis, digitsFor, labelAxis, plain } from "./plot.js";

export const ORACLES_SHOWN = ["uniform", "best_always_awake", "best_convex"];
const ORACLE_DASHES = ["dot", "dash", "solid", "dashdot", "longdash", "longdashdot"];

export function lossChart({ dates, lead, rules, oracles }, titles, history, view) {
  const power = 3 * Math.max(Math.floor(Math.log10(lead.at(-1)) / 3), 0);
  const curveOf = (y, line) =>
    curve(
      dates,
      y.map((value) => value / 10 ** power),
      line,
    );
  return chart("Cumulative loss", () => {
    const traces = view.rules.slice(1).flatMap((name, rank) => {
      const y = own(rules, name);
      return y ? [{ ...curveOf(y, ruleLine(rank + 1)), name, legendgroup: `rule ${name}` }] : [];
    });
    [...new Set([...ORACLES_SHOWN, ...Object.keys(oracles)])].forEach((name, rank) => {
      const y = oracles[name];
      if (!y || !titles[name]) return;
      const line = {
        color: themed(rank < 6 ? "oracle" : "ink"),
        width: 1.5,
        dash: ORACLE_DASHES[rank % 6],
      };
      traces.push({ ...curveOf(y, line), name: titles[name].title });
    });
    traces.push({ ...curveOf(lead, ruleLine(0)), name: view.leadName, legendrank: 0 });
    const title = withUnit("Sum of squared errors", squaredUnit(view.unit, power));
    const yaxis = axis(title, { rangemode: "tozero", tickformat: ",~r", hoverformat: ",.4~r" });
    return {
      traces,
      layout: { height: 360, xaxis: dateAxis("Day", dates), yaxis, ...replayMarks(history, dates) },
    };
  });
}

/** Such as "10⁹ MW²". */
function squaredUnit(unit, power) {
  const factor = power ? `10${String(power).replace(/\d/g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit])} ` : "";
  return (factor + (/^\w*$/.test(unit) ? unit && `${unit}²` : `(${unit})²`)).trim();
}

const SPLITS = {
  time_of_day: { title: (view) => `Local time (${view.timezone})`, text: String, room: 56 },
  day_type: {
    title: () => "Day type",
    text: (kind) => kind[0].toUpperCase() + kind.slice(1),
    bars: true,
  },
  month: { title: () => "Month", text: monthText, room: 80 },
  site: { title: () => "Site", text: plain, bars: true },
};

/** Each rule's RMSE by group, beside what was issued and the highlighted expert. */
export function splitChart(by, label, scores, view) {
  const { title, text, room, bars } = SPLITS[by];
  return chart(label, (width) => {
    const lines = view.rules.map((name, rank) => [name, own(scores.rules, name), ruleLine(rank)]);
    if (by === "month" || !scores.imported?.slots) {
      // Beside imported rounds, what was issued covers other slots than the rules do.
      lines.push([
        "As issued",
        scores.published,
        { color: themed("ink"), width: 1.5, dash: "dot" },
      ]);
    }
    const expert = own(scores.experts, view.focus);
    if (expert)
      lines.push([view.focus, expert, { color: themed(view.look(view.focus)), width: 2.5 }]);
    const drawn = lines.filter(([, score]) => score?.slots && score.splits[by]);
    if (!drawn.length) throw new Error("No rule has a score.");
    const x = drawn[0][1].splits[by].labels.map(text);
    const traces = drawn.map(([name, score, line], rank) => {
      const y = score.splits[by].rmse;
      const shape =
        bars || x.length < 3
          ? { type: "bar", x, y, marker: { color: line.color } }
          : curve(x, y, line);
      return { ...shape, name, legendgroup: String(rank) };
    });
    const xaxis = bars
      ? axis(title(view), { type: "category" })
      : labelAxis(title(view), x, width, room);
    const format = { hoverformat: digitsFor(traces[0].y), tickformat: ",~r", rangemode: "tozero" };
    return {
      traces,
      layout: { height: 260, xaxis, yaxis: axis(withUnit("RMSE", view.unit), format) },
    };
  });
}
