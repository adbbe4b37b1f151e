// Where a study's request departs from the defaults.

import { el } from "./dom.js";
import { kindNamed } from "./state.js";
import { capitalised, someOf } from "./words.js";
import { startStudy } from "./workspace.js";

// What a study is about is in its headline; and a stored period records its version by itself.
const NO_SETTINGS = new Set([
  "faulted_branches",
  "faulted_buses",
  "steps",
  "planned",
  "alternatives",
  "period.version",
]);
const MOST_LETTERS = 60;

/** `limits` and `period` as the form names their fields. */
export const flattened = ({ limits, period, ...rest }) => [
  ...Object.entries(rest),
  ...Object.entries({ limits, period }).flatMap(([holder, fields]) =>
    Object.entries(fields ?? {}).map(([name, value]) => [`${holder}.${name}`, value]),
  ),
];

function inWords(value, field) {
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) return someOf(value) || "none";
  return typeof value === "object"
    ? JSON.stringify(value).slice(0, MOST_LETTERS)
    : (field?.choices[value] ?? value);
}

export function departures(kindName, request) {
  const { form = [], defaults = {} } = kindNamed(kindName);
  return flattened(request).flatMap(([name, value]) => {
    const field = form.find((one) => one.name === name);
    const usual = field?.preset ?? defaults[name] ?? null;
    if (value === null || NO_SETTINGS.has(name) || JSON.stringify(value) === JSON.stringify(usual)) return [];
    const label = field?.label.replace(/, (as|with) .*/, "") ?? capitalised(name.replace(/[._]/g, " "));
    return [`${label}: ${inWords(value, field)}`];
  });
}

export function settingsNote(kind, request, ...actions) {
  const found = departures(kind, request);
  if (!found.length) return el("p.settings.quiet", "Default settings.");
  return el(
    "div.settings.notice.warning",
    el("b", "Not the defaults"),
    found.map((words) => el("span", words)),
    actions,
  );
}

/** What the console asks for where the API's own default is kept for older clients. */
export const presetsOf = (kind) =>
  Object.fromEntries(
    kindNamed(kind)
      .form.filter(({ preset }) => preset !== null)
      .map(({ name, preset }) => [name, preset]),
  );

/** With the defaults, whatever the form holds. */
export const oneClickStudy = (kind, subject, networkId) =>
  startStudy(kind, { ...presetsOf(kind), ...subject }, networkId);
