// What the person on duty may do to a round: a button for each act, and the fields that it needs.
import { actDialog } from "./act-dialog.js";
import { choice, el, field } from "./dom.js";
import { own, slotLabels, weekdayText } from "./format.js";

/** The buttons that apply to the round as it stands. `context` is `{series, round, view}`. */
export function actButtons(context) {
  const { round, view } = context;
  const open = round.sealed.map((sealed) => !sealed);
  const issued = round.heading?.origin === "issued" && !round.heading.withdrawn;
  const imported = round.heading?.origin === "replayed";
  const offered = [
    open.includes(true) && !imported && view.experts.length > 0 && switching,
    open.includes(true) && issued && overriding,
    round.overridden.some((is, at) => is && open[at]) && liftingOverride,
    round.flagged.some(({ site }) => site === round.site) && confirming,
    excluding,
  ];
  return offered.filter(Boolean).map((act) => actButton(act, context));
}

export function liftButton(exclusion, context) {
  const form = () => ({ read: () => ({ kind: "lift_exclusion", exclusion: exclusion.id }) });
  return actButton({ title: "Lift this exclusion", form }, context, exclusion.id);
}

function actButton({ title, form }, context, rank = "") {
  const click = () => actDialog(title, form(context), context);
  return el("button", { id: `act ${title}${rank}`, type: "button", click }, `${title}…`);
}

const switching = {
  title: "Switch an expert off or on",
  form({ round, view }) {
    const names = view.experts.toSorted();
    const first = round.sealed.indexOf(false);
    const period = periodFields(round, first, round.times.length - 1, round.sealed, true);
    const isOff = (name) => own(round.switched_off, name)?.slice(first).includes(true);
    const chosen = names.includes(view.focus) ? view.focus : (names.find(isOff) ?? names[0]);
    const follow = (name) => {
      way.control.value = isOff(name) ? "switch_on" : "switch_off";
      period.reach(isOff(name) ? "" : round.end);
    };
    const options = names.map((name) => [name, isOff(name) ? `${name} (off)` : name]);
    const expert = choice("act-expert", "Expert", options, chosen, follow);
    const way = choice("act-way", "Switch", Object.entries({ switch_off: "Off", switch_on: "On" }));
    follow(chosen);
    const read = () => ({
      kind: way.control.value,
      expert: expert.control.value,
      ...period.read(),
    });
    return { fields: [expert, way, period.fields], read, allSites: true };
  },
};

const WAYS = {
  add: [(unit) => `Add (${unit})`, (value, by) => (value == null ? null : value + by)],
  scale: [() => "Change by (%)", (value, by) => (value == null ? null : value * (1 + by / 100))],
  set: [(unit) => `Set to (${unit})`, (_, to) => to],
};

const overriding = {
  title: "Override slots",
  form({ round, view }) {
    const first = round.sealed.indexOf(false);
    const period = periodFields(round, first, first, round.sealed);
    const ways = Object.entries(WAYS).map(([name, [text]]) => [name, text(view.unit)]);
    const way = choice("act-way", "How", ways);
    const size = el("input", { id: "act-value", type: "number", step: "any", required: true });
    const read = () => {
      const { start } = period.read();
      const changed = (value) => WAYS[way.control.value][1](value, size.valueAsNumber);
      const list = round.curves.values.slice(...period.ranks()).map(changed);
      return {
        kind: "override",
        start,
        values: round.site === null ? list : { [round.site]: list },
      };
    };
    return { fields: [period.fields, way, field("Value", size)], read };
  },
};

const liftingOverride = {
  title: "Lift the override",
  form: () => ({ read: () => ({ kind: "lift_override" }), allSites: true }),
};

const confirming = { title: "Confirm flagged observations", form: onObservations("confirm") };
const excluding = { title: "Exclude observations", form: onObservations("exclude") };

function onObservations(kind) {
  return ({ round }) => {
    const ranks = round.flagged.map((flag) => round.times.indexOf(flag.time));
    const period = periodFields(round, ranks[0] ?? 0, ranks.at(-1) ?? 0, []);
    const read = () => ({ kind, ...period.read() });
    return { fields: period.fields, read, allSites: kind === "exclude" };
  };
}

/** Two lists of the round's own times, so that no date, zone or offset can be mistyped. */
function periodFields({ times, end }, first, last, closed, endless = false) {
  const edges = [...times, end];
  const labels = [...slotLabels(times), ...slotLabels([end])];
  const option = (at) => [edges[at], `${weekdayText(edges[at])} ${labels[at]}`];
  const slots = times.map((_, at) => at).filter((at) => !closed[at]);
  const ends = [...slots.map((at) => option(at + 1)), ...(endless ? [["", "Further notice"]] : [])];
  const ranks = () => [from, until].map(({ control }) => edges.indexOf(control.value));
  const mend = (moved) => () => {
    const [low, high] = ranks();
    if (high < 0 || low < high) return;
    if (moved === "from") until.control.value = edges[low + 1];
    else from.control.value = edges[high - 1];
  };
  const from = choice("act-from", "From", slots.map(option), edges[first], mend("from"));
  const until = choice("act-until", "Until", ends, edges[last + 1], mend("until"));
  return {
    fields: [from, until],
    ranks,
    read: () => ({ start: from.control.value, until: until.control.value || null }),
    reach: (value) => (until.control.value = value),
  };
}
