// The bar that steps through a plan.

import { byId, el, fill } from "./dom.js";
import { reporting } from "./notices.js";
import { state, stepsOf, watch } from "./state.js";
import { named } from "./words.js";
import { showStep } from "./workspace.js";

const slider = byId("step");

function caption({ study, step, scene }) {
  const planned = study.result.steps.length;
  if (step === 0) return [el("b", "Before"), "no step taken yet"];
  const { action, switch: id } = stepsOf(study)[step - 1];
  const place = step > planned ? `Step ${step}, after the repair` : `Step ${step} of ${planned}`;
  return [el("b", place), `${action} switch ${named(scene.find("switch", id))}`];
}

function draw({ study, step }) {
  const count = stepsOf(study).length;
  byId("player").hidden = count === 0;
  if (count === 0) return;
  Object.assign(slider, { max: count, value: step });
  byId("step-back").disabled = step === 0;
  byId("step-on").disabled = step === count;
  fill(byId("step-caption"), caption(state));
}

let wanted = 0;
let isLoading = false;

/** One request at a time, however fast the slider moves. */
const catchUp = reporting(async () => {
  if (isLoading) return;
  isLoading = true;
  try {
    for (let shown = null; shown !== wanted;) await showStep((shown = wanted));
  } finally {
    isLoading = false;
    draw(state);
  }
});

export function goToStep(step) {
  wanted = Math.max(0, Math.min(step, stepsOf(state.study).length));
  return catchUp();
}

export function startPlayer() {
  watch(["study", "step"], draw);
  const from = () => (isLoading ? wanted : state.step);
  slider.oninput = () => goToStep(slider.valueAsNumber);
  byId("step-back").onclick = () => goToStep(from() - 1);
  byId("step-on").onclick = () => goToStep(from() + 1);
}
