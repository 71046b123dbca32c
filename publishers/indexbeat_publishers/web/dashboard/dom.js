// Making elements. Text goes in as text, never as markup.

import { decimalsOf } from "./decimals.js";

/** A property named `onclick` and the like is a listener; the rest are attributes. */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
    else if (value !== false && value !== undefined) made.setAttribute(name, value === true ? "" : value);
  }
  made.append(...children.filter(Boolean));
  return made;
}

/** Leaves an unchanged element alone, which spares a layout and keeps a user's selection. */
export function write(target, text, className = target.className) {
  if (target.textContent !== text) target.textContent = text;
  if (target.className !== className) target.className = className;
}

/** Unseen zeros after a number, up to `places` decimals, which put its point under the others. */
export function alignPoint(target, text, places) {
  const own = decimalsOf(text);
  const padding = text && places > own ? (own ? "" : ".") + "0".repeat(places - own) : "";
  if ((target.dataset.padding ?? "") !== padding) target.dataset.padding = padding;
}

export function button(label, onclick, properties = {}) {
  return element("button", { type: "button", onclick, ...properties }, label);
}

/** Buttons of which one is pressed. `choices` is a list of [label, value]. */
export function choice(label, choices, chosen, onChoose) {
  const buttons = choices.map(([text, value]) =>
    button(
      text,
      (event) => {
        for (const one of buttons) one.setAttribute("aria-pressed", one === event.currentTarget);
        onChoose(value);
      },
      { "aria-pressed": String(value === chosen) },
    ),
  );
  return element("div", { class: "choice", role: "group", "aria-label": label }, ...buttons);
}

export function searchBox(label, oninput, properties = {}) {
  const named = { "aria-label": label, placeholder: label };
  return element("input", { type: "search", spellcheck: "false", oninput, ...named, ...properties });
}

/** From a list of [name, content]. Those with no content are left out. */
export function definitions(named, properties = {}) {
  const entry = ([name, content]) => element("div", {}, element("dt", {}, name), element("dd", {}, content));
  return element("dl", properties, ...named.filter(([, content]) => content).map(entry));
}

/** A titled box. Its `note` says how much there is, or why there is nothing. */
export function panel(title, { isWide = false, tools = [] } = {}, ...content) {
  const note = element("span", { class: "note" });
  const heading = element("header", {}, element("h2", {}, title), note, ...tools);
  const root = element(
    "section",
    { class: isWide ? "panel wide" : "panel", "aria-label": title },
    heading,
    ...content,
  );
  return { root, note };
}
