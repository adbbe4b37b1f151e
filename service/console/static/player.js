// The bars that move the picture through a plan's steps, and through a period.

import { byId, el, fill } from "./dom.js";
import { reporting } from "./notices.js";
import { periodsOf, state, stepsOf, studyInPicture, watch } from "./state.js";
import { device, inUtc, placeOf } from "./words.js";
import { showStudy } from "./workspace.js";

const [slider, clock] = [byId("step"), byId("time")];
let wanted = null;
let isLoading = false;

function caption({ study, step, scene }) {
  const planned = study.result.steps.length;
  if (step === 0) return [el("b", "Before"), "no step taken yet"];
  const { action, switch: id } = stepsOf(study)[step - 1];
  const place = step > planned ? `Step ${step}, back to normal` : `Step ${step} of ${planned}`;
  const element = scene.find("switch", id);
  return [el("b", place), `${action} ${device(element)}`, el("span.quiet", ` on ${placeOf(element, scene)}`)];
}

function drawSteps(study, step) {
  const count = stepsOf(study).length;
  byId("player").hidden = count === 0;
  if (count === 0) return;
  Object.assign(slider, { max: count, value: wanted?.step ?? step });
  byId("step-back").ariaDisabled = step === 0;
  byId("step-on").ariaDisabled = step === count;
  fill(byId("step-caption"), caption(state));
}

const period = () => periodsOf(state.study).at(-1);
const stepMs = () => period().step_minutes * 60_000;

function drawClock(study, { at, step }) {
  byId("clock").hidden = periodsOf(study).length === 0;
  if (byId("clock").hidden) return;
  const { start, hours } = period();
  Object.assign(clock, {
    max: Math.round((hours * 3_600_000) / stepMs()) - 1,
    value: (new Date(wanted?.at ?? at) - new Date(start)) / stepMs(),
    ariaValueText: inUtc(at),
  });
  fill(byId("time-caption"), el("b", inUtc(at)));
  byId("unswitched-choice").hidden = !study.result.changes;
  byId("unswitched").checked = (wanted && "step" in wanted ? wanted.step : step) === 0;
}

function draw() {
  drawSteps(studyInPicture(state), state.step);
  drawClock(studyInPicture(state), state);
}

/** One request at a time, however fast a slider moves. */
export const goTo = reporting(async (place) => {
  wanted = { ...wanted, ...place };
  if (isLoading) return;
  isLoading = true;
  try {
    for (let shown = null; shown !== wanted;) await showStudy((shown = wanted));
  } finally {
    [isLoading, wanted] = [false, null];
    draw();
  }
});

export const goToStep = (step) => goTo({ step: Math.max(0, Math.min(step, stepsOf(state.study).length)) });
export const goToTime = (time) => goTo({ at: new Date(time).toISOString() });

export function startPlayer() {
  watch(["study", "step", "at", "isLive"], draw);
  const from = () => wanted?.step ?? state.step;
  slider.oninput = () => goToStep(slider.valueAsNumber);
  byId("step-back").onclick = () => goToStep(from() - 1);
  byId("step-on").onclick = () => goToStep(from() + 1);
  clock.oninput = () => goToTime(Date.parse(period().start) + clock.valueAsNumber * stepMs());
  byId("worst-time").onclick = () => goToTime(periodsOf(state.study).at(state.step === 0 ? 0 : -1).worst_at);
  byId("unswitched").onchange = ({ target }) => goTo({ step: target.checked ? 0 : null });
}
