// One round: its forecast, warnings, weights, experts and versions.
import { change } from "./address.js";
import { get, seriesPath } from "./api.js";
import { el, field, fill } from "./dom.js";
import { addDays } from "./format.js";
import { roundCards } from "./round-cards.js";

const CONTEXT_DAYS = 28; // a round of so few slots is drawn after those before it
const FEW_SLOTS = 3;

export function dateInput(id, parameters) {
  const send = ({ target }) =>
    target.value && target.validity.valid && change(parameters(target.value), true);
  return el("input", { id, type: "date", min: "1970-01-01", max: "2100-12-31", change: send });
}

/** Leaves alone a field that already holds the date, as someone may be typing in it. */
export function setDate(input, date) {
  if (input.value !== date && (input.value || document.activeElement !== input)) input.value = date;
}

export function roundTab(series) {
  const read = (path, parameters) => get(`${seriesPath(series)}/${path}`, parameters);
  let roundOf;
  const choose = (day) => ({ date: roundOf(day), version: null });
  const input = dateInput("date", choose);
  const step = (days) => () => input.value && change(choose(addDays(input.value, days)));
  const button = (text, click) => el("button", { type: "button", click }, text);
  const latest = button("Latest", () => change({ date: null, version: null }));
  const now = button("Under way", () => change({ date: "now", version: null }));
  const toolbar = el(
    "div.toolbar",
    field("Delivery day", input),
    el("span.group", button("Previous", step(-1)), button("Next", step(1)), now, latest),
  );
  const body = el("div");
  let drawn;

  async function show({ here, summary, view, fresh, current }) {
    const asked = here.date === "now" ? summary.current : here.date;
    const date = asked ?? summary.latest ?? summary.last ?? summary.status.date;
    now.ariaPressed = String(here.date === "now");
    latest.ariaPressed = String(!here.date);
    ({ roundOf } = view);
    const day = Date.parse(date) >= 0 ? view.deliveryDay(date) : "";
    if (!fresh) setDate(input, day);
    const held = date === summary.latest && !here.version && summary.round;
    const round =
      held ||
      (await read(`rounds/${encodeURIComponent(date)}`, {
        site: here.site,
        version: here.version,
      }));
    const from = date < "1970-02" ? null : addDays(date, 1 - CONTEXT_DAYS);
    const context =
      round.times.length <= FEW_SLOTS &&
      (await read("timeline", { from, until: date, site: round.site }));
    if (!current()) return;
    const state = JSON.stringify([round, context, here, summary.latest, summary.status.health]);
    // Drawn again in place, the chart keeps its zoom while the line for now moves on.
    if (state === drawn) return body.querySelector("#forecast loadmix-chart")?.redraw();
    drawn = state;
    setDate(input, day);
    fill(body, roundCards({ series, round, view, here, summary }, context));
  }

  function refuse(notice) {
    drawn = null;
    fill(body, notice);
  }

  return { root: el("div", toolbar, body), show, refuse };
}
