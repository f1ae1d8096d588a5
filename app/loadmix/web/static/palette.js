// Each expert's look follows from its rank in the series, so it is the same in every view.
import { el } from "./dom.js";

// Okabe and Ito's seven colours, and two more that stay apart from them for colour-blind readers.
const COLOURS = [
  "#e69f00",
  "#56b4e9",
  "#009e73",
  "#d55e00",
  "#cc79a7",
  "#0072b2",
  "#a6dba0",
  "#a23b72",
  "#f0e442",
];
// After nine experts the colours come round again with another texture.
const TEXTURES = [
  ["", "circle", "solid"],
  ["/", "square", "7px,3px"],
  ["\\", "diamond", "2px,2px"],
  ["-", "triangle-up", "7px,2px,2px,2px"],
  ["|", "triangle-down", "12px,4px"],
  ["x", "x", "12px,2px,2px,2px"],
  ["+", "cross", "4px,3px"],
  [".", "star", "12px,2px"],
];

export function themed(name) {
  return getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
}

/** From the experts in their lasting order, a function that gives one's look. */
export function expertLooks(experts) {
  const ranks = new Map(experts.map((name, rank) => [name, rank]));
  return (name) => {
    if (!ranks.has(name)) ranks.set(name, ranks.size);
    const rank = ranks.get(name);
    const texture = Math.floor(rank / COLOURS.length) % TEXTURES.length;
    const [pattern, symbol, dash] = TEXTURES[texture];
    return { colour: COLOURS[rank % COLOURS.length], texture, pattern, symbol, dash };
  };
}

/** Rules and oracles are told apart by their dashes and by colours that no expert has. */
export function ruleLine(rank) {
  const dashes = ["solid", "dash", "dot", "dashdot"];
  if (rank === 0) return { color: themed("lead"), width: 2.5 };
  const turn = Math.floor((rank - 1) / 3);
  return { color: themed(`rule-${(rank - 1) % 3}`), width: 1.75, dash: dashes[turn % 4] };
}

export function swatch({ colour, texture = 0 }) {
  return el(`span.swatch.texture-${texture}`, { style: { "background-color": colour } });
}

export function expertName(name, look) {
  return el("span.expert", swatch(look(name)), el("bdi", name));
}
