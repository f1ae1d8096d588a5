// One series: the three answers, then a round or a period.
import { change, link } from "./address.js";
import { answers } from "./answers.js";
import { seriesReader } from "./api.js";
import { card, choice, el, empty, fill } from "./dom.js";
import { counted, timeText } from "./format.js";
import { expertLooks } from "./palette.js";
import { historyTab } from "./tab-history.js";
import { roundTab } from "./tab-round.js";

export function seriesPage(series) {
  const read = seriesReader(series);
  const tabs = { round: roundTab(series), history: historyTab(series) };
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
  let drawn;

  async function show(here, fresh, current) {
    const summary = await read("summary", { site: here.site }, fresh);
    if (!current()) return;
    const view = viewOf(summary, here);
    fill(about, aboutText(summary));
    const state = JSON.stringify([
      { ...summary, now: Date.parse(summary.now) < Date.parse(summary.status.deadline) },
      here.site,
    ]);
    if (!fresh || !drawn) fill(controls, siteChoice(summary.config.sites, here));
    if (state !== drawn) fill(top, answers(summary, view));
    drawn = state;
    const name = here.view === "history" ? "history" : "round";
    const tab = (title, id, view) =>
      link({ ...here, view }, { id: `tab-${id}`, "aria-current": id === name && "page" }, title);
    fill(bar, tab("Round", "round", null), tab("History", "history", "history"));
    if (panel.firstChild !== tabs[name].root) fill(panel, tabs[name].root);
    try {
      await tabs[name].show({ here, summary, view, fresh, current, state });
    } catch (error) {
      // A bad date or too long a period leaves the answers, and the controls that can mend it.
      if (![404, 422].includes(error.status)) throw error;
      if (current())
        tabs[name].refuse(card("refusal", "This cannot be shown", null, empty(error.message)));
    }
  }

  return { root, show };
}

function viewOf({ config, experts }, here) {
  return {
    unit: config.unit,
    timezone: config.timezone,
    rules: [config.rule, ...config.challengers],
    look: expertLooks(experts),
    focus: here.expert,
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

function siteChoice(sites, here) {
  const options = [
    ["", here.view === "history" ? "All sites" : `All (chart: ${sites[0]})`],
    ...sites.map((site) => [site, site]),
  ];
  return (
    sites.length > 0 && choice("site", "Site", options, here.site ?? "", (site) => change({ site }))
  );
}
