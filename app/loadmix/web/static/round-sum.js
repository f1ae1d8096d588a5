// A sum with the sites that it adds up.
import { link } from "./address.js";
import { curve, valueAxis } from "./chart-forecast.js";
import { card, el, table } from "./dom.js";
import { NONE, extreme, mean, number, percent, slotLabels, withUnit } from "./format.js";
import { UNCOLOURED, expertName, themed, withLooks } from "./palette.js";
import { chart, labelAxis } from "./plot.js";
import { rmseOf } from "./round-tables.js";

export function sumCard({ round, view, here }) {
  const parts = round.parts.toSorted((a, b) => mean(b.values) - mean(a.values));
  if (!parts.length) return null;
  const x = slotLabels(round.times);
  const { look } = withLooks(
    { experts: parts.map(({ site }) => site) },
    parts.map(({ site }) => site),
  );
  const whole = mean(round.curves.values);
  const rows = parts.map(({ site, values, observed }) => {
    const at = extreme(values, 1);
    return [
      link({ ...here, site }, { id: `part ${site}` }, expertName(site, look)),
      whole ? percent(mean(values) / whole, 1) : NONE,
      number(values[at]),
      x[at] ?? NONE,
      number(rmseOf(values, observed)),
    ];
  });
  const titles = [
    "Site",
    "#Share",
    withUnit("#Peak", view.unit),
    "#At",
    withUnit("#RMSE", view.unit),
  ];
  const drawing = chart("The sites, stacked", (width) => {
    const traces = parts.map(({ site, values }) => ({
      ...{ x, y: values, stackgroup: "sites", mode: "lines" },
      ...(look(site) === UNCOLOURED ? { hoverinfo: "skip" } : { name: site }),
      legendgroup: `site ${site}`,
      fillcolor: themed(look(site)),
      line: { width: 0.75, color: themed("card") },
    }));
    const line = { color: themed("lead"), width: 3 };
    traces.push({ ...curve(x, round.curves.values, line), name: round.site, legendrank: 0 });
    const xaxis = labelAxis(`Local time (${view.timezone})`, x, width);
    return { traces, layout: { xaxis, yaxis: valueAxis({ ...round, ...round.curves }, view) } };
  });
  const title = [el("bdi", round.site), " is the sum of its sites"];
  return el(
    "div.columns",
    x.length > 1 && card("sum", title, "The forecasts add up on every slot.", drawing),
    card("parts", "Its sites", "Choose one to open it.", table("Its sites", titles, rows)),
  );
}
