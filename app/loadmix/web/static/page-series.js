// One series: the three answers, then a round or a period.
import { change, link } from "./address.js";
import { answers, leadersOf } from "./answers.js";
import { get, seriesPath } from "./api.js";
import { card, choice, el, empty, fill } from "./dom.js";
import { addDays, counted, own, timeText } from "./format.js";
import { historyTab } from "./tab-history.js";
import { logTab } from "./tab-log.js";
import { roundTab } from "./tab-round.js";

export function seriesPage(series) {
  const read = ({ site }) => get(`${seriesPath(series)}/summary`, { site });
  const tabs = { round: roundTab(series), history: historyTab(series), log: logTab(series) };
  const [about, controls] = [el("p.quiet"), el("div.toolbar")];
  const [top, bar, panel] = [
    el("div.answers", empty("Loading…")),
    el("nav.tabs", { "aria-label": "Views" }),
    el("div"),
  ];
  const root = el(
    "div",
    el("div.heading", el("div", el("h1", el("bdi", series)), about), controls),
    top,
    bar,
    panel,
  );
  let drawn, now;

  async function draw(here, summary, fresh, current) {
    now = summary.now;
    const view = { ...viewOf(summary, here), now: () => now };
    fill(about, aboutText(summary));
    const state = JSON.stringify([
      { ...summary, now: Date.parse(summary.now) < Date.parse(summary.status.deadline) },
      here.site,
    ]);
    if (!fresh || !drawn) fill(controls, siteChoice(summary, here));
    if (state !== drawn) fill(top, answers(summary, view));
    drawn = state;
    const name = own(tabs, here.view) ? here.view : "round";
    const tab = ([id, title]) => {
      const there = { ...here, view: id === "round" ? null : id, before: null };
      return link(there, { id: `tab-${id}`, "aria-current": id === name && "page" }, title);
    };
    fill(bar, Object.entries({ round: "Round", history: "History", log: "Log" }).map(tab));
    if (panel.firstChild !== tabs[name].root) fill(panel, tabs[name].root);
    try {
      await tabs[name].show({ here, summary, view, fresh, current });
    } catch (error) {
      // A bad date or too long a period leaves the answers, and the controls that can mend it.
      if (![404, 422].includes(error.status)) throw error;
      if (current())
        tabs[name].refuse(card("refusal", "This cannot be shown", null, empty(error.message)));
    }
  }

  return { root, read, draw };
}

function viewOf({ config, experts, round, days_to_delivery: shift }, here) {
  return {
    unit: config.unit,
    timezone: config.timezone,
    rules: [config.rule, ...config.challengers],
    pooled: config.sites.length > 0 && !here.site,
    experts,
    first: leadersOf(round),
    focus: here.expert,
    // The service names a round by the day of its issue, and people by the day that it is for.
    deliveryDay: (date) => addDays(date, shift),
    roundOf: (day) => addDays(day, -shift),
    setFocus: (expert) => change({ expert }, true),
  };
}

function aboutText({ config, experts, now }) {
  return [
    config.description && el("span.description", config.description),
    "Rule ",
    el("code", config.rule),
    ` · ${counted(experts.length, "expert")} · ${config.unit}`,
    ` · as of ${timeText(now)} (${config.timezone})`,
  ];
}

/** Each sum is followed by its sites. */
function siteChoice({ sites, sums }, here) {
  const inner = new Set(Object.values(sums).flat());
  const listed = new Map();
  const list = (site, depth) => {
    const parts = own(sums, site) ?? [];
    if (!listed.has(site))
      listed.set(site, "\u2003".repeat(depth) + site + (parts.length ? " (sum)" : ""));
    for (const part of parts) list(part, depth + 1);
  };
  for (const site of sites) if (!inner.has(site)) list(site, 0);
  const all = ["", here.view === "history" ? "All sites" : `All (chart: ${sites[0]})`];
  const choose = (site) => change({ site });
  return sites.length > 0 && choice("site", "Site", [all, ...listed], here.site ?? "", choose);
}
