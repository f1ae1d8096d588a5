// Chooses the page, keeps it fresh, and says so when it cannot.
//
// A page is `{root, read(address), draw(address, status, fresh, current)}`. Its status is read
// again at every step and at fixed intervals. `fresh` tells a refresh from a step that the reader
// took, and `current()` turns false once a later call has taken over.
import { address, link } from "./address.js";
import { Problem, get, storeKey, storedKey } from "./api.js";
import { el, fill } from "./dom.js";
import { listPage } from "./page-list.js";
import { seriesPage } from "./page-series.js";
import { signInPage } from "./page-sign-in.js";

const REFRESH_MS = 15_000;
const SLOW_MS = 8_000;
const RETRY_MS = 3_000;
const [main, alert, signOut, keyless] = ["page", "alert", "sign-out", "keyless"].map((id) =>
  document.getElementById(id),
);
let open = null;
let turn = 0;
let reading = 0; // how many statuses have been asked for, and not answered
let retry, slow;

async function show(again) {
  const [here, mine] = [address(), ++turn];
  const current = () => mine === turn;
  const fresh = again && main.ariaBusy !== "true";
  clearTimeout(retry);
  if (!open || open.series !== here.series) {
    const moved = open !== null;
    open = { series: here.series, page: here.series ? seriesPage(here.series) : listPage() };
    document.title = here.series ? `${here.series} · loadmix` : "loadmix";
    fill(main, open.page.root);
    if (moved) main.focus();
  }
  signOut.hidden = !storedKey();
  main.ariaBusy = String(!fresh);
  try {
    const { page } = open;
    const [status] = await watched(Promise.all([page.read(here), warnIfKeyless()]));
    if (current()) await page.draw(here, status, fresh, current);
    if (current()) settle(null);
  } catch (error) {
    if (current()) fail(error);
    else if (error.passing) warn(error.message);
    if (!(error instanceof Problem)) throw error;
  }
}

/** The wait counts from the first question that has no answer, however many follow it. */
async function watched(answer) {
  slow ??= setTimeout(warn, SLOW_MS, "The service is not answering.");
  reading++;
  try {
    return await answer;
  } finally {
    reading--;
    clearTimeout(slow);
    slow = null;
  }
}

/** Asks the service, since a proxy may add a key that this tab does not hold. */
async function warnIfKeyless() {
  if (!storedKey()) keyless.hidden = (await get("v1/key")).name !== "local";
}

function warn(trouble) {
  const text = trouble ? `${trouble} What is shown may be out of date. Trying again…` : "";
  main.classList.toggle("stale", Boolean(trouble));
  if (alert.textContent !== text) fill(alert, text && el("p", text));
}

function settle(trouble) {
  main.ariaBusy = "false";
  warn(trouble);
}

function refresh() {
  if (open && !reading) show(true);
}

function fail(error) {
  if (error.passing) {
    retry = setTimeout(refresh, RETRY_MS);
    return settle(error.message);
  }
  open = null;
  settle(null);
  if (error.status === 401) {
    const lapsed = storedKey() !== null;
    storeKey(null);
    signOut.hidden = keyless.hidden = true;
    return signInPage(main, lapsed, () => show(false));
  }
  const { series } = address();
  const back = series && error.code !== "unknown_series" && error.status !== 403;
  const way = back
    ? link({ series }, {}, "Back to the series")
    : link({ page: 1 }, {}, "All series");
  fill(
    main,
    el("section.card.alone", el("h1", "This cannot be shown"), el("p", error.message), way),
  );
}

signOut.addEventListener("click", () => {
  storeKey(null);
  location.reload();
});
addEventListener("popstate", () => show(false));
addEventListener("loadmix-refresh", () => show(true));
document.addEventListener("visibilitychange", () => open && !document.hidden && show(true));
setInterval(refresh, REFRESH_MS);
show(false);
