// A study's summary, as the server words it for any kind of study.

import { bringIntoView, locate } from "../diagram/stage.js";
import { badge, button, byId, el, keyed, table } from "../dom.js";
import { reporting } from "../notices.js";
import { goToStep, goToTime } from "../player.js";
import { change, state, stepsDone } from "../state.js";
import { figure } from "../words.js";
import { showStudy, startStudy } from "../workspace.js";

export const remarks = ({ notes, warnings }) => [
  notes.map((note) => el("span.remark", note)),
  warnings.map((warning) => el("span.remark.caution", `⚠ ${warning}`)),
];

/** The device and its place, from a row of a switching order. */
export function operationIn(row, { words }) {
  const [action, name, kind, where, by] = ["Action", "Switch", "Device", "Where", "By"].map(
    (heading) => row.cells[words.indexOf(heading)],
  );
  const verb = action.toLowerCase();
  return [
    el(
      "span.operation",
      el(`b.${verb}`, verb),
      ` ${kind && kind !== "unknown" ? kind : "switch"} `,
      el("b", name),
      by !== "remote" && badge(by),
    ),
    el("span.remark.place", `On ${where}`),
  ];
}

/** What the check on the live state warns of at this step, and the plan did not. */
export function liveRemarks(number, row) {
  const { check, study } = state;
  const first = check && check.steps_done + (check.isReturn ? study.result.steps.length : 0);
  const news = check?.steps[number - 1 - first]?.warnings.filter(
    (warning) => !row.warnings.includes(warning),
  );
  return news?.map((warning) => el("span.remark.caution", el("b", "⚠ On the live state: "), warning));
}

/** Clicking a step shows the state after it; a timetable's, the time of its change. */
function step(row, shown) {
  const number = Number(row.cells[0]);
  const [lossKw, lowestPu, loading] = row.cells.slice(shown.words.length);
  const [operation, place] = operationIn(row, shown);
  const { changes } = state.study.result;
  const timeOf = () => changes.flatMap(({ at, steps }) => steps.map(() => at))[number - 1];
  if (number <= stepsDone(state)) operation.append(badge("✓ done", "good"));
  const choice = el(
    "button",
    { type: "button", onclick: () => (changes ? goToTime(timeOf()) : goToStep(number)) },
    el("span.number", number),
    operation,
    place,
    remarks(row),
    liveRemarks(number, row),
    el(
      "span.remark",
      `Then ${lossKw} kW loss, lowest ${lowestPu} p.u.${loading ? `, loading ${loading}%` : ""}`,
    ),
  );
  choice.dataset.step = number;
  return el("li", keyed(number, choice));
}

async function mark(marks, target) {
  if (state.isLive) await showStudy();
  for (const row of target.closest("tbody").rows) row.classList.toggle("marked", row.contains(target));
  change({ contingency: marks });
  const [branch] = marks.faulted_branches;
  bringIntoView(
    branch ? state.scene.find("branch", branch) : state.scene.find("bus", marks.faulted_buses[0]),
  );
}

function firstCell({ cells: [words], element, marks, at }) {
  if (marks)
    return button(
      words,
      reporting(({ target }) => mark(marks, target)),
      ".link",
    );
  if (at) return button(words, () => goToTime(at), ".link");
  const found = () => element && state.scene.find(...element);
  return found() ? button(words, () => locate(found()), ".link") : words;
}

function listing({ words, figures, details, rows }) {
  const headings = [...words, ...figures];
  const brief = (cells) => cells.filter((_, column) => !details.includes(headings[column]));
  const cellsOf = (row) => {
    const cells = brief([[firstCell(row), remarks(row)], ...row.cells.slice(1)]);
    const next = row.follow_up;
    const follow = reporting(() => startStudy(next.kind, next.request));
    return next ? [...cells, button(next.label, follow, ".link")] : cells;
  };
  return table(brief(headings), rows.map(cellsOf), brief(words).length);
}

const section = (shown) => [
  el("h3", shown.title),
  shown.role === "order"
    ? el(
        "ol.steps",
        shown.rows.map((row) => step(row, shown)),
      )
    : listing(shown),
  shown.left_out > 0 && el("p.quiet", `…and ${figure(shown.left_out, 0)} more.`),
];

export const findings = ({ tables }) => tables.map(section);

export function markStep(number, shouldScroll) {
  const panel = byId("result");
  panel.querySelector("[aria-current=step]")?.removeAttribute("aria-current");
  const current = panel.querySelector(`[data-step="${number}"]`);
  current?.setAttribute("aria-current", "step");
  if (shouldScroll) current?.scrollIntoView({ block: "nearest" });
}
