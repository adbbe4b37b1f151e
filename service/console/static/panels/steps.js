// A plan's steps, each with its checks. Clicking one shows the state after it.

import { byId, el } from "../dom.js";
import { goToStep } from "../player.js";
import { state } from "../state.js";
import { counted, figure, named, violationInWords } from "../words.js";

const VIOLATIONS_PER_STEP = 2;
const PURPOSES = { isolate: "Isolates the fault", shed: "Sheds load to keep the limits" };

const supply = (kw, customers) => `${figure(kw)} kW${customers ? `, ${counted(customers, "customer")}` : ""}`;

function item(step, number) {
  const { loop } = step;
  const notes = [
    PURPOSES[step.purpose],
    loop &&
      `Loop: ${figure(loop.voltage_across_pu, 4)} p.u. and ${figure(loop.angle_across_deg, 2)}° across, ${figure(loop.current_a)} A`,
    step.restored_kw !== 0 && `Restores ${supply(step.restored_kw, step.restored_customers)}`,
  ];
  const warnings = [
    step.interrupted_loads.length > 0 &&
      `Cuts off ${supply(step.interrupted_kw, step.interrupted_customers)}`,
    ...step.warnings,
    ...step.violations.slice(0, VIOLATIONS_PER_STEP).map(violationInWords),
  ];
  const choice = el(
    "button",
    { type: "button", onclick: () => goToStep(number) },
    el("span.number", number),
    el(
      "span.operation",
      el(`b.${step.action}`, step.action),
      " ",
      named(state.scene.find("switch", step.switch)),
      !step.remote && el("span.badge", "crew"),
    ),
    el("span.figures", `${figure(step.loss_kw)} kW · ${figure(step.v_min_pu, 4)} p.u.`),
    notes.filter(Boolean).map((note) => el("span.remark", note)),
    warnings.filter(Boolean).map((warning) => el("span.remark.caution", warning)),
  );
  choice.dataset.step = number;
  return el("li", choice);
}

export const stepList = (title, steps, firstNumber = 1) =>
  steps?.length > 0 && [
    el("h3", title),
    el(
      "ol.steps",
      steps.map((step, place) => item(step, firstNumber + place)),
    ),
  ];

export function markStep(number, shouldScroll) {
  const panel = byId("result");
  panel.querySelector("[aria-current=step]")?.removeAttribute("aria-current");
  const current = panel.querySelector(`[data-step="${number}"]`);
  current?.setAttribute("aria-current", "step");
  if (shouldScroll) current?.scrollIntoView({ block: "nearest" });
}
