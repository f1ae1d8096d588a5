// The series and their status, those in trouble first, searchable and paged.
import { change, link } from "./address.js";
import { forecastState, trustState } from "./answers.js";
import { get } from "./api.js";
import { badge, el, empty, field, fill, table } from "./dom.js";
import { dayText, number, timeText } from "./format.js";

const PAGE_SIZE = 25;
const TITLES = [
  "Series",
  "Today's forecast",
  "To check",
  "Last issued",
  "Observed until",
  "#RMSE, 7 days",
];

export function listPage() {
  let typing;
  const input = () => {
    clearTimeout(typing);
    typing = setTimeout(() => box.isConnected && change({ search: box.value, page: 1 }, true), 200);
  };
  const box = el("input", {
    id: "search",
    type: "search",
    maxlength: 200,
    autocomplete: "off",
    input,
  });
  const results = el("div.card.list", empty("Loading…"));
  const tally = el("p.quiet", { id: "tally" });
  const root = el(
    "div",
    el("div.heading", el("div", el("h1", "Series"), tally), field("Search", box)),
    results,
  );
  let drawn;

  const rankOf = (page) => Math.min(Math.max(parseInt(page) || 1, 1), 1e6);

  function read({ search = "", page }) {
    if (document.activeElement !== box) box.value = search;
    return get("dashboard", { search, offset: (rankOf(page) - 1) * PAGE_SIZE, limit: PAGE_SIZE });
  }

  function draw({ search = "", page }, found) {
    const rank = rankOf(page);
    // With one series there is nothing to choose, unless the list itself was asked for.
    if (!drawn && !location.search && found.total === 1) {
      return change({ series: found.series[0].series }, true);
    }
    const state = JSON.stringify([search, found]);
    if (state === drawn) return;
    drawn = state;
    const { troubled, total } = found;
    fill(
      tally,
      troubled > 0 && `${number(troubled)} of ${number(total)} in trouble, listed first.`,
    );
    const list = found.series.length > 0 && table("Series", TITLES, found.series.map(statusRow));
    fill(results, list ? [list, pager(found, search, rank)] : nothingFound(found, search));
  }

  return { root, read, draw };
}

function statusRow(status) {
  const { tone, verdict } = forecastState(status);
  const { concerns } = status.health;
  const trust = concerns.length > 0 && trustState(status.health);
  return [
    link({ series: status.series }, { id: `series ${status.series}` }, el("bdi", status.series)),
    badge(tone, verdict),
    trust ? el("div.prose", badge(trust.tone, trust.verdict), " ", concerns[0].facts[0]) : "",
    status.last_issued ? dayText(status.last_issued) : "Never",
    timeText(status.observed_until),
    number(status.recent_rmse, status.unit),
  ];
}

function pager({ series, total, offset }, search, rank) {
  const last = offset + series.length;
  return el(
    "nav.pager",
    { "aria-label": "Pages" },
    el(
      "span.quiet",
      { role: "status" },
      `${number(offset + 1)} to ${number(last)} of ${number(total)}. `,
      "Times are local to each series.",
    ),
    rank > 1 &&
      link({ search, page: rank - 1 }, { id: "previous-page", class: "button" }, "Previous"),
    last < total && link({ search, page: rank + 1 }, { id: "next-page", class: "button" }, "Next"),
  );
}

function nothingFound({ total }, search) {
  if (total)
    return empty("This page is past the end. ", link({ search }, {}, "Go to the first page"), ".");
  if (search) return empty(`No series has “${search}” in its name.`);
  return empty(
    "There is no series yet. Create one with ",
    el("code", "PUT /v1/series/{series}"),
    " (see the ",
    el("a", { href: "docs" }, "API"),
    "), or from a file with ",
    el("code", "loadmix import"),
    ".",
  );
}
