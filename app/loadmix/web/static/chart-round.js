// One round's chart: the forecast with its peak, the present moment, and what people did to it.
import { curve, forecastTraces, valueAxis } from "./chart-forecast.js";
import { clockText, extreme, number, runsOf, slotLabels } from "./format.js";
import { themed } from "./palette.js";
import { chart, digitsFor, labelAxis, plain } from "./plot.js";

const SLIP = 5; // times the peak: an expert's value beyond it is not drawn
const OFF_SCALE = 0.5; // of the other curves' range: a flagged value is drawn no further out

/** `leaders` are the experts by falling weight: the first are named, the rest are grey. */
export function roundChart(round, leaders, view) {
  const x = slotLabels(round.times);
  const suspect = round.times.map((time) => round.flagged.some((flag) => flag.time === time));
  const name = round.heading?.origin === "replayed" ? "Replayed forecast" : "Forecast";
  const observed = round.observed.map((value, at) => (suspect[at] ? null : value));
  const curves = { quantiles: {}, ...round.curves, observed, experts: onScale(round) };
  return chart("Forecast, observations and experts", (width) => {
    const parts = [
      { traces: [...forecastTraces(x, curves, name, leaders, view), ...otherForecasts(x, round)] },
      flagMarks(x, round.observed, suspect, curves, view),
      shading(round.excluded, "Excluded", "shade"),
      shading(round.curves?.override?.map(Boolean) ?? [], "Set by hand", "hand"),
      peakMark(x, curves.values ?? [], view),
      nowMark(round, view.now()),
    ];
    const all = (kind) => parts.flatMap((part) => part[kind] ?? []);
    const layout = {
      height: width > 900 ? 420 : 340,
      margin: { l: 56, r: 16, t: 24, b: 46 },
      xaxis: labelAxis(`Local time (${view.timezone})`, x, width),
      yaxis: valueAxis(curves, view),
      shapes: all("shapes"),
      annotations: all("annotations"),
    };
    return { traces: all("traces"), layout };
  });
}

/** One expert's unit slip would flatten every other curve. */
function onScale({ experts, curves }) {
  const most = SLIP * Math.max(0, ...(curves?.values ?? []).map(Math.abs)) || Infinity;
  const cut = (values) => values.map((value) => (Math.abs(value) > most ? null : value));
  return Object.fromEntries(Object.entries(experts).map(([name, values]) => [name, cut(values)]));
}

/** What the version before said where it differs, and the latest intraday update. */
function otherForecasts(x, { heading, curves, versions, updates }) {
  const traces = [];
  const add = (name, y, line) => traces.push({ ...curve(x, y, line), name, legendrank: 3 });
  const dotted = { color: themed("lead"), width: 1.5, dash: "dot" };
  const before = versions.find((each) => each.version === heading?.version - 1);
  if (curves?.override) {
    const byHand = (at) => curves.override.slice(Math.max(at - 1, 0), at + 2).some(Boolean);
    const ruled = curves.values.map((v, at) =>
      v != null && byHand(at) ? v - curves.override[at] : null,
    );
    add("Without the override", ruled, dotted);
  } else if (before && !before.withdrawn) add(`Version ${before.version}`, before.values, dotted);
  if (heading && updates.at(-1)?.version === heading.version) {
    const { issued_at: at, values } = updates.at(-1);
    add(`Intraday, ${clockText(at)}`, values, {
      color: themed("update"),
      width: 2.5,
      dash: "dash",
    });
  }
  return traces;
}

function flagMarks(x, observed, suspect, { values = [], observed: sound }, { unit }) {
  if (!suspect.includes(true)) return {};
  const known = [...values, ...sound].filter((value) => value != null);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const room = high > low ? OFF_SCALE * (high - low) : Infinity;
  const held = (value) =>
    known.length ? Math.min(Math.max(value, low - room), high + room) : value;
  const y = observed.map((value, at) => (suspect[at] && value != null ? held(value) : null));
  const trace = {
    ...{ x, y, name: "Flagged observation", mode: "markers", legendrank: 3 },
    marker: { color: themed("bad"), symbol: "x", size: 10 },
    customdata: observed,
    hovertemplate: `%{customdata:${digitsFor(known)}}`,
  };
  const at = y.findIndex((value, at) => value != null && value !== observed[at]);
  if (at < 0) return { traces: [trace] };
  const text = `${number(observed[at], unit)}: off the scale`;
  return { traces: [trace], annotations: [tag(text, at, y[at], x.length, "bad")] };
}

function peakMark(x, values, { unit }) {
  const at = extreme(values, 1);
  if (at < 0 || values.every((value) => value === values[at])) return {};
  const marker = { color: themed("lead"), size: 11, line: { color: themed("card"), width: 2 } };
  const text = `Peak ${number(values[at], unit)}, ${x[at]}`;
  return {
    traces: [{ x: [x[at]], y: [values[at]], mode: "markers", marker, hoverinfo: "skip" }],
    annotations: [tag(text, at, values[at], x.length, "lead")],
  };
}

/** Above a point, and away from the nearer edge. */
function tag(text, at, y, slots, colour) {
  return {
    ...{ x: at, y, yshift: 9, yanchor: "bottom", showarrow: false },
    text: plain(text),
    xanchor: at < slots / 4 ? "left" : at > (3 * slots) / 4 ? "right" : "center",
    font: { color: themed(colour), weight: 700 },
    bgcolor: themed("veil"),
  };
}

function nowMark({ times, end }, now) {
  const edges = [...times, end].map(Date.parse);
  const slot = edges.findLastIndex((edge) => edge <= Date.parse(now));
  if (slot < 0 || slot === times.length) return {};
  const within = (Date.parse(now) - edges[slot]) / (edges[slot + 1] - edges[slot]);
  const x = Math.min(slot + within, times.length - 0.5);
  const line = { color: themed("ink"), width: 1.25, dash: "4px,3px" };
  const place = { x, yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  return {
    shapes: [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line }],
    annotations: [{ ...place, text: `Now, ${clockText(now)}`, font: { color: themed("ink") } }],
  };
}

export function shading(slots, text, colour) {
  const runs = runsOf(slots);
  const band = { type: "rect", yref: "paper", y0: 0, y1: 1, layer: "below", line: { width: 0 } };
  const place = { yref: "paper", y: 0, yanchor: "bottom", showarrow: false, font: { size: 11 } };
  return {
    shapes: runs.map(([first, last]) => ({
      ...band,
      x0: first - 0.5,
      x1: last + 0.5,
      fillcolor: themed(colour),
    })),
    annotations: runs
      .slice(0, 1)
      .map(([first, last]) => ({ ...place, x: (first + last) / 2, text })),
  };
}
