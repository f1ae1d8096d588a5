// All that a view shows follows from the address, so it can be linked and survives a reload.
import { queryText } from "./api.js";
import { el } from "./dom.js";

export function address() {
  return Object.fromEntries(new URLSearchParams(location.search));
}

export function link(parameters, attributes, ...contents) {
  return el(
    "a",
    { href: `./${queryText(parameters)}`, "data-view": true, ...attributes },
    contents,
  );
}

export function visit(href, replace = false) {
  history[replace ? "replaceState" : "pushState"](null, "", href);
  dispatchEvent(new Event("popstate"));
}

/** Changes some parameters of the present view. */
export function change(parameters, replace = false) {
  visit(`./${queryText({ ...address(), ...parameters })}`, replace);
}

addEventListener("click", (event) => {
  const target = event.target.closest("a[data-view]");
  if (!target || event.button || event.metaKey || event.ctrlKey || event.shiftKey) return;
  event.preventDefault();
  visit(target.href);
});
