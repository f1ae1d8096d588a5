// Numbers, dates and times as text. The server writes times with the series' offset, and they
// are cut from that text: the browser's own zone plays no part.

export const NONE = "–";
export const DAY_MS = 86_400_000;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const WEEKDAYS = "Sun Mon Tue Wed Thu Fri Sat".split(" ");
const WHOLE = new Intl.NumberFormat("en-GB", { maximumFractionDigits: 0 });
const SMALL = new Intl.NumberFormat("en-GB", {
  minimumSignificantDigits: 3,
  maximumSignificantDigits: 3,
});

export function number(value, unit = "") {
  if (value == null) return NONE;
  const whole = Math.abs(value) >= 100 || Number.isInteger(value);
  const text = (whole ? WHOLE : SMALL).format(value || 0).replace("-", "−");
  return unit ? `${text}\u00a0${unit}` : text;
}

export function signed(value, unit = "") {
  return (value > 0 ? "+" : "") + number(value, unit);
}

/** Only all is "100%", and only nothing is "0%". */
export function percent(share, digits = 0) {
  if (share == null) return NONE;
  const text = (100 * share).toFixed(digits);
  const edge = [0, 100].find((end) => end === Number(text));
  if (edge === undefined || Math.abs(100 * share - edge) < 1e-7)
    return `${edge === 0 ? text.replace("-", "") : text.replace("-", "−")}%`;
  if (!digits) return percent(share, 1);
  const step = 10 ** -digits;
  const near =
    100 * share < edge ? `>${(edge - step).toFixed(digits)}` : `<${(edge + step).toFixed(digits)}`;
  return `${near.replace("-", "−")}%`;
}

export function counted(count, noun) {
  return `${WHOLE.format(count)} ${noun}${count === 1 ? "" : "s"}`;
}

export function listed(names, most = 4) {
  const more = names.length > most ? ` and ${names.length - most} more` : "";
  return names.slice(0, most).join(", ") + more;
}

export function withUnit(title, unit) {
  return unit ? `${title} (${unit})` : title;
}

export function monthText(text) {
  return `${MONTHS[text.slice(5, 7) - 1]} ${text.slice(0, 4)}`;
}

export function weekdayText(text) {
  return WEEKDAYS[new Date(text.slice(0, 10)).getUTCDay()];
}

export function dayText(text) {
  return `${weekdayText(text)} ${Number(text.slice(8, 10))} ${monthText(text)}`;
}

export function shortDayText(text) {
  return `${weekdayText(text)} ${Number(text.slice(8, 10))}`;
}

export function clockText(stamp) {
  return stamp.slice(11, 16);
}

export function timeText(stamp) {
  return stamp ? `${dayText(stamp)}, ${clockText(stamp)}` : NONE;
}

/** The end leaves out as much of its date as goes without saying. */
export function spanText(start, end) {
  const days = (Date.parse(end.slice(0, 10)) - Date.parse(start.slice(0, 10))) / DAY_MS;
  const day = days > 1 ? `${dayText(end)}, ` : days ? `${weekdayText(end)} ` : "";
  return `${timeText(start)} to ${day}${clockText(end)}`;
}

export function periodText({ from, until }) {
  return until ? spanText(from, until) : `${timeText(from)} until further notice`;
}

export function addDays(date, days) {
  return new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
}

/** The clock time of each slot; one that comes twice as the clocks go back carries its offset. */
export function slotLabels(times) {
  const clocks = times.map(clockText);
  const twice = (clock) => clocks.indexOf(clock) !== clocks.lastIndexOf(clock);
  return clocks.map((clock, at) => (twice(clock) ? `${clock} ${times[at].slice(19)}` : clock));
}

export function sum(values) {
  return values.reduce((total, value) => total + value, 0);
}

export function mean(values) {
  const known = values.filter((value) => value != null);
  return known.length ? sum(known) / known.length : null;
}

/** Where the first greatest value is, or with a `sign` of -1 the least; -1 if there is none. */
export function extreme(values, sign) {
  const better = (best, at) =>
    values[at] != null && (best < 0 || sign * (values[at] - values[best]) > 0);
  return values.reduce((best, _, at) => (better(best, at) ? at : best), -1);
}

/** The [first, last] positions of each run of true values. */
export function runsOf(marks) {
  const runs = [];
  marks.forEach((mark, at) => {
    if (mark && marks[at - 1]) runs.at(-1)[1] = at;
    else if (mark) runs.push([at, at]);
  });
  return runs;
}

/** [name, mean weight] pairs, heaviest first, over the positions where anyone has weight. */
export function byWeight(weights) {
  const columns = Object.values(weights);
  const spoken = (columns[0] ?? []).filter((_, at) => columns.some((column) => column[at])).length;
  return Object.entries(weights)
    .map(([name, column]) => [name, sum(column) / Math.max(spoken, 1)])
    .sort((a, b) => Math.abs(b[1]) - Math.abs(a[1]));
}

/** Reads a key that a user named, which may be "constructor" as well as anything else. */
export function own(object, name) {
  return name != null && Object.hasOwn(object, name) ? object[name] : undefined;
}
