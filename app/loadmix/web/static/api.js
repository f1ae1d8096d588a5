// Reads from the service. The key stays in this tab's session storage and travels in a header:
// it is never in an address, and no cookie could carry it into another site's request.

const KEY_ITEM = "loadmix.key";
const PATIENCE_MS = 60_000;

export class Problem extends Error {
  constructor(status, code, detail) {
    super(detail);
    Object.assign(this, { status, code });
  }

  /** Whether the same request may work in a moment. */
  get passing() {
    return this.status === 0 || this.status >= 500;
  }
}

export function storedKey() {
  return sessionStorage.getItem(KEY_ITEM);
}

export function storeKey(key) {
  if (key) sessionStorage.setItem(KEY_ITEM, key);
  else sessionStorage.removeItem(KEY_ITEM);
}

export function queryText(parameters) {
  const given = Object.entries(parameters).filter(([, value]) => value != null && value !== "");
  return given.length ? `?${new URLSearchParams(given)}` : "";
}

export async function get(path, parameters = {}, key = storedKey()) {
  const headers = key ? { Authorization: `Bearer ${key}` } : {};
  let response, body;
  try {
    response = await fetch(path + queryText(parameters), {
      headers,
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    body = await response.json();
  } catch {
    throw new Problem(0, "unreachable", "The service does not answer.");
  }
  if (response.ok) return body;
  const detail =
    body.code === "database_unavailable" ? "The database is away or busy." : body.detail;
  throw new Problem(
    response.status,
    body.code,
    detail ?? `The service answered ${response.status}.`,
  );
}

/** A reader of one series' data that keeps its last answer, for views that only redraw. */
export function seriesReader(series) {
  let last = {};
  return async (path, parameters, fresh = false) => {
    const request = path + queryText(parameters);
    if (!fresh && last.request === request) return last.body;
    const body = await get(`dashboard/${encodeURIComponent(series)}/${path}`, parameters);
    last = { request, body };
    return body;
  };
}
