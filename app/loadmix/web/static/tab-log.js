// Every act on a series, with who did it and why.
import { link } from "./address.js";
import { get, latestOf, seriesPath } from "./api.js";
import { card, el, empty, fill, table } from "./dom.js";
import { NONE, dayText, listed, own, periodText, timeText } from "./format.js";

/** Each gets the write's details, and a function that words the delivery day of a round. */
const STEPS = {
  acknowledge: ({ facts }) => `Acknowledged: ${facts.join(" ").replace(/\.$/, "")}`,
  activate: (step) => `Switched “${step.expert}” on from ${periodText(step)}`,
  configure: () => "Changed the settings",
  create: () => "Created the series",
  deactivate: (step) => `Switched “${step.expert}” off from ${periodText(step)}`,
  delete: () => "Deleted the series",
  exclude: (step) =>
    `Excluded the observations${step.site ? ` at ${step.site}` : ""} from ${periodText(step)}`,
  import: ({ first, last }, day) => `Imported ${day(first)} to ${day(last)}`,
  intraday: ({ date }, day) => `Issued an intraday update for ${day(date)}`,
  issue: ({ date, version }, day) => `Issued version ${version} for ${day(date)}`,
  lift_exclusion: (step) => `Lifted the exclusion from ${periodText(step)}`,
  lift_override: (step) => `Lifted the override from ${periodText(step)}`,
  observe: (step) =>
    `${step.confirmed ? "Confirmed" : "Sent"} observations from ${periodText(step)}`,
  override: (step) => `Set slots by hand from ${periodText(step)}`,
  reinstate: ({ expert }) => `Brought “${expert}” back`,
  rename: ({ expert, name }) => `Renamed “${expert}” to “${name}”`,
  restore: () => "Restored the series from an export",
  retire: ({ expert }) => `Retired “${expert}”`,
  retract: () => "Took observations back",
  submit: ({ date, names }, day) => `Sent values for ${day(date)}: ${listed(names)}`,
  withdraw: ({ date }, day) => `Withdrew the forecast for ${day(date)}`,
};

export function logTab(series) {
  const [root, kept] = [el("div", empty("Loading…")), latestOf()];
  let drawn;

  async function show({ here, summary, view, current }) {
    const { before } = here;
    const read = () => get(`${seriesPath(series)}/log`, { before });
    const found = await kept([before, summary.revision], read);
    if (!current() || found === drawn) return;
    drawn = found;
    const day = (date) => dayText(view.deliveryDay(date));
    const rows = found.entries.map(({ at, by, reason, steps }) => [
      timeText(at),
      el("bdi", by),
      el("div.prose", steps.map((step) => `${stepText(step, day)}.`).join(" ")),
      el("div.prose", reason ?? NONE),
    ]);
    const note = "The daily calls are left out, unless they gave a reason.";
    const older = found.older && link({ ...here, before: found.older }, {}, "Earlier acts");
    fill(root, card("log", "Log", note, table("Log", ["When", "Who", "What", "Why"], rows), older));
  }

  function refuse(notice) {
    drawn = null;
    fill(root, notice);
  }

  return { root, show, refuse };
}

function stepText(step, day) {
  const name = step.action.replaceAll("_", " ");
  return own(STEPS, step.action)?.(step, day) ?? name[0].toUpperCase() + name.slice(1);
}
