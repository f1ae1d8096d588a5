// Who has which colour. A colour is the name of a variable in theme.css.
import { el } from "./dom.js";

const COLOURS = 8; // more cannot be told apart
export const UNCOLOURED = "faint";

export function themed(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/**
 * The view, with `look(name)` for an expert's colour. Few experts keep theirs for good, in the
 * order in which they joined. Among many, colours go to the view's `first`, then to `leaders`.
 */
export function withLooks(view, leaders) {
  const few = view.experts.length <= COLOURS;
  const wanted = new Set([...(few ? view.experts : (view.first ?? [])), ...leaders]);
  const names = [...wanted].slice(0, COLOURS);
  if (view.focus && !names.includes(view.focus))
    names[Math.min(names.length, COLOURS - 1)] = view.focus;
  const look = (name) => (names.includes(name) ? `expert-${names.indexOf(name)}` : UNCOLOURED);
  return { ...view, look };
}

/** Rules and oracles are told apart by their dashes too. */
export function ruleLine(rank) {
  const dashes = ["solid", "dash", "dot", "dashdot"];
  if (rank === 0) return { color: themed("lead"), width: 2.5 };
  const turn = Math.floor((rank - 1) / 3);
  return { color: themed(`rule-${(rank - 1) % 3}`), width: 1.75, dash: dashes[turn % 4] };
}

export function swatch(colour) {
  return el("span.swatch", { style: { "background-color": colour } });
}

export function expertName(name, look) {
  return el("span.expert", swatch(`var(--${look(name)})`), el("bdi", name));
}
