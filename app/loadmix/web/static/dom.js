// Builds elements. A string is only ever added as a text node, so no name can become markup.

/** `el("p.quiet", {title: "…"}, "text", node)`. Functions are listeners; empty children vanish. */
export function el(selector, ...contents) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag);
  if (classes.length) node.className = classes.join(" ");
  const attributes = contents[0]?.constructor === Object ? contents.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") node.addEventListener(name, value);
    else if (name === "style")
      for (const pair of Object.entries(value)) node.style.setProperty(...pair);
    else if (value != null && value !== false) node.setAttribute(name, value === true ? "" : value);
  }
  node.append(...present(contents));
  return node;
}

function present(contents) {
  return contents
    .flat(Infinity)
    .filter((child) => child != null && child !== false && child !== "");
}

/** Replaces a node's children, and keeps the reader's place: focus, open details, scrolling. */
export function fill(node, ...contents) {
  const focused = node.contains(document.activeElement) && document.activeElement.id;
  const all = (selector) => [...node.querySelectorAll(selector)];
  const opened = all("details[open] > summary").map((summary) => summary.textContent);
  const scrolled = new Map(all(".scroll").map((box) => [box.ariaLabel, box.scrollTop]));
  node.replaceChildren(...present(contents));
  for (const summary of all("summary"))
    summary.parentNode.open = opened.includes(summary.textContent);
  for (const box of all(".scroll"))
    if (scrolled.get(box.ariaLabel)) box.scrollTop = scrolled.get(box.ariaLabel);
  if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
}

export function card(id, title, note, ...contents) {
  const heading = el("h2", { id: `${id}-title` }, title);
  const attributes = { id, "aria-labelledby": heading.id };
  return el("section.card", attributes, heading, note && el("p.quiet", note), contents);
}

export function empty(...contents) {
  return el("p.empty", contents);
}

/** `tone` is good, warn, bad or plain. Each has its own sign, so colour is never alone. */
export function badge(tone, text) {
  return el(`span.badge.${tone}`, text);
}

export function field(label, control) {
  return el("label.field", el("span", label), control);
}

/** A labelled select of [value, text] pairs. */
export function choice(id, label, options, chosen, choose = () => {}) {
  const items = options.map(([value, text]) =>
    el("option", { value, selected: value === chosen }, text),
  );
  return field(label, el("select", { id, change: (event) => choose(event.target.value) }, items));
}

/** Builds its contents when it is first opened. */
export function disclosure(title, build) {
  const node = el("details", el("summary", title));
  node.addEventListener("toggle", () => node.append(...present([build()])), { once: true });
  return node;
}

/** A row's first cell is its header. A column whose title starts with "#" holds numbers. */
export function table(label, titles, rows) {
  const kind = (column) => (titles[column].startsWith("#") ? ".number" : "");
  const heads = titles.map((title, at) =>
    el(`th${kind(at)}`, { scope: "col" }, title.replace(/^#/, "")),
  );
  const cell = (content, at) =>
    at ? el(`td${kind(at)}`, [content]) : el("th", { scope: "row" }, content);
  const body = el(
    "tbody",
    rows.map((cells) => el("tr", cells.map(cell))),
  );
  const region = { tabindex: 0, role: "region", "aria-label": label };
  return el("div.scroll", region, el("table", el("thead", el("tr", heads)), body));
}
