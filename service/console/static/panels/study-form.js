// The form that sets up a study, and the faults that the next restoration takes.

import { typeOf } from "../diagram/search.js";
import { button, byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { change, state, watch } from "../state.js";
import { startStudy } from "../workspace.js";

const form = byId("study");

function showKind(kind) {
  form.elements.kind.value = kind;
  for (const group of form.querySelectorAll("[data-kinds]")) {
    group.hidden = group.disabled = !group.dataset.kinds.split(" ").includes(kind);
  }
}

/** The kind and request that the form stands for. What is left blank takes the API's default. */
export function formStudy() {
  const kind = form.elements.kind.value;
  const request = {};
  for (const input of form.querySelectorAll(".fields [name]:enabled")) {
    if (input.value === "") continue;
    const holder = "limit" in input.dataset ? (request.limits ??= {}) : request;
    holder[input.name] = { number: input.valueAsNumber, checkbox: input.checked }[input.type] ?? input.value;
  }
  if (kind === "restoration") {
    const idsOf = (type) =>
      state.faults.filter((element) => element.type === type).map((element) => element.id);
    Object.assign(request, { faulted_branches: idsOf("branch"), faulted_buses: idsOf("bus") });
  }
  return { kind, request };
}

async function run() {
  const { kind, request } = formStudy();
  const submit = form.querySelector("[type=submit]");
  submit.disabled = true;
  try {
    await startStudy(kind, request);
  } finally {
    submit.disabled = false;
  }
}

export function addFault(element) {
  showKind("restoration");
  change({ faults: [...new Set([...state.faults, element])], tab: "study", selected: null });
}

export function restoreAfter(faults) {
  showKind("restoration");
  change({ faults });
  return run();
}

function drawFaults({ faults }) {
  const chip = (element) => {
    const remove = () => change({ faults: faults.filter((other) => other !== element) });
    return Object.assign(button(`${typeOf(element)} ${element.id} ×`, remove, ".chip"), {
      title: "Remove this fault",
    });
  };
  const hint =
    "Click a line or bus in the diagram to fault it. With none, the study takes the standing faults and dead sections.";
  fill(byId("faults"), faults.length ? faults.map(chip) : el("p.quiet", hint));
}

function showLimits({ scene }) {
  for (const input of form.querySelectorAll("[data-limit]"))
    input.placeholder = scene.network.limits[input.name];
}

export function startStudyForm() {
  form.onchange = () => showKind(form.elements.kind.value);
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    return run();
  });
  watch(["faults"], drawFaults);
  watch(["scene"], showLimits);
  form.onchange();
}
