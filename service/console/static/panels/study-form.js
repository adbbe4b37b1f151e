// The form that sets up a study, as each kind describes it, and the faults that the next restoration takes.

import { typeOf } from "../diagram/search.js";
import { button, byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { change, kindNamed, state, watch } from "../state.js";
import { startStudy } from "../workspace.js";

const form = byId("study");
const LIMIT = "limits.";
const PERIOD = "period.";
const WIDE_LABEL = 24;
// By name, so that kinds which share a field share what was typed into it.
const inputs = new Map();
const chosenKind = () => kindNamed(form.elements.kind.value);

function makeInput({ name, type, choices, minimum, maximum, default: usual, preset }) {
  const options = Object.entries(choices).map(([value, label]) => el("option", { value }, label));
  if (options.length) return Object.assign(el("select", { name }, options), { value: usual });
  if (type === "boolean") return el("input", { name, type: "checkbox", checked: preset ?? usual });
  const placeholder = type === "array" ? "" : (usual ?? (name.startsWith(PERIOD) ? "" : "Default"));
  if (type === "string" || type === "array") return el("input", { name, placeholder });
  const range = { min: minimum ?? "", max: maximum ?? "", step: type === "integer" ? 1 : "any" };
  return el("input", { name, type: "number", placeholder, ...range });
}

function labelled(field) {
  if (!inputs.has(field.name)) inputs.set(field.name, makeInput(field));
  const input = inputs.get(field.name);
  if (field.type === "boolean") return el("label.check.wide", input, field.label);
  return el(field.label.length > WIDE_LABEL ? "label.wide" : "label", `${field.label} `, input);
}

function showKind(name = form.elements.kind.value) {
  form.elements.kind.value = name;
  const typed = chosenKind().form.filter((field) => !field.picks);
  byId("faults").hidden = typed.length === chosenKind().form.length;
  fill(byId("usual-fields"), typed.filter((field) => !field.is_folded).map(labelled));
  fill(byId("folded-fields"), typed.filter((field) => field.is_folded).map(labelled));
  if (state.scene) showLimits(state);
}

/** The kind and request that the form stands for. What is left blank takes the API's default. */
export function formStudy() {
  const request = {};
  for (const { name, type, picks } of chosenKind().form) {
    const input = inputs.get(name);
    if (picks) request[name] = state.faults.filter(({ type }) => type === picks).map(({ id }) => id);
    else if (type === "array") {
      const ids = input.value.split(",").map((id) => id.trim());
      if (ids.some(Boolean)) request[name] = ids.filter(Boolean);
    } else if (input.value !== "") {
      const [field, within] = name.split(".").reverse();
      const holder = within ? (request[within] ??= {}) : request;
      const value = { number: input.valueAsNumber, checkbox: input.checked }[input.type];
      holder[field] = value ?? input.value;
    }
  }
  return { kind: chosenKind().name, request };
}

async function run() {
  const { kind, request } = formStudy();
  const submit = form.querySelector("[type=submit]");
  submit.disabled = true;
  await startStudy(kind, request).finally(() => (submit.disabled = false));
}

export function addFault(element) {
  showKind("restoration");
  change({ faults: [...new Set([...state.faults, element])], tab: "study", selected: null });
}

export function restoreAfter(faults) {
  showKind("restoration");
  inputs.get("planned").checked = false;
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

function drawKinds({ kinds }) {
  const choice = ({ name, action, hint }, place) => {
    const radio = el("input", { type: "radio", name: "kind", value: name, checked: place === 0 });
    return el("label", radio, el("b", action), el("span", hint));
  };
  fill(byId("kinds"), kinds.map(choice));
  showKind();
}

function showLimits({ scene }) {
  const { limits, emergency_limits } = scene.network;
  for (const [name, value] of Object.entries((chosenKind()?.is_emergency && emergency_limits) || limits))
    inputs.get(LIMIT + name)?.setAttribute("placeholder", value);
}

export function startStudyForm() {
  byId("kinds").onchange = () => showKind();
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    return run();
  });
  watch(["kinds"], drawKinds);
  watch(["faults"], drawFaults);
  watch(["scene"], showLimits);
}
