// A study's summary, as the server words it for any kind of study.

import { bringIntoView, locate } from "../diagram/stage.js";
import { button, byId, el, table } from "../dom.js";
import { reporting } from "../notices.js";
import { goToStep } from "../player.js";
import { change, state } from "../state.js";
import { figure } from "../words.js";
import { startStudy } from "../workspace.js";

const remarks = ({ notes, warnings }) => [
  notes.map((note) => el("span.remark", note)),
  warnings.map((warning) => el("span.remark.caution", warning)),
];

/** Clicking a step shows the state after it. */
function step(row, { words }) {
  const [number, action, name] = row.cells;
  const [device, by] = ["Device", "By"].map((heading) => row.cells[words.indexOf(heading)]);
  const [lossKw, lowestPu] = row.cells.slice(words.length);
  const badges = [
    device && device !== "unknown" && el("span.badge", device),
    by !== "remote" && el("span.badge", by),
    number <= state.study.steps_done && el("span.badge.good", "done"),
  ];
  const verb = action.toLowerCase();
  const choice = el(
    "button",
    { type: "button", onclick: () => state.study.result.steps && goToStep(Number(number)) },
    el("span.number", number),
    el("span.operation", el(`b.${verb}`, verb), " ", name),
    el("span.figures", `${lossKw} kW · ${lowestPu} p.u.`),
    badges.some(Boolean) && el("span.remark.badges", badges),
    remarks(row),
  );
  choice.dataset.step = number;
  return el("li", choice);
}

function mark(marks, target) {
  for (const row of target.closest("tbody").rows) row.classList.toggle("marked", row.contains(target));
  change({ contingency: marks });
  const [branch] = marks.faulted_branches;
  bringIntoView(branch ? state.scene.find("branch", branch) : state.scene.find("bus", marks.faulted_buses[0]));
}

function firstCell({ cells: [words], element, marks }) {
  if (marks) return button(words, ({ target }) => mark(marks, target), ".link");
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
  shown.role !== "states" && el("h3", shown.title),
  shown.role === "order" ? el("ol.steps", shown.rows.map((row) => step(row, shown))) : listing(shown),
  shown.left_out > 0 && el("p.quiet", `…and ${figure(shown.left_out, 0)} more.`),
];

export const findings = ({ tables }) =>
  tables.toSorted((one, other) => (other.role === "states") - (one.role === "states")).map(section);

export function markStep(number, shouldScroll) {
  const panel = byId("result");
  panel.querySelector("[aria-current=step]")?.removeAttribute("aria-current");
  const current = panel.querySelector(`[data-step="${number}"]`);
  current?.setAttribute("aria-current", "step");
  if (shouldScroll) current?.scrollIntoView({ block: "nearest" });
}
