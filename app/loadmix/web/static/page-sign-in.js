// The key's field has no name and the form is never sent, so the key cannot reach an address.
import { get, storeKey } from "./api.js";
import { el, field, fill } from "./dom.js";

const UNKNOWN = "That key is unknown or revoked.";
const FOR_EXPERTS = "It submits forecasts and cannot read those of others. Ask for a reader's key.";

export function signInPage(main, lapsed, done) {
  const input = el("input", {
    id: "key",
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const message = el("p.refusal", { role: "alert" }, lapsed && "Your key is no longer valid.");
  const submit = async (event) => {
    event.preventDefault();
    const key = input.value.trim();
    const refusal = await refusalOf(key);
    if (refusal) return fill(message, refusal);
    storeKey(key);
    done();
  };
  const help = [
    "An administrator makes one with ",
    el("code", "loadmix keys create NAME --role reader"),
    ".",
  ];
  const form = el(
    "form.card.alone",
    { submit },
    el("h1", "Sign in"),
    field("API key", input),
    message,
    el("button.primary", { type: "submit" }, "Sign in"),
    el("p.quiet", "The key is kept until this tab closes. ", help),
  );
  fill(main, form);
  input.focus();
}

async function refusalOf(key) {
  if (!/^[ -~]+$/.test(key)) return UNKNOWN;
  try {
    const { role, expert } = await get("v1/key", {}, key);
    if (role !== "expert") return null;
    return `This is the key of the expert “${expert}”. ${FOR_EXPERTS}`;
  } catch (error) {
    return error.status === 401 ? UNKNOWN : error.message;
  }
}
