// Calls the service. The key stays in this tab's session storage and travels in a header:
// it is never in an address, and no cookie could carry it into another site's request.
import { el, fill } from "./dom.js";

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

export function get(path, parameters = {}, key = storedKey()) {
  return call(path + queryText(parameters), {}, (response) => response.json(), key);
}

export function post(path, body, idempotencyKey = "") {
  const headers = { "Content-Type": "application/json", "Idempotency-Key": idempotencyKey };
  const request = { method: "POST", headers, body: JSON.stringify(body) };
  return call(path, request, (response) => response.status !== 204 && response.json());
}

/** A link could not carry the key, so the file is fetched first. */
export function downloadButton(address, parameters, name) {
  const refusal = el("span.refusal", { role: "alert" });
  const click = async () => {
    try {
      const query = queryText({ ...parameters, format: "csv" });
      const href = URL.createObjectURL(await call(address + query, {}, (answer) => answer.blob()));
      el("a", { href, download: `${name}.csv` }).click();
      setTimeout(() => URL.revokeObjectURL(href), PATIENCE_MS);
      fill(refusal);
    } catch (error) {
      fill(refusal, error.message, " ");
    }
  };
  const button = el("button", { id: "download", type: "button", click }, "Download CSV");
  return el("span.download", refusal, button);
}

async function call(address, request, read, key = storedKey()) {
  const headers = { ...request.headers, ...(key && { Authorization: `Bearer ${key}` }) };
  const signal = AbortSignal.timeout(PATIENCE_MS);
  let response, body;
  try {
    response = await fetch(address, { ...request, headers, signal });
    body = await (response.ok ? read(response) : response.json());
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

export function seriesPath(series) {
  return `dashboard/${encodeURIComponent(series)}`;
}

/**
 * Keeps one slow answer: `kept(key, read)` calls `read` only when the key changes or it has failed.
 * A key must hold the series' revision, or the answer would outlive a write.
 */
export function latestOf() {
  let last;
  return (key, read) => {
    const text = JSON.stringify(key);
    if (last?.text !== text) {
      const entry = (last = { text, answer: read() });
      entry.answer.catch(() => last === entry && (last = null));
    }
    return last.answer;
  };
}
