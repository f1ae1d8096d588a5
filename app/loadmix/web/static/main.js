// Chooses the page, keeps it fresh, and says so when it cannot.
//
// A page is `{root, show(address, fresh, current)}`. `fresh` asks it to read its status again;
// `current()` turns false once a later call has taken over.
import { address, link } from "./address.js";
import { Problem, get, storeKey, storedKey } from "./api.js";
import { el, fill } from "./dom.js";
import { listPage } from "./page-list.js";
import { seriesPage } from "./page-series.js";
import { signInPage } from "./page-sign-in.js";

const REFRESH_MS = 30_000;
const RETRY_MS = 3_000;
const [main, alert, signOut, keyless] = ["page", "alert", "sign-out", "keyless"].map((id) =>
  document.getElementById(id),
);
let open = null;
let turn = 0;
let timer;

async function show(fresh) {
  const [here, mine] = [address(), ++turn];
  const current = () => mine === turn;
  clearTimeout(timer);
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
    const shown = open.page.show(here, fresh || main.classList.contains("stale"), current);
    await Promise.all([shown, warnIfKeyless()]);
    if (current()) settle(null, REFRESH_MS);
  } catch (error) {
    if (current()) fail(error);
    if (!(error instanceof Problem)) throw error;
  }
}

/** Asks the service, since a proxy may add a key that this tab does not hold. */
async function warnIfKeyless() {
  if (!storedKey()) keyless.hidden = (await get("v1/key")).name !== "local";
}

function settle(trouble, wait) {
  main.ariaBusy = "false";
  main.classList.toggle("stale", trouble !== null);
  if (alert.textContent !== (trouble ?? "")) fill(alert, trouble && el("p", trouble));
  if (wait) timer = setTimeout(show, wait, true);
}

function fail(error) {
  if (error.passing)
    return settle(`${error.message} What is shown may be out of date. Trying again…`, RETRY_MS);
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
show(false);
