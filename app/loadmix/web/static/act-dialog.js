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
  const [effect, refusal] = [el("div.effect"), el("p.refusal", { role: "alert" })];
  const reason = el("input", { id: "act-reason", maxlength: 200, autocomplete: "off" });
  const why = field("Reason, for the record", reason);
  const go = el("button.primary", { type: "submit" });
  const inputs = el("fieldset.fields", { input: () => step(null) }, fields);
  let shown; // the act whose effect is on the screen
  let attempt; // names it, so that it is applied once however often it is sent

  function step(act) {
    shown = act;
    attempt = crypto.getRandomValues(new Uint32Array(4)).join("-");
    why.hidden = !(reason.required = Boolean(act));
    fill(go, act ? "Apply" : "Show the effect");
    fill(refusal);
    if (!act) fill(effect);
  }

  async function rehearse() {
    const act = { ...read(), site: round.site };
    const found = await post(`${path}/effect`, act);
    if (act.kind === "override" && found.before.round.versions.length !== round.versions.length)
      throw new Error("A newer version is out. Close this, and start from that one.");
    step({ ...act, version: found.before.round.versions.length });
    fill(effect, effectOf(act, found, view));
    reason.focus();
  }

  async function apply() {
    if (!reason.value.trim()) throw new Error("Say why, for the record.");
    await post(`${path}/act`, { ...shown, reason: reason.value }, attempt);
    dialog.close();
  }

  async function submit(event) {
    event.preventDefault();
    go.disabled = inputs.disabled = true;
    try {
      await (shown ? apply() : rehearse());
    } catch (error) {
      if (!error.passing && error.status) step(null);
      fill(refusal, REFUSALS[error.code] ?? error.message);
    }
    go.disabled = inputs.disabled = false;
  }

  function close() {
    dialog.remove();
    dispatchEvent(new Event("loadmix-refresh"));
  }

  const where = round.site !== null && [", at ", allSites ? "every site" : el("bdi", round.site)];
  const about = [el("bdi", series), where, `. Round of ${dayText(round.date)}, local time.`];
  const cancel = el("button", { type: "button", click: () => dialog.close() }, "Cancel");
  const dialog = el(
    "dialog.card",
    { "aria-label": title, close },
    el(
      "form",
      { submit },
      [el("h2", title), el("p.quiet", about), inputs, effect, why, refusal],
      el("div.toolbar", cancel, go),
    ),
  );
  step(null);
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("popstate", () => dialog.close(), { once: true });
  if (!fields.length) go.click();
}
