// Each expert's error against its activity or its weight, with names beside the points.
import { number, withUnit } from "./format.js";
import { UNCOLOURED, ruleLine, themed } from "./palette.js";
import { axis, chart, digitsFor, plain, shortened } from "./plot.js";

const SCATTER = { height: 420, margin: { l: 64, r: 16, t: 10, b: 46 } };
const LABEL = { height: 13, letter: 6.1 }; // pixels, at a font size of 11

/**
 * `ranked` holds [name, score] pairs, best first. `lead` is the rule's name and its score.
 * With `weights`, a map by name, they take the place of activity.
 */
export function activityChart(ranked, lead, weights, { look, focus, unit }) {
  const names = ranked.map(([name]) => name);
  const x = ranked.map(([name, score]) => (weights ? (weights.get(name) ?? 0) : score.activity));
  const y = ranked.map(([, score]) => score.rmse);
  const [low, high] = weights ? [Math.min(0, ...x), Math.max(0.01, ...x)] : [0, 1];
  const errors = [...y, lead?.score.rmse ?? y[0]];
  const [least, most] = [Math.min(...errors), Math.max(...errors)];
  const wide = least > 0 && most > 2.5 * least;
  const scaled = wide ? Math.log10 : Number;
  const room = 0.06 * (scaled(most) - scaled(least)) || 1;
  const yrange = [scaled(least) - room, scaled(most) + room];
  return chart("Activity against error", (width) => {
    const { height, margin } = SCATTER;
    const box = { width: width - margin.l - margin.r, height: height - margin.t - margin.b };
    const beside = Math.min(130 / box.width, 0.3); // most points are on the right edge
    const xrange = [low - 0.03 * (high - low), low + (high - low) / (1 - beside)];
    const share = (value, [from, to]) => (value - from) / (to - from);
    const points = names.map((name, at) => ({
      text: shortened(name, 20),
      x: box.width * share(x[at], xrange),
      y: box.height * (1 - share(scaled(y[at]), yrange)),
    }));
    const annotations = labelPlaces(points, box).map(({ at, dx, dy }) => ({
      x: x[at],
      y: scaled(y[at]),
      ax: dx,
      ay: dy,
      text: plain(points[at].text),
      xanchor: dx > 0 ? "left" : "right",
      font: { size: 11, color: themed("ink"), weight: names[at] === focus ? 700 : 400 },
      ...{ arrowhead: 0, arrowwidth: 0.7, arrowcolor: themed("oracle"), standoff: 5, borderpad: 0 },
    }));
    const marker = {
      color: names.map((name) => themed(look(name) === UNCOLOURED ? "oracle" : look(name))),
      size: names.map((name) => (name === focus ? 17 : look(name) === UNCOLOURED ? 8 : 11)),
      opacity: 1,
      line: { width: 1, color: themed("card") },
    };
    const hover = `RMSE %{y:${digitsFor(y)}}, ${weights ? "weight" : "awake"} %{x:.1%}`;
    const hovertemplate = `%{text}<br>${hover}<extra></extra>`;
    const traces = [{ x, y, text: names.map(plain), hovertemplate, mode: "markers", marker }];
    if (lead?.score.rmse != null) {
      const { rmse } = lead.score;
      const name = `${lead.name}: ${number(rmse, unit)}`;
      const line = { ...ruleLine(0), width: 1.5 };
      traces.push({ x: xrange, y: [rmse, rmse], name, mode: "lines", line, hoverinfo: "skip" });
    }
    const title = withUnit("RMSE where awake", unit) + (wide ? ", log scale" : "");
    const scale = wide && { type: "log", tickvals: logTicks(least, most) };
    const yaxis = axis(title, { ...scale, range: yrange, tickformat: ",~r" });
    const xaxis = axis(weights ? "Mean weight" : "Share of slots awake", {
      tickformat: ".0%",
      range: xrange,
      zeroline: false,
      ...(!weights && { tickvals: [0, 0.25, 0.5, 0.75, 1] }),
    });
    return { traces, layout: { ...SCATTER, hovermode: "closest", xaxis, yaxis, annotations } };
  });
}

function logTicks(least, most) {
  const steps = most > 30 * least ? [1, 3] : [1, 1.5, 2, 3, 5, 7];
  const [first, last] = [least, most].map((value) => Math.floor(Math.log10(value)));
  const powers = Array.from({ length: last - first + 1 }, (_, at) => 10 ** (first + at));
  return powers.flatMap((power) => steps.map((step) => step * power));
}

/** For each point in turn, the nearest free place for its name. One that has none goes without. */
function labelPlaces(points, box) {
  const taken = points.map(({ x, y }) => ({ left: x - 4, right: x + 4, y, half: 4 }));
  const half = LABEL.height / 2;
  const reach = box.width > 400 ? 24 : 6; // on a phone, long lines would cross the other names
  return points.flatMap(({ text, x, y }, at) => {
    for (let step = 0; step <= reach; step++) {
      for (const side of [1, -1]) {
        const dy = (step % 2 ? -1 : 1) * Math.ceil(step / 2) * half;
        const dx = side * (step ? 22 : 10);
        const ends = [x + dx, x + dx + side * LABEL.letter * text.length];
        const place = { left: Math.min(...ends), right: Math.max(...ends), y: y + dy, half };
        const inside =
          place.left > 0 && place.right < box.width && place.y > half && place.y < box.height;
        const meets = (other) =>
          place.left < other.right &&
          other.left < place.right &&
          Math.abs(place.y - other.y) < half + other.half;
        if (inside && !taken.some(meets)) return taken.push(place) && [{ at, dx, dy }];
      }
    }
    return [];
  });
}
