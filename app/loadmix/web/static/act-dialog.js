// An act in two steps: its effect is shown, and only then can it be applied, with a reason.
import { effectOf } from "./act-effect.js";
import { post, seriesPath } from "./api.js";
import { el, field, fill } from "./dom.js";
import { dayText } from "./format.js";

const REFUSALS = {
  slots_sealed: "These slots have begun or are observed, so they can no longer change.",
  no_awake_expert: "No expert would be left, and there would be no forecast.",
  sums_broken: "A sum and all its sites would be set by hand. Lift the earlier override first.",
  no_values: "These slots have no forecast to change. Set them to a value.",
  unreachable: "The service did not answer. Try again: it will not be done twice.",
};

/** `read()` gives the act from its `fields`. With `allSites`, it is not for one site alone. */
export function actDialog(title, { fields = [], read, allSites }, { series, round, view }) {
  const path = `${seriesPath(series)}/rounds/${round.date}`;
  const effect = el("div.effect");
  const inputs = el("fieldset.fields", { input: () => step(null) }, fields);
  const where = round.site != null && !allSites && [", at ", el("bdi", round.site)];
  const day = dayText(view.deliveryDay(round.date));
  const about = [el("bdi", series), where, `. Forecast for ${day}, local time.`];
  const dialog = modal(title, about, [inputs, effect], submit);
  let shown; // the act whose effect is on the screen

  function step(act) {
    shown = act;
    dialog.offer(act ? "Apply" : "Show the effect", Boolean(act));
    if (!act) fill(effect);
  }

  async function rehearse() {
    const act = { ...read(), site: round.site };
    const found = await post(`${path}/effect`, act);
    if (act.kind === "override" && found.before.round.versions.length !== round.versions.length)
      throw new Error("A newer version is out. Close this, and start from that one.");
    fill(effect, effectOf(act, found, view));
    step({ ...act, version: found.before.round.versions.length });
  }

  async function submit() {
    inputs.disabled = true;
    try {
      await (shown ? dialog.apply(`${path}/act`, shown) : rehearse());
    } catch (error) {
      if (!error.passing && error.status) step(null);
      throw error;
    } finally {
      inputs.disabled = false;
    }
  }

  step(null);
  if (!fields.length) dialog.form.requestSubmit();
}

export function acknowledgeDialog(series, { id, facts }) {
  const about = "It stays on the page with your reason, and counts again if its facts change.";
  const submit = () => dialog.apply(`${seriesPath(series)}/acknowledgements`, { concern: id });
  const dialog = modal("Acknowledge", about, el("p", facts.join(" ")), submit);
  dialog.offer("Acknowledge", true);
}

/** Opens a form that ends with a reason and a button. What `submit()` throws is shown. */
function modal(title, about, contents, submit) {
  const refusal = el("p.refusal", { role: "alert" });
  const reason = el("input", { id: "act-reason", maxlength: 200, autocomplete: "off" });
  const why = field("Reason, for the record", reason);
  const go = el("button.primary", { type: "submit" });
  const cancel = el("button", { type: "button", click: () => dialog.close() }, "Cancel");
  let attempt; // names what is offered, so that it is applied once however often it is sent

  function offer(text, needsReason) {
    attempt = crypto.getRandomValues(new Uint32Array(4)).join("-");
    why.hidden = !(reason.required = needsReason);
    fill(go, text);
    fill(refusal);
    if (needsReason) reason.focus({ preventScroll: true });
  }

  async function apply(path, body) {
    if (!reason.value.trim()) throw new Error("Say why, for the record.");
    await post(path, { ...body, reason: reason.value }, attempt);
    dialog.close();
  }

  async function send(event) {
    event.preventDefault();
    go.disabled = true;
    await submit().catch((error) => fill(refusal, REFUSALS[error.code] ?? error.message));
    go.disabled = false;
  }

  function close() {
    dialog.remove();
    dispatchEvent(new Event("loadmix-refresh"));
  }

  const footer = el("footer", why, refusal, el("div.toolbar", cancel, go));
  const form = el(
    "form",
    { submit: send },
    el("h2", title),
    el("p.quiet", about),
    contents,
    footer,
  );
  const dialog = el("dialog.card", { "aria-label": title, close }, form);
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("popstate", () => dialog.close(), { once: true });
  return { form, offer, apply };
}
