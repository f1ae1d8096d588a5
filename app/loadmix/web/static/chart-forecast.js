// The forecast with its interval, the observations and the experts: over one round, or many.
import { DAY_MS, own, percent } from "./format.js";
import { themed } from "./palette.js";
import { DATE_TICKS, axis, chart, digitsFor } from "./plot.js";

const NAMED_EXPERTS = 3;

/** The lowest and highest quantiles, if they make an interval. */
export function intervalOf(quantiles) {
  const known = Object.keys(quantiles).filter((level) => quantiles[level].some((v) => v != null));
  const levels = known.sort((a, b) => a - b);
  if (levels.length < 2) return null;
  const [low, high] = [levels[0], levels.at(-1)];
  return { name: `${percent(high - low)} interval`, low: quantiles[low], high: quantiles[high] };
}

export function timelineChart(timeline, name, leaders, view) {
  const { x, pick } = withGaps(timeline);
  const each = (columns) =>
    Object.fromEntries(Object.entries(columns).map(([k, v]) => [k, pick(v)]));
  const curves = {
    values: pick(timeline.values),
    observed: pick(timeline.observed),
    quantiles: each(timeline.quantiles),
    experts: each(timeline.experts),
  };
  const daily = timeline.step * 1000 >= DAY_MS;
  const hoverformat = daily ? "%a %-d %b %Y" : "%a %-d %b %Y, %H:%M";
  const xaxis = axis(`Local time (${view.timezone})`, { ...DATE_TICKS, hoverformat });
  const yaxis = valueAxis(curves, view);
  return chart("Forecast and observations", () => ({
    traces: [
      ...forecastTraces(x, curves, name, leaders, view),
      ...timelineExtras(timeline, x, pick),
    ],
    layout: { height: 380, xaxis, yaxis },
  }));
}

/** A flagged value may be far off the scale, so its cross stands on the forecast. */
function timelineExtras({ local, values, flagged, intraday }, x, pick) {
  const read = new Map(flagged);
  const y = local.map((time, at) => (read.has(time) ? values[at] : null));
  const crosses = y.some((value) => value != null) && {
    ...{ x, y: pick(y), name: "Flagged observation", mode: "markers", legendrank: 3 },
    marker: { color: themed("bad"), symbol: "x", size: 8 },
    customdata: pick(local.map((time) => read.get(time))),
    hovertemplate: `%{customdata:${digitsFor(values)}}`,
  };
  const line = { color: themed("update"), width: 1.25, dash: "dot" };
  const update = intraday && {
    ...curve(x, pick(intraday), line),
    name: "Intraday",
    visible: false,
    legendrank: 3,
  };
  return [update, crosses].filter(Boolean);
}

/** Adds an empty point in each hole, so that no line is drawn across it. */
function withGaps({ local, step }) {
  const rows = local.flatMap((time, at) => (time - local[at - 1] > step + 3600 ? [-at, at] : [at]));
  // As text, since Plotly would move a number into the browser's zone.
  const text = (seconds) => new Date(1000 * seconds).toISOString().slice(0, 16);
  const x = rows.map((row) => text(row < 0 ? local[-row - 1] + step : local[row]));
  return { x, pick: (values) => rows.map((row) => values[row] ?? null) };
}

export function valueAxis({ values = [], observed, experts }, view) {
  const hoverformat = digitsFor([values, observed, Object.values(experts)[0] ?? []].flat());
  return axis(view.unit || "Value", { hoverformat, tickformat: ",~r" });
}

export function forecastTraces(x, { values, observed, quantiles, experts }, name, leaders, view) {
  const traces = expertTraces(x, experts, leaders, view);
  const interval = intervalOf(quantiles);
  if (interval) traces.unshift(...intervalTraces(x, interval));
  if (values) {
    const line = { color: themed("lead"), width: x.length > 400 ? 1.75 : 3.5 };
    traces.push({ ...curve(x, values, line), name, legendrank: 0 });
  }
  if (observed.some((value) => value != null)) {
    // Among coloured experts, black dots stand out; beside the forecast alone, its opposite does.
    const alone = !Object.keys(experts).length;
    const line = { color: themed(alone ? "observed" : "ink"), width: 1.5 };
    const marker = { size: 5, color: line.color };
    const dots = x.length <= 100 && { mode: "lines+markers", marker };
    traces.push({ ...curve(x, observed, line), ...dots, name: "Observed", legendrank: 2 });
  }
  return traces;
}

/** A line with gaps. A value between two gaps would be invisible, so it gets a dot. */
export function curve(x, y, line) {
  const alone = y.map((value, at) => value != null && y[at - 1] == null && y[at + 1] == null);
  if (x.length > 2000 || !alone.includes(true)) return { x, y, line, mode: "lines" };
  const marker = {
    color: line.color,
    size: alone.map((is) => (is ? 6 : 0)),
    opacity: 1,
    line: { width: 0 },
  };
  return { x, y, line, mode: "lines+markers", marker };
}

function expertTraces(x, experts, leaders, { look, focus }) {
  const awake = (name) => own(experts, name)?.some((value) => value != null);
  const named = new Set([...leaders.filter(awake).slice(0, NAMED_EXPERTS), focus].filter(awake));
  const others = Object.keys(experts).filter((name) => awake(name) && !named.has(name));
  const grey = {
    ...curve(
      others.flatMap(() => [...x, null]),
      others.flatMap((name) => [...experts[name], null]),
      { color: themed("faint"), width: 1 },
    ),
    name: others.length > 1 ? `Other experts (${others.length})` : others[0],
    legendrank: 10,
    ...(others.length > 1 && { hoverinfo: "skip" }),
    visible: others.length <= 8, // more would hide the interval
  };
  const coloured = [...named].map((name) => {
    const line = { color: themed(look(name)), width: name === focus ? 2.75 : 1.25 };
    return { ...curve(x, experts[name], line), name, legendgroup: `expert ${name}` };
  });
  return others.length ? [grey, ...coloured] : coloured;
}

/** One closed shape for each unbroken stretch, and an unseen line that carries the hover. */
function intervalTraces(x, { name, low, high }) {
  const outline = [];
  let stretch = [];
  for (let at = 0; at <= x.length; at++) {
    if (low[at] != null && high[at] != null) stretch.push(at);
    else if (stretch.length) {
      const up = stretch.map((row) => [x[row], high[row]]);
      outline.push(
        up,
        stretch.reverse().map((row) => [x[row], low[row]]),
        [[null, null]],
      );
      stretch = [];
    }
  }
  const points = outline.flat();
  const common = { name, mode: "lines", line: { width: 0 }, legendrank: 1 };
  const digits = digitsFor(high);
  const hovertemplate = `%{customdata:${digits}} to %{y:${digits}}`;
  const band = { fill: "toself", fillcolor: themed("band"), hoverinfo: "skip" };
  return [
    { ...common, x, y: high, customdata: low, hovertemplate },
    { ...common, ...band, x: points.map((point) => point[0]), y: points.map((point) => point[1]) },
  ];
}
