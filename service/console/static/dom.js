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

/** As `fill`, but what is still the same stays in place, so that live data takes no focus or click away. */
export function update(element, ...children) {
  const wanted = [...fill(document.createDocumentFragment(), children).childNodes];
  const kept = [...element.childNodes];
  for (const [place, node] of wanted.entries()) {
    const old = kept[place];
    if (!old) element.append(node);
    else if (isSameThing(old, node)) takeOver(old, node);
    else old.replaceWith(node);
  }
  for (const old of kept.slice(wanted.length)) old.remove();
  return element;
}

/** A button whose words change is another button: a click must never land on a new action. */
const isSameThing = (old, node) =>
  old.nodeName === node.nodeName &&
  old.dataset?.key === node.dataset?.key &&
  (old.nodeName !== "BUTTON" || old.dataset.key !== undefined || old.textContent === node.textContent);

function takeOver(old, node) {
  if (old.nodeType === Node.TEXT_NODE) return old.data === node.data || (old.data = node.data);
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes)
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  Object.assign(old, { onclick: node.onclick, onkeydown: node.onkeydown });
  update(old, [...node.childNodes]);
}

/** Names what an element stands for, so that `update` keeps it for that alone. */
export function keyed(key, element) {
  element.dataset.key = key;
  return element;
}

export const badge = (words, tone) => el(tone ? `span.badge.${tone}` : "span.badge", words);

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

/** The browser's own question would halt the page, and its alarms with it. */
export async function confirmed(question, consequence, action) {
  const dialog = byId("confirm");
  dialog.querySelector("h2").textContent = question;
  dialog.querySelector("p").textContent = consequence;
  dialog.querySelector("[value=yes]").textContent = action;
  return (await ask(dialog)) === "yes";
}
