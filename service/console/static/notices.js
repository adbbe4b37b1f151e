// The strip under the header that says what went wrong, or what to take note of.

import { Problem } from "./api.js";
import { button, byId, el, fill } from "./dom.js";

const MOST_LINES = 8;

export function notify(tone, lines) {
  const more = lines.length > MOST_LINES && el("p", `…and ${lines.length - MOST_LINES} more.`);
  const text = el(
    "div",
    lines.slice(0, MOST_LINES).map((line) => el("p", line)),
    more,
  );
  fill(byId("notices"), lines.length > 0 && el(`div.notice.${tone}`, text, button("Dismiss", clearNotice)));
}

export const clearNotice = () => fill(byId("notices"));

export function notifyOfProblem(problem) {
  if (!(problem instanceof Problem)) throw problem;
  const lines = problem.errors.map(({ field, id, message }) =>
    [field, id, message].filter(Boolean).join(": "),
  );
  notify("bad", lines.length ? lines : [problem.message]);
}

/** An event handler whose refusal by the API is shown, not thrown. */
export const reporting =
  (action) =>
  async (...given) => {
    try {
      await action(...given);
    } catch (problem) {
      notifyOfProblem(problem);
    }
  };
