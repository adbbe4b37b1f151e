// Where a plan stands in the field: its next step, the check of the rest, and the way back to normal.

import { button, byId, el, keyed } from "../dom.js";
import { reporting } from "../notices.js";
import { recordPlan, recordRepair, recordReturn, recordStep } from "../recording.js";
import { isReturning, state, stepsDone, stepsOf } from "../state.js";
import { counted, faultsOf, when } from "../words.js";
import { startStudy } from "../workspace.js";
import { liveRemarks, operationIn, remarks } from "./findings.js";

const beingRecorded = new Set();

/** Each once, and never by the second click of a double click, which would tick off the next step too. */
const recording = (label, work, look) =>
  button(
    label,
    reporting(async ({ detail }) => {
      if (beingRecorded.has(label) || detail > 1) return;
      beingRecorded.add(label);
      await work().finally(() => beingRecorded.delete(label));
      byId("result").querySelector(".standing")?.focus();
    }),
    look,
  );

function verdict(check) {
  if (!check) return el("p.quiet", "Checking the remaining steps on the live state…");
  if (check.refusal) return el("p.caution", `⚠ The steps cannot be checked. ${check.refusal}`);
  const left = counted(check.steps.length, "remaining step");
  if (check.safe) return el("p.good", `✓ Checked on the live state: no warning on the ${left}.`);
  const first = stepsDone(state) + 1;
  const doubtful = check.steps.flatMap(({ warnings }, place) => (warnings.length ? [first + place] : []));
  const lead = doubtful.length
    ? `warnings on ${doubtful.length} of the ${left}, first on step ${doubtful[0]}.`
    : check.warnings.join(" ");
  return el("p.caution", `⚠ Checked on the live state: ${lead}`);
}

function nextStep({ study, summary, check }, number) {
  const order = summary.tables.find(
    ({ role, rows }) => role === "order" && rows.some(({ cells }) => Number(cells[0]) === number),
  );
  const row = order.rows.find(({ cells }) => Number(cells[0]) === number);
  return [
    el(
      "div.next",
      el("span.quiet", `Next, step ${number}:`),
      operationIn(row, order),
      remarks(row),
      liveRemarks(number, row),
    ),
    verdict(check),
    recording(`Record step ${number} as done`, () => recordStep(study, number), ".primary"),
  ];
}

function wayBack(state) {
  const { study, live, check } = state;
  const standing = live ? faultsOf(live.scene.network) : [];
  const finish = recording("Mark as back to normal", () => recordReturn(study));
  if (faultsOf(study.result).some((fault) => standing.includes(fault))) {
    const [what, label] = study.request.planned
      ? ["work", "Record the work as finished"]
      : ["repair", "Record the repair"];
    return [
      el("p", `The steps back to normal follow the ${what}.`),
      recording(label, () => recordRepair(study), ".primary"),
      finish,
    ];
  }
  if (!check?.isReturn) return [verdict(null), finish];
  const done = stepsDone(state);
  return [
    done < stepsOf(study).length
      ? nextStep(state, done + 1)
      : el("p", "The live state shows every step back as done."),
    finish,
  ];
}

function content(state) {
  const { study } = state;
  const { applied, returned, result, steps_done: done } = study;
  if (returned) return el("p.good", `✓ Back to normal on ${when(returned.at)}, recorded by ${returned.by}.`);
  const record =
    applied &&
    el(
      "p.good",
      `✓ Carried out on ${when(applied.at)} by ${applied.by}; it made revision ${applied.revision}.`,
    );
  if (!applied && study.out_of_date) {
    return [
      el(
        "p.notice.bad",
        "Out of date: the network has changed since this plan was made. Do not carry it out.",
      ),
      button(
        "Run it again on the live state",
        reporting(() => startStudy(study.kind, study.request)),
      ),
    ];
  }
  if (isReturning(study)) return [record, wayBack(state)];
  if (applied || !(result.steps.length || result.units?.length)) return record;
  return [
    done > 0 && el("p", el("b", `${done} of ${counted(result.steps.length, "step")} done.`)),
    done < result.steps.length && nextStep(state, done + 1),
    recording("Mark as carried out", () => recordPlan(study)),
  ];
}

export function carryingOut() {
  const parts = state.study.plan && content(state);
  return (
    parts && keyed("standing", el("section.standing", { tabIndex: -1, ariaLabel: "Carrying out" }, parts))
  );
}
