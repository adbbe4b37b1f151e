// Finding a bus, branch or switch by its id or name.

import { button, byId, el, fill } from "../dom.js";
import { state, watch } from "../state.js";
import { named, typeOf } from "../words.js";

const MOST_MATCHES = 12;

/** Exact matches first. "line 5", "bus 5" and "switch 5" look in one list only. */
function matches(query) {
  const { buses, branches, switches } = state.scene;
  const lists = { bus: buses, line: branches, branch: branches, transformer: branches, switch: switches };
  const [, kind, rest] = query.match(/^(bus|line|branch|transformer|switch) +(.+)/) ?? [];
  const searches = [[query, [...buses, ...branches, ...switches]]];
  if (kind) searches.unshift([rest, lists[kind]]);
  const ranked = [[], [], []];
  for (const [wanted, elements] of searches) {
    for (const element of elements) {
      const texts = [element.id, element.name ?? ""].map((text) => text.toLowerCase());
      if (!texts.some((text) => text.includes(wanted))) continue;
      ranked[texts.includes(wanted) ? 0 : texts.some((text) => text.startsWith(wanted)) ? 1 : 2].push(
        element,
      );
    }
  }
  return [...new Set(ranked.flat())].slice(0, MOST_MATCHES);
}

export function startSearch(locate) {
  const [input, list] = [byId("search"), byId("matches")];
  watch(["networkId"], () => (input.value = ""));
  const choose = (element) => () => {
    list.hidden = true;
    locate(element);
    byId("inspector").focus();
  };
  input.oninput = input.onfocus = () => {
    const query = input.value.trim().toLowerCase();
    const found = query ? matches(query) : [];
    const choices = found.map((element) =>
      button([el("span.quiet", typeOf(element)), " ", named(element)], choose(element)),
    );
    fill(list, choices.length ? choices : el("p.quiet", "Nothing has that id or name.")).hidden = !query;
  };
  input.parentElement.onkeydown = (event) => {
    const stops = [input, ...list.querySelectorAll("button")];
    const move = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (move) stops[stops.indexOf(event.target) + move]?.focus();
    else if (event.key === "Enter" && event.target === input) stops[1]?.click();
    else return;
    event.preventDefault();
  };
  // Some browsers give a clicked button no focus, so the list would close under the click.
  list.onmousedown = (event) => event.preventDefault();
  input.parentElement.addEventListener("focusout", ({ currentTarget, relatedTarget }) => {
    if (!currentTarget.contains(relatedTarget)) list.hidden = true;
  });
}
