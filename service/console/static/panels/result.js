// The Result tab: a study's progress, or its outcome with what can be done with it.

import { download, getAsUrl, path } from "../api.js";
import { savingsChart } from "../charts/savings.js";
import { button, byId, el, keyed, update } from "../dom.js";
import { notify, reporting } from "../notices.js";
import { settingsNote } from "../settings.js";
import { isUnfinished, kindNamed, state, watch } from "../state.js";
import { figure } from "../words.js";
import { cancelStudy, openNetwork, startStudy } from "../workspace.js";
import { carryingOut } from "./carrying-out.js";
import { findings, markStep } from "./findings.js";
import { setUpStudy } from "./study-form.js";

const panel = byId("result");
const OWN_STEPS =
  "To add a step, select a line in the diagram. The report prints the steps as a switching order.";

async function openReport() {
  // Opened within the click, or the browser would block it as a pop-up.
  const tab = window.open();
  if (!tab) return notify("bad", ["The browser blocked the report's tab; allow pop-ups for this site."]);
  try {
    tab.location = await getAsUrl(path`studies/${state.study.id}/report?layout=${state.layout}`);
  } catch (problem) {
    tab.close();
    throw problem;
  }
}

function saves({ id, network, plan, result }) {
  const tables = plan ? ["steps", "buses", "branches"] : ["buses", "branches"].filter((name) => result[name]);
  if (result.changes) tables.push("steps");
  if (result.period) tables.push("period");
  const saving = (route, file) =>
    button(
      file,
      reporting(() => download(path`studies/${id}/` + route, `${network}-${id.slice(0, 8)}-${file}`)),
      ".link",
    );
  return el(
    "p.saves",
    "Save ",
    saving(path`report?layout=${state.layout}`, "report.html"),
    tables.map((name) => saving(`${name}.csv`, `${name}.csv`)),
  );
}

function actions({ kind, network, request, result, steps_done: done }) {
  const again = (changes) => reporting(() => startStudy(kind, { ...request, ...changes }));
  const canCompare =
    kind === "reconfiguration" && request.method === "auto" && !request.alternatives && result.operations > 2;
  const isDraft = kind === "switching_check" && !done;
  const shorter =
    isDraft && request.steps.length > 1
      ? again({ steps: request.steps.slice(0, -1) })
      : reporting(() => openNetwork(network));
  return [
    el(
      "div.actions",
      button("Open report", reporting(openReport)),
      canCompare && !done && button("Compare shorter plans", again({ alternatives: true })),
      isDraft && button("Remove the last step", shorter),
    ),
    isDraft && el("p.quiet", OWN_STEPS),
  ];
}

function outcome(study, summary) {
  const [{ result }, { tone }] = [study, summary];
  const sign = { good: "✓", warning: "⚠", bad: "✕" }[tone];
  const isStale = study.out_of_date && !study.applied;
  // "3,255 kW restored" must not be read as a fact.
  const lead =
    study.plan &&
    result.steps.length > 0 &&
    el("span.quiet", study.applied ? "As planned:" : "If it is carried out:");
  return [
    isStale && carryingOut(),
    el(
      `div.headline.${isStale ? "stale" : tone}`,
      lead,
      el("strong", !isStale && `${sign} `, summary.headline),
      el("span", summary.verdict),
    ),
    el(
      "div.stack",
      summary.warnings.map((warning) => el("p.notice.warning", warning)),
    ),
    savingsChart(study),
    !isStale && carryingOut(),
    actions(study),
    findings(summary),
    summary.footnote && el("p.quiet", summary.footnote),
    saves(study),
  ];
}

function heading({ kind, request, revision, solve_ms: ms }) {
  const solved = ms !== null && `solved in ${ms < 1000 ? `${figure(ms, 0)} ms` : `${figure(ms / 1000)} s`}`;
  return [
    el(
      "header",
      el("h2", request.planned ? "Planned work" : kindNamed(kind).title),
      button("Change settings", () => setUpStudy(kind, request), ".link"),
      el("p.quiet", [`Of revision ${revision}`, solved].filter(Boolean).join(" · ")),
    ),
    settingsNote(kind, request),
  ];
}

function progress(study) {
  const solving = `Solving${study.progress ? `, ${figure(100 * study.progress, 0)}%` : ""}`;
  const waiting = study.waiting_for && "Waiting for the solver to compile, once after installing";
  return el(
    "div.running",
    el("progress", { ariaLabel: "Progress", ...(study.progress !== null && { value: study.progress }) }),
    el("span.quiet", study.status === "queued" ? "Waiting in the queue" : waiting || solving),
    button("Cancel", reporting(cancelStudy)),
  );
}

function body({ study, summary }) {
  if (isUnfinished(study)) return progress(study);
  if (study.result) return outcome(study, summary);
  return study.status === "cancelled"
    ? el("p.notice.plain", "The study was cancelled.")
    : el("p.notice.bad", study.error);
}

let shownId = null;
let shownSummary = null;

function draw({ study }) {
  if (!study) return update(panel, el("p.quiet", "Run a study, or pick one under History."));
  update(panel, keyed(study.id, el("div.stack.roomy", heading(study), body(state))));
  markStep(state.step, false);
  if (study.id === shownId) return;
  shownId = study.id;
  panel.scrollTop = 0;
  // The button that asked for it has gone, or is on another tab.
  panel.focus({ preventScroll: true });
}

export function startResult() {
  panel.tabIndex = -1;
  watch(["study", "check", "live"], draw);
  // A new plan opens at its headline, not at its last step.
  watch(["summary", "step"], ({ summary, step }) => {
    if (summary === shownSummary) markStep(step, true);
    shownSummary = summary;
  });
  draw(state);
}
