// Errors: by expert, accumulated, and by hour, day type, month or site.
import { curve } from "./chart-forecast.js";
import { replayMarks } from "./chart-weights.js";
import { monthText, number, own, withUnit } from "./format.js";
import { ruleLine, themed } from "./palette.js";
import { axis, chart, dateAxis, digitsFor, labelAxis, plain } from "./plot.js";

const ORACLES_SHOWN = ["uniform", "best_always_awake", "best_convex"];
const ORACLE_DASHES = ["dot", "dash", "solid", "dashdot", "longdash", "longdashdot"];

/**
 * `ranked` holds [name, score] pairs, best first. `lead` is the rule's name and its score.
 * With `weights`, a map by name, they take the place of activity.
 */
export function activityChart(ranked, lead, weights, { look, focus, unit }) {
  const x = ranked.map(([name, score]) => (weights ? (weights.get(name) ?? 0) : score.activity));
  const [low, high] = weights ? [Math.min(0, ...x), Math.max(0.01, ...x)] : [0, 1];
  const range = [low - 0.03 * (high - low), high + 0.04 * (high - low)];
  const share = `${weights ? "weight" : "awake"} %{x:.1%}`;
  const errors = ranked.map(([, score]) => score.rmse);
  const wide = errors[0] > 0 && errors.at(-1) > 8 * errors[0];
  return chart("Activity against error", () => {
    const marker = {
      color: ranked.map(([name]) => look(name).colour),
      symbol: ranked.map(([name]) => look(name).symbol),
      size: ranked.map(([name]) => (name === focus ? 20 : 11)),
      opacity: 1,
      line: { width: 0.75, color: themed("ink") },
    };
    const traces = [
      {
        x,
        y: errors,
        text: ranked.map(([name]) => plain(name)),
        hovertemplate: `%{text}<br>RMSE %{y:${digitsFor(errors)}}, ${share}<extra></extra>`,
        mode: ranked.length <= 10 ? "markers+text" : "markers",
        textposition: x.map((at) => (at - low < (high - low) / 4 ? "middle right" : "middle left")),
        marker,
      },
    ];
    if (lead?.score.rmse != null) {
      const { rmse } = lead.score;
      const name = `${lead.name}: ${number(rmse, unit)}`;
      traces.push({
        x: range,
        y: [rmse, rmse],
        name,
        mode: "lines",
        line: ruleLine(0),
        hoverinfo: "skip",
      });
    }
    const title = withUnit("RMSE where awake", unit) + (wide ? ", log scale" : "");
    const yaxis = axis(title, { ...(wide && { type: "log", dtick: "D2" }), tickformat: ",~r" });
    const xaxis = axis(weights ? "Mean weight" : "Share of slots awake", {
      tickformat: ".0%",
      range,
      zeroline: false,
    });
    return { traces, layout: { height: 360, hovermode: "closest", xaxis, yaxis } };
  });
}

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
      if (!y) return;
      const line = {
        color: themed(rank < 6 ? "oracle" : "ink"),
        width: 1.5,
        dash: ORACLE_DASHES[rank % 6],
      };
      traces.push({
        ...curveOf(y, line),
        name: titles[name].title,
        visible: ORACLES_SHOWN.includes(name),
      });
    });
    traces.push({ ...curveOf(lead, ruleLine(0)), name: view.leadName, legendrank: 0 });
    const title = withUnit("Sum of squared errors", squaredUnit(view.unit, power));
    const yaxis = axis(title, { rangemode: "tozero", tickformat: ",~r", hoverformat: ",.4~r" });
    return {
      traces,
      layout: { height: 360, xaxis: dateAxis("Round", dates), yaxis, ...replayMarks(history) },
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
      lines.push([view.focus, expert, { color: view.look(view.focus).colour, width: 2.5 }]);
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
