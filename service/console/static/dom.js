// Elements are only ever built from nodes and text, so nothing that a user wrote becomes markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** `el("td.figure", {title: "…"}, "text")`; the properties may be left out. */
export function el(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) Object.assign(element, children.shift());
  return fill(element, children);
}

export function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...present(children));
  return element;
}

export const button = (label, onclick, classes = "") =>
  el(`button${classes}`, { type: "button", onclick }, label);

/** The first `wordColumns` columns hold words, and the others figures. */
export function table(headings, rows, wordColumns = 1) {
  const cells = (tag, row) =>
    row.map((cell, column) => el(column < wordColumns ? tag : `${tag}.figure`, cell));
  const body = rows.map((row) => el("tr", cells("td", row)));
  return el("table", el("thead", el("tr", cells("th", headings))), el("tbody", body));
}

/** Shows a dialog, and resolves to the value of the button that closed it. */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => resolve(dialog.returnValue), { once: true }),
  );
}
