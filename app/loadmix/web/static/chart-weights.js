// Weights within a day and over the months: stacked while each expert has a colour, else a map.
import { disclosure, el } from "./dom.js";
import { DAY_MS, addDays, byWeight, mean, percent } from "./format.js";
import { UNCOLOURED, expertName, themed } from "./palette.js";
import { axis, chart, dateAxis, labelAxis, plain, shortened } from "./plot.js";

const MOST_DAILY = 120;
const LONGEST_GAP = 7; // days without a round, that a strip still bridges
const MOST_ROWS = 30;

/** The heaviest experts as a list of bars, which needs no chart library. */
export function weightBars(ranked, look, most) {
  const largest = Math.max(...ranked.map(([, weight]) => Math.abs(weight)));
  const rows = ranked.slice(0, most).map(([name, weight]) => {
    const style = {
      width: `${(100 * Math.abs(weight)) / largest}%`,
      "background-color": `var(--${look(name)})`,
    };
    const bar = el("span.bar", { style });
    return el("li", expertName(name, look), el("span", bar), el("span.number", percent(weight)));
  });
  return el("ul.bars", rows);
}

export function dayWeightsChart(labels, weights, view) {
  const frame = (width, stacked) => {
    const xaxis = labelAxis(`Local time (${view.timezone})`, labels, width);
    return { xaxis: stacked ? { ...xaxis, range: [0, labels.length - 1] } : xaxis };
  };
  return weightChart("Weights within the day", labels, weights, frame, true, view);
}

export function roundWeightsChart(history, view) {
  const { dates, weights, title } = evened(history);
  const frame = () => ({ xaxis: dateAxis(title, dates), ...replayMarks(history) });
  const stepped = Object.values(weights)[0].includes(null);
  return weightChart("Weights by round", dates, weights, frame, stepped, view);
}

/** `frame(width, stacked)` gives the part of the layout that depends on `x`. */
function weightChart(label, x, weights, frame, stepped, { look, focus }) {
  const ranked = byWeight(weights).filter(([, weight]) => weight);
  if (ranked.every(([name]) => look(name) !== UNCOLOURED)) {
    return chart(label, (width) => ({
      traces: weightTraces(x, ranked, weights, look, stepped),
      layout: { ...frame(width, true), yaxis: weightAxis() },
    }));
  }
  const map = (title, rows) => weightMap(title, x, rows, weights, frame, focus);
  const heaviest = ranked.filter(([name], rank) => rank < MOST_ROWS || name === focus);
  const rest = ranked.slice(MOST_ROWS);
  return [
    map(label, heaviest),
    rest.length > 0 &&
      disclosure(`The ${rest.length} lighter experts`, () => map(`${label}, lighter`, rest)),
  ];
}

/** A row for each expert, which stays legible however many they are. */
function weightMap(label, x, ranked, weights, frame, focus) {
  const y = ranked.map(([name]) => plain(name));
  const z = ranked.map(([name]) => weights[name]);
  const all = Object.values(weights).flat();
  const zmax = all.reduce((most, weight) => Math.max(most, Math.abs(weight)), 0);
  const zmin = all.some((weight) => weight < 0) ? -zmax : 0;
  const stops = Object.entries(
    zmin ? { "rule-0": 0, card: 0.5, lead: 1 } : { card: 0, heat: 0.25, lead: 0.6, "heat-top": 1 },
  );
  // Plotly's own colour bar needs inline styles, which the content security policy refuses.
  const colours = stops.map(([name, at]) => `var(--${name}) ${100 * at}%`);
  const bar = el("span", { style: { background: `linear-gradient(90deg, ${colours})` } });
  const drawing = chart(label, (width) => {
    const colorscale = stops.map(([name, at]) => [at, themed(name)]);
    const hovertemplate = "%{y}<br>%{x}: %{z:.1%}<extra></extra>";
    const ticktext = ranked.map(([name, weight]) => {
      const text = `${plain(shortened(name, Math.max(width / 30, 15)))}  ${percent(weight)}`;
      return name === focus ? `<b>▸ ${text}</b>` : text;
    });
    const yaxis = { type: "category", autorange: "reversed", tickvals: y, ticktext };
    const scale = { zmin, zmax, colorscale, showscale: false };
    return {
      traces: [{ type: "heatmap", x, y, z, ygap: 1, ...scale, hovertemplate, hoverongaps: false }],
      layout: {
        ...frame(width - 110, false),
        height: 76 + 15 * ranked.length,
        hovermode: "closest",
        yaxis: { ...yaxis, showgrid: false, tickfont: { size: 11 } },
      },
    };
  });
  return el("div", drawing, el("p.quiet.scale", "Weight ", percent(zmin), bar, percent(zmax)));
}

/** A strip over each run of imported rounds, where issued ones are shown beside them. */
export function replayMarks(history, drawn = history.dates) {
  // A strip beyond the dates that are drawn would stretch the axis.
  const within = (_, at) => drawn[0] <= history.dates[at] && history.dates[at] <= drawn.at(-1);
  const [dates, replayed] = [history.dates.filter(within), history.replayed.filter(within)];
  const runs = [];
  dates.forEach((date, at) => {
    const follows = at > 0 && Date.parse(date) - Date.parse(dates[at - 1]) <= LONGEST_GAP * DAY_MS;
    if (follows && replayed[at] === replayed[at - 1]) runs.at(-1).x1 = date;
    else runs.push({ x0: at ? addDays(date, -1) : date, x1: date, replayed: replayed[at] });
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
    title: step > 1 ? "Weekly means" : "Day",
  };
}

/** Stacked, unless a weight is negative. */
function weightTraces(x, ranked, weights, look, stepped) {
  const shape = stepped ? "hvh" : "linear";
  const stacked = ranked.every(([name]) => weights[name].every((weight) => !(weight < 0)));
  return ranked.map(([name]) => {
    const colour = themed(look(name));
    const common = { x, y: weights[name], name, legendgroup: `expert ${name}`, mode: "lines" };
    if (!stacked) return { ...common, line: { color: colour, width: 1.75, shape } };
    const line = { width: 0.75, color: themed("card"), shape };
    return { ...common, stackgroup: "weights", fillcolor: colour, line };
  });
}
