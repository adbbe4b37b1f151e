// What can be done with an element. Only the live picture offers to record, as a study's has other positions.

import { badge, button, el } from "../dom.js";
import { reporting } from "../notices.js";
import { addFault } from "../panels/study-form.js";
import { faultList, recordFault, recordSwitch } from "../recording.js";
import { oneClickStudy } from "../settings.js";
import { state, studyInPicture } from "../state.js";

const action = (label, work, look) => button(label, reporting(work), look);

/** The steps that a "what if" adds to: none on the live state, and those on show of a check's own. */
function stepsSoFar() {
  const study = studyInPicture(state);
  if (!study) return [];
  const isOwn = study.kind === "switching_check" && !study.steps_done && !study.applied;
  return isOwn ? study.request.steps.slice(0, state.step) : null;
}

export function switchActions(element, isOpen) {
  const [earlier, step] = [stepsSoFar(), { switch: element.id, action: isOpen ? "close" : "open" }];
  const label = earlier?.length ? `Add step: ${step.action}` : `What if ${isOpen ? "closed" : "opened"}?`;
  return [
    earlier && action(label, () => oneClickStudy("switching_check", { steps: [...earlier, step] })),
    state.isLive && [
      action(isOpen ? "Record closed…" : "Record open…", () => recordSwitch(element, { closed: isOpen })),
      action(element.locked ? "Unlock…" : "Lock…", () => recordSwitch(element, { locked: !element.locked })),
    ],
  ];
}

export function elementActions(element) {
  const list = faultList(element);
  if (state.live?.scene.network[list].includes(element.id)) {
    const repair = state.isLive && action("Mark as repaired…", () => recordFault(element, false));
    return el("div.part.actions", badge("Standing fault or work", "bad"), repair);
  }
  const restore = (more) => () => oneClickStudy("restoration", { [list]: [element.id], ...more });
  return el(
    "div.part.actions",
    action("Fault and restore", restore({})),
    action("Take out for work", restore({ planned: true })),
    button("Add to faults", () => addFault(element)),
    state.isLive && action("Record a fault…", () => recordFault(element, true)),
  );
}
