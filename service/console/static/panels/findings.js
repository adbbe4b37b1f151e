// What each kind of study found: a headline first, then the details.

import { bringIntoView, locate } from "../diagram/stage.js";
import { button, el, table } from "../dom.js";
import { reporting } from "../notices.js";
import { change, state } from "../state.js";
import { counted, faultsInWords, figure, violationInWords } from "../words.js";
import { startStudy } from "../workspace.js";
import { stepList } from "./steps.js";

const MOST_ROWS = 200;
const SHARED_WITH_RESTORATION = ["load_scale", "limits", "seed", "remote_only", "max_operations", "then"];
const FIGURES = [
  ["Loss, kW", "loss_kw", 2],
  ["Lowest voltage, p.u.", "v_min_pu", 4],
  ["Highest voltage, p.u.", "v_max_pu", 4],
  ["Highest loading, %", "max_loading_percent", 1],
  ["Load unserved, kW", "unserved_kw", 1],
  ["Limits broken", "violation_count", 0],
];

const headline = (tone, big, ...rest) =>
  el(`div.headline.${tone}`, el("strong", big), el("span", rest.filter(Boolean).join(" · ")));

const limitsInWords = ({ violation_count: count }) =>
  count ? `${counted(count, "limit")} broken` : "within limits";

function link(type, id, words = id) {
  const found = () => state.scene.find(type, id);
  return found() ? button(words, () => locate(found()), ".link") : words;
}

function listing(title, headings, items, rowOf, wordColumns = 1) {
  const more =
    items?.length > MOST_ROWS && el("p.quiet", `…and ${figure(items.length - MOST_ROWS, 0)} more.`);
  return (
    items?.length > 0 && [
      el("h3", title),
      table(headings, items.slice(0, MOST_ROWS).map(rowOf), wordColumns),
      more,
    ]
  );
}

function summaries(columns) {
  const known = FIGURES.filter(([, field]) =>
    Object.values(columns).some((summary) => summary?.[field] != null),
  );
  const rows = known.map(([name, field, decimals]) => [
    name,
    ...Object.values(columns).map((summary) => figure(summary?.[field], decimals)),
  ]);
  return table(["", ...Object.keys(columns)], rows);
}

const violations = (summary) =>
  listing("Limits broken", ["Worst first"], summary.violations, (broken) => [
    link(broken.element, broken.id, violationInWords(broken)),
  ]);

function planHeadline({ kind, result }) {
  const { before, after, steps, feasible } = result;
  const facts = [
    steps.length ? counted(steps.length, "step") : "no switching",
    limitsInWords(after),
    feasible && result.proven_optimal && "proven optimal",
  ];
  if (!feasible) return headline("bad", "No feasible plan", "This one breaks the limits least", ...facts);
  if (kind === "restoration") {
    const isWhole = result.unserved_loads.length === 0;
    const left = isWhole ? "no load unserved" : `${figure(after.unserved_kw, 0)} kW unserved`;
    const faults = faultsInWords(result);
    return headline(
      isWhole ? "good" : "warning",
      `${figure(result.restored_kw, 0)} kW restored`,
      faults && `Fault on ${faults}`,
      left,
      ...facts,
    );
  }
  const percent = before?.loss_kw > 0 ? 100 * (after.loss_kw / before.loss_kw - 1) : 0;
  const changed = Math.abs(percent) >= 0.05;
  const bound =
    !result.proven_optimal &&
    result.gap_percent != null &&
    `within ${figure(result.gap_percent, 2)}% of the bound`;
  const loss = `${changed ? `${figure(before.loss_kw)} → ` : ""}${figure(after.loss_kw)} kW loss`;
  return headline(
    "good",
    loss,
    changed && `${figure(Math.abs(percent))}% ${percent < 0 ? "less" : "more"}`,
    ...facts,
    bound,
  );
}

export function planFindings(study) {
  const { result } = study;
  const unitsOff = result.steps.length > 0 && result.units && { "Units off": result.after_without_units };
  const unserved = (load) => [link("bus", load.bus, load.id), load.message, figure(load.p_kw)];
  return [
    planHeadline(study),
    summaries({ Before: result.before, After: result.after, ...unitsOff }),
    listing("New units", ["Bus", "kW", "kvar"], result.units, (unit) => [
      link("bus", unit.bus),
      figure(unit.p_kw),
      figure(unit.q_kvar),
    ]),
    stepList(result.units ? "Steps, with the new units running" : "Steps", result.steps),
    violations(result.after),
    listing("Unserved loads", ["Load", "Why", "kW"], result.unserved_loads, unserved, 2),
    stepList("Only after the repair: back to normal", result.return_steps, result.steps.length + 1),
  ];
}

export function loadFlowFindings({ summary, radial, sources }) {
  return [
    headline(
      summary.violation_count ? "bad" : "good",
      `${figure(summary.loss_kw)} kW loss`,
      radial ? "Radial" : "Meshed",
      limitsInWords(summary),
    ),
    summaries({ "": summary }),
    violations(summary),
    listing("Sources", ["Source", "kW", "kvar"], sources, (source) => [
      source.id,
      figure(source.p_kw),
      figure(source.q_kvar),
    ]),
  ];
}

function caseRow(contingency) {
  const { faulted_branches: branches, faulted_buses: buses } = contingency;
  const mark = ({ target }) => {
    for (const row of target.closest("tbody").rows) row.classList.toggle("marked", row.contains(target));
    change({ contingency });
    bringIntoView(
      branches.length ? state.scene.find("branch", branches[0]) : state.scene.find("bus", buses[0]),
    );
  };
  const conditions = Object.fromEntries(
    SHARED_WITH_RESTORATION.map((field) => [field, state.study.request[field]]),
  );
  const plan = () =>
    startStudy("restoration", { ...conditions, faulted_branches: branches, faulted_buses: buses });
  return [
    [
      button(faultsInWords(contingency), mark, ".link"),
      !contingency.feasible && el("span.badge.bad", "limits"),
    ],
    figure(contingency.restored_kw, 0),
    el(contingency.unserved_kw > 0 ? "b.caution" : "span", figure(contingency.unserved_kw, 0)),
    contingency.operations,
    button("Plan", reporting(plan), ".link"),
  ];
}

export function contingencyFindings({ cases, fully_restored: restored, skipped_cases: skipped }) {
  const worst = restored < cases.length && `The worst leaves ${figure(cases[0].unserved_kw, 0)} kW unserved`;
  const doubts = [
    worst,
    skipped > 0 && `${figure(skipped, 0)} not studied in the time limit`,
    cases.some(({ feasible }) => !feasible) && "some break a limit",
  ];
  return [
    headline(
      doubts.some(Boolean) ? "warning" : "good",
      `${figure(restored, 0)} of ${counted(cases.length, "fault")} fully restored`,
      ...doubts,
    ),
    listing("Cases, worst first", ["Fault", "Restored, kW", "Unserved, kW", "Moves", ""], cases, caseRow),
  ];
}
