// The Result tab: a study's progress, or its outcome with what can be done with it.

import { getAsUrl, path } from "../api.js";
import { ask, button, byId, el, fill } from "../dom.js";
import { notify, reporting } from "../notices.js";
import { isUnfinished, kindNamed, state, watch } from "../state.js";
import { figure, when } from "../words.js";
import { cancelStudy, openNetwork, recordAsCarriedOut, recordReturn } from "../workspace.js";
import { findings, markStep } from "./findings.js";

const panel = byId("result");
// These outlive each poll, so that a click on Cancel is never lost to a redraw.
const bar = el("progress", { ariaLabel: "Progress" });
const status = el("span.quiet");
const running = el("div.running", bar, status, button("Cancel", reporting(cancelStudy)));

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

async function download(route, file) {
  const { id, network } = state.study;
  const href = await getAsUrl(path`studies/${id}/` + route);
  el("a", { href, download: `${network}-${id.slice(0, 8)}-${file}` }).click();
}

async function goBack() {
  if (confirm("Record the steps back as carried out? That clears the plan's faults, so later plans may energise them."))
    await recordReturn();
}

async function carryOut() {
  const dialog = byId("carry-out");
  if ((await ask(dialog)) === "record") await recordAsCarriedOut(dialog.querySelector("input").value.trim());
}

function standing({ applied, returned, out_of_date: isOutOfDate }) {
  if (returned) return el("p.notice.good", `Back to normal on ${when(returned.at)}, recorded by ${returned.by}.`);
  if (applied)
    return el(
      "p.notice.good",
      `Carried out on ${when(applied.at)} by ${applied.by}; it made revision ${applied.revision}.`,
    );
  return (
    isOutOfDate &&
    el("p.notice.bad", "Out of date: the network has changed since this plan was made. Run the study again.")
  );
}

function outcome(study, summary) {
  const { result, plan } = study;
  const canBeCarriedOut =
    plan && !study.applied && !study.out_of_date && (result.steps.length > 0 || result.units?.length > 0);
  const tables = plan ? ["steps", "buses", "branches"] : ["buses", "branches"].filter((name) => result[name]);
  if (result.changes) tables.push("steps");
  if (result.period) tables.push("period");
  const saving = (route, file) =>
    button(
      file,
      reporting(() => download(route, file)),
      ".link",
    );
  const actions = el(
    "div.actions",
    button("Open report", reporting(openReport), ".primary"),
    canBeCarriedOut && button("Mark as carried out", reporting(carryOut)),
    result.return_steps?.length > 0 &&
      study.steps_done === result.steps.length &&
      !study.returned &&
      button("Mark as back to normal", reporting(goBack)),
  );
  return [
    standing(study),
    el(`div.headline.${summary.tone}`, el("strong", summary.headline), el("span", summary.verdict)),
    summary.warnings.map((warning) => el("p.notice.warning", warning)),
    actions,
    findings(summary),
    summary.footnote && el("p.quiet", summary.footnote),
    el(
      "p.saves",
      "Save ",
      saving(path`report?layout=${state.layout}`, "report.html"),
      tables.map((name) => saving(`${name}.csv`, `${name}.csv`)),
    ),
  ];
}

function heading(study) {
  const solved =
    study.solve_ms !== null &&
    `solved in ${study.solve_ms < 1000 ? `${figure(study.solve_ms, 0)} ms` : `${figure(study.solve_ms / 1000)} s`}`;
  const scaled = study.request.load_scale !== 1 && `load × ${study.request.load_scale}`;
  const facts = [`Revision ${study.revision}`, study.request.method, scaled, solved]
    .filter(Boolean)
    .join(" · ");
  const leave = button(
    "Show the live state",
    reporting(() => openNetwork(study.network)),
    ".link",
  );
  return el("header", el("h2", kindNamed(study.kind).title), leave, el("p.quiet", facts));
}

function draw({ study, summary }) {
  if (!study) return fill(panel, el("p.quiet", "Run a study, or pick one under History."));
  if (isUnfinished(study)) {
    if (study.progress === null) bar.removeAttribute("value");
    else bar.value = study.progress;
    const solving = `Solving${study.progress ? `, ${figure(100 * study.progress, 0)}%` : ""}`;
    const waiting = study.waiting_for && "Waiting for the solver to compile, once after installing";
    status.textContent = study.status === "queued" ? "Waiting in the queue" : waiting || solving;
    if (running.dataset.study !== study.id || !running.isConnected) fill(panel, heading(study), running);
    running.dataset.study = study.id;
    return;
  }
  const reason =
    study.status === "cancelled"
      ? el("p.notice.plain", "The study was cancelled.")
      : el("p.notice.bad", study.error);
  fill(panel, heading(study), study.result ? outcome(study, summary) : reason);
  markStep(state.step, false);
  panel.scrollTop = 0;
}

export function startResult() {
  watch(["study"], draw);
  let shown = null;
  watch(["study", "step"], ({ study, step }) => {
    if (study === shown) markStep(step, true);
    shown = study;
  });
  draw(state);
}
