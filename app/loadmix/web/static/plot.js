// The one place that talks to Plotly: loading, theme, sizing, legends and escaping.
import { el, empty, fill } from "./dom.js";
import { swatch, themed } from "./palette.js";

const DARK = matchMedia("(prefers-color-scheme: dark)");
const TOUCH = matchMedia("(pointer: coarse)");
const CONFIG = { displayModeBar: false, typesetMath: false, doubleClick: "reset" };
const DASHES = {
  dash: "5 3",
  dot: "2 2",
  dashdot: "6 2 2 2",
  longdash: "9 3",
  longdashdot: "9 2 2 2",
};
export const DATE_TICKS = {
  type: "date",
  tickformatstops: [
    { dtickrange: [null, 43_200_000], value: "%H:%M\n%-d %b %Y" },
    { dtickrange: [43_200_001, 1_300_000_000], value: "%-d %b\n%Y" },
    { dtickrange: ["M1", null], value: "%b %Y" },
  ],
};
let plotlyLoading;

/** Plotly is large: a page shows its answers first, and a page with no chart never loads it. */
export function loadPlotly() {
  plotlyLoading ??= new Promise((resolve, reject) => {
    if (window.Plotly) return resolve();
    const src = document.querySelector("meta[name=plotly]").content;
    const error = () => {
      plotlyLoading = undefined;
      reject(new Error("The chart library did not load. Reload the page."));
    };
    document.head.append(el("script", { src, load: resolve, error }));
  });
  return plotlyLoading;
}

/** Plotly reads tags, entities and %{…} templates in its strings. This leaves it only text. */
export function plain(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

/** A name for a chart, cut in the middle, since names often differ only at their ends. */
export function shortened(name, most) {
  const [letters, half] = [[...name], Math.floor(most / 2)];
  return letters.length > most
    ? [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("")
    : name;
}

export function axis(title, more = {}) {
  return { title: { text: plain(title), standoff: 8 }, ...more };
}

/** A d3 format with as many digits as values of this size deserve. */
export function digitsFor(values) {
  return values.some((value) => Math.abs(value) >= 1000) ? ",.0f" : ",.4~r";
}

/**
 * A chart that draws itself while it is in the page. `build(width)` gives `{traces, layout}`,
 * and is called again when the width or the theme changes. Traces that share a `legendgroup`
 * have one entry in the legend; by default each named trace has its own.
 */
export function chart(label, build) {
  return Object.assign(el("loadmix-chart", { role: "figure", "aria-label": label }), { build });
}

class ChartElement extends HTMLElement {
  plot = el("div.plot");
  legend = el("div.legend");
  chosen = new Map();
  redraw = () => this.draw().catch((error) => fill(this, empty(error.message)));
  observer = new ResizeObserver(() => {
    if (this.clientWidth !== this.drawnWidth) requestAnimationFrame(this.redraw);
  });

  connectedCallback() {
    fill(this, this.plot, this.legend);
    queueMicrotask(this.redraw);
    this.observer.observe(this);
    DARK.addEventListener("change", this.redraw);
  }

  disconnectedCallback() {
    this.observer.disconnect();
    DARK.removeEventListener("change", this.redraw);
    this.drawnWidth = 0;
    window.Plotly?.purge(this.plot);
  }

  async draw() {
    const width = (this.drawnWidth = this.clientWidth);
    if (!width) return;
    const { traces, layout } = this.build(width);
    const groupOf = (trace) => trace.legendgroup ?? trace.name;
    const shown = (trace) => this.chosen.get(groupOf(trace)) ?? trace.visible ?? true;
    const keyed = new Map(traces.filter((trace) => trace.name).map((t) => [groupOf(t), t]));
    const entries = [...keyed].sort((a, b) => (a[1].legendrank ?? 9) - (b[1].legendrank ?? 9));
    const data = traces.map((trace) => ({
      ...trace,
      name: plain(trace.name ?? ""),
      visible: shown(trace),
    }));
    const whole = styled(layout, width);
    // The chart takes its room at once, so that the page does not jump when it is drawn.
    this.plot.style.height = `${whole.height}px`;
    fill(
      this.legend,
      entries.map(([group, trace], at) => this.entry(group, trace, shown(trace), at)),
    );
    await loadPlotly();
    await new Promise((resolve) => setTimeout(resolve)); // one task a chart keeps the page alive
    if (!this.isConnected) return;
    await Plotly.react(this.plot, data, whole, CONFIG);
    this.dataset.drawn = "";
  }

  entry(group, trace, shown, at) {
    const click = () => {
      this.chosen.set(group, !shown);
      this.redraw();
    };
    const attributes = {
      id: `${this.ariaLabel} ${at}`,
      type: "button",
      "aria-pressed": String(shown),
      click,
    };
    return el("button", attributes, keyOf(trace), el("bdi", trace.name));
  }
}

customElements.define("loadmix-chart", ChartElement);

function keyOf({ line, marker, fillcolor }) {
  if (fillcolor || !line) return swatch(fillcolor ?? marker.color);
  const make = (tag) => document.createElementNS("http://www.w3.org/2000/svg", tag);
  const [picture, path] = [make("svg"), make("path")];
  path.setAttribute("d", "M0 6h22");
  const strokeDasharray = DASHES[line.dash] ?? "none";
  Object.assign(path.style, {
    stroke: line.color,
    strokeWidth: Math.max(line.width, 2),
    strokeDasharray,
  });
  picture.append(path);
  return picture;
}

function styled(layout, width) {
  const [ink, grid] = [themed("ink"), themed("grid")];
  const common = {
    gridcolor: grid,
    linecolor: themed("line"),
    zerolinecolor: themed("line"),
    automargin: true,
  };
  const spike = { spikecolor: themed("quiet"), spikethickness: -1, spikedash: "dot" };
  return {
    width,
    height: 320,
    margin: { l: 56, r: 24, t: 10, b: 46 },
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: themed("quiet") },
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    showlegend: false,
    hovermode: "x unified",
    hoverlabel: {
      bgcolor: themed("card"),
      bordercolor: themed("line"),
      font: { color: ink },
      namelength: -1,
    },
    dragmode: TOUCH.matches ? false : "zoom", // a finger scrolls the page
    uirevision: "kept",
    ...layout,
    xaxis: { ...common, ...spike, showgrid: false, showline: true, ...layout.xaxis },
    yaxis: { ...common, ...layout.yaxis },
  };
}

/** An axis of labels, of which as many are written as fit. */
export function labelAxis(title, labels, width, room = 56) {
  const needed = (labels.length * room) / Math.max(width - 80, room);
  const dtick = [1, 2, 4, 6, 8, 12, 24, 36, 48].find((step) => step >= needed) ?? Math.ceil(needed);
  const range = [-0.5, labels.length - 0.5];
  return axis(title, {
    type: "category",
    categoryarray: labels,
    range,
    tickangle: 0,
    tick0: 0,
    dtick,
    automargin: false,
  });
}

/** An axis of dates, whose ticks never fall within a day. */
export function dateAxis(title, dates) {
  const short = Date.parse(dates.at(-1)) - Date.parse(dates[0]) < 8 * 86_400_000;
  const ticks = short ? { dtick: 86_400_000 } : {};
  return axis(title, { ...DATE_TICKS, hoverformat: "%a %-d %b %Y", ...ticks });
}
