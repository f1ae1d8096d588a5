// What the person on duty may do to a round: a button for each act, and the fields that it needs.
import { acknowledgeDialog, actDialog } from "./act-dialog.js";
import { choice, el, field } from "./dom.js";
import { own, shortDayText, slotLabels } from "./format.js";

const MENDED_BY_ISSUING = [
  "forecast_outdated",
  "round_not_reissued",
  "weights_outdated",
  "observations_stale",
  "correction_degraded",
];

/** The buttons that apply to the round as it stands. `context` is `{series, round, view}`. */
export function actButtons(context) {
  const { round, view } = context;
  const open = round.sealed.map((sealed) => !sealed);
  const issued = round.heading?.origin === "issued" && !round.heading.withdrawn;
  const imported = round.heading?.origin === "replayed";
  const offered = [
    open.includes(true) && !imported && view.experts.length > 0 && switching,
    open.includes(true) && issued && overriding,
    open.includes(true) && issued && issuingAgain,
    round.flagged.some(({ site }) => site === round.site) && confirming,
    excluding,
  ];
  return offered.filter(Boolean).map((act) => actButton(act, context));
}

export function liftExclusionButton({ id }, context) {
  const form = () => ({ read: () => ({ kind: "lift_exclusion", exclusion: id }), allSites: true });
  return actButton({ title: "Lift this exclusion", form }, context, id);
}

export function liftOverrideButton({ number }, context) {
  const form = () => ({
    read: () => ({ kind: "lift_override", override: number }),
    allSites: true,
  });
  return actButton({ title: "Lift this override", form }, context, number);
}

export function concernButtons(concern, series, view) {
  const { id, code, date, site } = concern;
  const click = () => acknowledgeDialog(series, concern);
  return [
    MENDED_BY_ISSUING.includes(code) &&
      actButton(issuingAgain, { series, round: { date, site }, view }, id),
    el("button", { id: `acknowledge ${id}`, type: "button", click }, "Acknowledge…"),
  ];
}

function actButton({ title, form }, context, rank = "") {
  const click = () => actDialog(title, form(context), context);
  return el("button", { id: `act ${title}${rank}`, type: "button", click }, `${title}…`);
}

/** For each way: what leaving the end open is called, and the end that is suggested. */
const OPEN_ENDS = {
  switch_off: ({ end }) => ["Further notice", end],
  switch_on: () => ["The end of this switch-off", ""],
};

const switching = {
  title: "Switch an expert off or on",
  form({ round, view }) {
    const names = view.experts.toSorted();
    const first = round.sealed.indexOf(false);
    // A night often lies in two rounds, so the times reach into the one before and the one after.
    const edges = [...round.earlier, ...round.times.slice(first), round.end, ...round.later];
    const period = periodFields(edges, round.times[first], round.end, true);
    const isOff = (name) => own(round.switched_off, name)?.slice(first).includes(true);
    const chosen = names.includes(view.focus) ? view.focus : (names.find(isOff) ?? names[0]);
    const followWay = (kind) => period.suggest(...OPEN_ENDS[kind](round));
    let wayChosen = false;
    const followExpert = (name) => {
      if (!wayChosen) followWay((way.control.value = isOff(name) ? "switch_on" : "switch_off"));
    };
    const options = names.map((name) => [name, isOff(name) ? `${name} (off)` : name]);
    const expert = choice("act-expert", "Expert", options, chosen, followExpert);
    const ways = Object.entries({ switch_off: "Off", switch_on: "On" });
    const way = choice("act-way", "Switch", ways, null, (kind) => {
      wayChosen = true;
      followWay(kind);
    });
    followExpert(chosen);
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
    const period = periodFields([...round.times.slice(first), round.end]);
    const ways = Object.entries(WAYS).map(([name, [text]]) => [name, text(view.unit)]);
    const way = choice("act-way", "How", ways);
    const size = el("input", { id: "act-value", type: "number", step: "any", required: true });
    const read = () => {
      const { start } = period.read();
      const changed = (value) => WAYS[way.control.value][1](value, size.valueAsNumber);
      const list = round.curves.values
        .slice(...period.ranks().map((at) => at + first))
        .map(changed);
      return {
        kind: "override",
        start,
        values: round.site === null ? list : { [round.site]: list },
      };
    };
    return { fields: [period.fields, way, field("Value", size)], read };
  },
};

const issuingAgain = {
  title: "Issue again",
  form: () => ({ read: () => ({ kind: "issue_again" }), allSites: true }),
};

const confirming = { title: "Confirm flagged observations", form: onObservations("confirm") };
const excluding = { title: "Exclude observations", form: onObservations("exclude") };

function onObservations(kind) {
  return ({ round }) => {
    const edges = [...round.times, round.end];
    const ranks = round.flagged.map((flag) => edges.indexOf(flag.time));
    const period = periodFields(edges, edges[ranks[0] ?? 0], edges[(ranks.at(-1) ?? 0) + 1]);
    const places = [
      ["", "Every site"],
      ["site", `Only ${round.site}`],
    ];
    const where = kind === "exclude" && round.site !== null && choice("act-where", "At", places);
    const read = () => ({
      kind,
      ...period.read(),
      only_site: Boolean(where && where.control.value),
    });
    return { fields: [period.fields, where], read, allSites: kind === "exclude" };
  };
}

/** Two lists of the slots' own times, so that no date, zone or offset can be mistyped. */
function periodFields(edges, start = edges[0], end = edges[1], endless = false) {
  const days = [...new Set(edges.map((edge) => edge.slice(0, 10)))];
  const labels = days.flatMap((day) => slotLabels(edges.filter((edge) => edge.startsWith(day))));
  const options = edges.map((edge, at) => [edge, `${shortDayText(edge)}, ${labels[at]}`]);
  const ranks = () => [from, until].map(({ control }) => edges.indexOf(control.value));
  let untilChosen = false;
  const mend = (moved) => () => {
    untilChosen ||= moved === "until";
    const [low, high] = ranks();
    if (high < 0 || low < high) return;
    if (moved === "from") until.control.value = edges[low + 1];
    else from.control.value = edges[high - 1];
  };
  const ends = [...options.slice(1), ...(endless ? [["", ""]] : [])];
  const from = choice("act-from", "From", options.slice(0, -1), start, mend("from"));
  const until = choice("act-until", "Until", ends, end, mend("until"));

  /** Names the open end, and sets "Until" unless the reader has. */
  function suggest(openEnd, value) {
    until.control.lastChild.textContent = openEnd;
    if (!untilChosen) until.control.value = value;
    mend("from")();
  }

  const read = () => ({ start: from.control.value, until: until.control.value || null });
  return { fields: [from, until], ranks, read, suggest };
}
