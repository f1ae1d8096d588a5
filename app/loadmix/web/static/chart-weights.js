// Weights within a day and over the months.
import { el } from "./dom.js";
import { DAY_MS, addDays, byWeight, mean, own, percent, sum } from "./format.js";
import { expertName, themed } from "./palette.js";
import { axis, chart, dateAxis, labelAxis, plain } from "./plot.js";

export const NAMED_WEIGHTS = 9;
const MOST_DAILY = 120;

/** The heaviest experts as a list of bars, which needs no chart library. */
export function weightBars(ranked, look, most) {
  const largest = Math.max(...ranked.map(([, weight]) => Math.abs(weight)));
  const rows = ranked.slice(0, most).map(([name, weight]) => {
    const style = {
      width: percent(Math.abs(weight) / largest, 1),
      "background-color": look(name).colour,
    };
    const bar = el(`span.bar.texture-${look(name).texture}`, { style });
    return el("li", expertName(name, look), el("span", bar), el("span.number", percent(weight)));
  });
  return el("ul.bars", rows);
}

export function dayWeightsChart(labels, weights, view) {
  return chart("Weights within the day", (width) => {
    const xaxis = labelAxis(`Local time (${view.timezone})`, labels, width);
    const traces = weightTraces(labels, weights, view, true);
    return {
      traces,
      layout: { xaxis: { ...xaxis, range: [0, labels.length - 1] }, yaxis: weightAxis() },
    };
  });
}

export function roundWeightsChart(history, view) {
  const { dates, weights, title } = evened(history);
  return chart("Weights by round", () => ({
    traces: weightTraces(dates, weights, view, Object.values(weights)[0].includes(null)),
    layout: { xaxis: dateAxis(title, dates), yaxis: weightAxis(), ...replayMarks(history) },
  }));
}

/** A row for each expert, which stays legible however many they are. */
export function weightMap(history) {
  const { dates, weights, title } = evened(history);
  const names = byWeight(weights).map(([name]) => name);
  const y = names.map(plain);
  const z = names.map((name) => weights[name]);
  const zmax = z.flat().reduce((most, weight) => Math.max(most, Math.abs(weight)), 0);
  const zmin = z.flat().some((weight) => weight < 0) ? -zmax : 0;
  const stops = zmin
    ? [
        [0, "rule-0"],
        [0.5, "card"],
        [1, "lead"],
      ]
    : [
        [0, "card"],
        [0.25, "heat"],
        [1, "lead"],
      ];
  // Plotly's own colour bar needs inline styles, which the content security policy refuses.
  const colours = stops.map(([at, name]) => `var(--${name}) ${percent(at)}`);
  const background = `linear-gradient(90deg, ${colours})`;
  const key = el(
    "p.quiet.scale",
    "Weight ",
    percent(zmin),
    el("span", { style: { background } }),
    percent(zmax),
  );
  const drawing = chart("Every expert's weight by round", (width) => {
    const scale = {
      zmin,
      zmax,
      showscale: false,
      colorscale: stops.map(([at, name]) => [at, themed(name)]),
    };
    const hovertemplate = "%{y}<br>%{x}: %{z:.1%}<extra></extra>";
    const most = Math.max(Math.floor(width / 60), 9);
    const ticktext = names.map((name) =>
      plain(name.length > 2 * most ? `${name.slice(0, most - 1)}…${name.slice(-most)}` : name),
    );
    const yaxis = {
      type: "category",
      autorange: "reversed",
      tickvals: y,
      ticktext,
      showgrid: false,
    };
    return {
      traces: [
        { type: "heatmap", x: dates, y, z, ygap: 1, ...scale, hovertemplate, hoverongaps: false },
      ],
      layout: {
        height: 80 + 16 * names.length,
        hovermode: "closest",
        xaxis: dateAxis(title, dates),
        yaxis,
      },
    };
  });
  return el("div", key, drawing);
}

/** A strip over each run of imported rounds, where issued ones are shown beside them. */
export function replayMarks({ dates, replayed }) {
  const runs = [];
  dates.forEach((date, at) => {
    if (at && replayed[at] === replayed[at - 1]) runs.at(-1).x1 = date;
    else runs.push({ x0: dates[Math.max(at - 1, 0)], x1: date, replayed: replayed[at] });
  });
  if (!replayed.includes(true)) return {};
  const shapes = runs.map(({ x0, x1, replayed }) => {
    const line = {
      color: themed(replayed ? "quiet" : "lead"),
      width: 3,
      dash: replayed ? "dot" : "solid",
    };
    return { type: "line", x0, x1, yref: "paper", y0: 1.02, y1: 1.02, line };
  });
  const place = { xref: "paper", yref: "paper", y: 1.025, yanchor: "bottom", showarrow: false };
  const ends = runs.length > 1 ? [runs[0], runs.at(-1)] : runs;
  const annotations = ends.map((run, x) => ({
    ...place,
    x,
    text: run.replayed ? "imported, replayed" : "issued",
  }));
  return { shapes, annotations, margin: { l: 56, r: 24, t: 30, b: 46 } };
}

function weightAxis() {
  return axis("Weight", { tickformat: ".0%", hoverformat: ".1%", rangemode: "tozero" });
}

/** A point for each day, or for each week of a long period; null where there was no round. */
function evened({ dates, weights }) {
  const step = dates.length > MOST_DAILY ? 7 : 1;
  const groups = new Map();
  dates.forEach((date, at) => {
    const rank = Math.floor((Date.parse(date) - Date.parse(dates[0])) / DAY_MS / step);
    if (rank && !groups.has(rank - 1)) {
      const previous = [...groups.keys()].at(-1);
      if (previous < rank) groups.set(previous + 1, []).set(rank - 1, []);
    }
    groups.set(rank, [...(groups.get(rank) ?? []), at]);
  });
  const means = (column) => [...groups.values()].map((rows) => mean(rows.map((at) => column[at])));
  return {
    dates: [...groups.keys()].map((rank) => addDays(dates[0], rank * step)),
    weights: Object.fromEntries(
      Object.entries(weights).map(([name, column]) => [name, means(column)]),
    ),
    title: step > 1 ? "Round (mean of the week from that date)" : "Round",
  };
}

/** Stacked, unless a weight is negative. */
function weightTraces(x, weights, { look, focus }, stepped) {
  const names = byWeight(weights)
    .filter(([, weight]) => weight)
    .map(([name]) => name);
  const room = names.length > NAMED_WEIGHTS ? NAMED_WEIGHTS - 1 : NAMED_WEIGHTS;
  const first = own(weights, focus) ? [focus] : [];
  const named = [...new Set([...first, ...names])].slice(0, room);
  const others = names.filter((name) => !named.includes(name));
  const shape = stepped ? "hvh" : "linear";
  const stacked = names.every((name) => weights[name].every((weight) => !(weight < 0)));
  const trace = (name, y, { colour, pattern = "", texture, dash }) => {
    if (!stacked)
      return { x, y, name, mode: "lines", line: { color: colour, dash, width: 1.75, shape } };
    const fillpattern = {
      shape: pattern,
      bgcolor: colour,
      fgcolor: "#fff",
      fgopacity: 0.55,
      size: 7,
      solidity: 0.2,
    };
    const area = { stackgroup: "weights", fillcolor: colour, ...(pattern && { fillpattern }) };
    return {
      x,
      y,
      name,
      ...area,
      mode: "lines",
      line: { width: 0.5, color: themed("card"), shape },
      look: { colour, texture },
    };
  };
  const traces = named.map((name) => ({
    ...trace(name, weights[name], look(name)),
    legendgroup: `expert ${name}`,
  }));
  const total = (at) => sum(others.map((name) => weights[name][at]));
  if (others.length) {
    const rest = weights[others[0]].map((weight, at) => (weight == null ? null : total(at)));
    traces.push(trace(`Other experts (${others.length})`, rest, { colour: themed("faint") }));
  }
  return traces;
}
