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

export function percent(share, digits = 0) {
  return share == null ? NONE : `${(100 * share).toFixed(digits).replace("-", "−")}%`;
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

export function dayText(text) {
  const day = new Date(text.slice(0, 10));
  return `${WEEKDAYS[day.getUTCDay()]} ${day.getUTCDate()} ${monthText(text)}`;
}

export function clockText(stamp) {
  return stamp.slice(11, 16);
}

export function timeText(stamp) {
  return stamp ? `${dayText(stamp)}, ${clockText(stamp)}` : NONE;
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
