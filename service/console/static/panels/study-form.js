// The form that sets up a study, as each kind describes it. It returns to the defaults after every run.

import { button, byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { flattened, settingsNote } from "../settings.js";
import { change, kindNamed, state, watch } from "../state.js";
import { typeOf } from "../words.js";
import { startStudy } from "../workspace.js";

const form = byId("study");
const LIMIT = "limits.";
const PERIOD = "period.";
const PROFILES = "period.profiles";
const WIDE_LABEL = 24;
const inputs = new Map();
const chosenKind = () => kindNamed(form.elements.kind.value);

function makeInput({ name, type, choices, minimum, maximum, default: usual, preset }) {
  if (name === PROFILES) return el("select", { name });
  const options = Object.entries(choices).map(([value, label]) => el("option", { value }, label));
  if (options.length) return Object.assign(el("select", { name }, options), { value: usual });
  if (type === "boolean") return el("input", { name, type: "checkbox", checked: preset ?? usual });
  const placeholder = type === "array" ? "" : (usual ?? (name.startsWith(PERIOD) ? "" : "Default"));
  if (type === "string" || type === "array") return el("input", { name, placeholder });
  const range = { min: minimum ?? "", max: maximum ?? "", step: type === "integer" ? 1 : "any" };
  return el("input", { name, type: "number", placeholder, ...range });
}

function labelled(field) {
  const input = makeInput(field);
  inputs.set(field.name, input);
  if (field.type === "boolean") return el("label.check.wide", input, field.label);
  return el(field.label.length > WIDE_LABEL ? "label.wide" : "label", `${field.label} `, input);
}

/** With the kind's defaults. */
function showKind(name = form.elements.kind.value) {
  form.elements.kind.value = name;
  inputs.clear();
  const typed = chosenKind().form.filter((field) => !field.picks);
  byId("faults").hidden = typed.length === chosenKind().form.length;
  fill(byId("usual-fields"), typed.filter((field) => !field.is_folded).map(labelled));
  fill(byId("folded-fields"), typed.filter((field) => field.is_folded).map(labelled));
  form.querySelector("details").hidden = !typed.some((field) => field.is_folded);
  showLimits(state);
  showProfiles();
  showSettings();
}

function showProfiles(chosen = inputs.get(PROFILES)?.value) {
  const names = new Set(["", ...state.profiles.map(({ name }) => name), chosen ?? ""]);
  const options = [...names].map((value) =>
    el("option", { value, selected: value === chosen }, value || "None"),
  );
  if (inputs.has(PROFILES)) fill(inputs.get(PROFILES), options);
}

function showSettings() {
  const { kind, request } = formStudy();
  fill(
    byId("form-settings"),
    settingsNote(
      kind,
      request,
      button("Reset", () => showKind(), ".link"),
    ),
  );
}

/** The kind and request that the form stands for. What is left as it was takes the API's default. */
export function formStudy() {
  const request = {};
  for (const { name, type, picks, default: usual } of chosenKind().form) {
    const input = inputs.get(name);
    if (picks) request[name] = state.faults.filter(({ type }) => type === picks).map(({ id }) => id);
    else if (type === "array") {
      const ids = input.value.split(",").map((id) => id.trim());
      if (ids.some(Boolean)) request[name] = ids.filter(Boolean);
    } else {
      const [field, within] = name.split(".").reverse();
      const value = { number: input.valueAsNumber, checkbox: input.checked }[input.type] ?? input.value;
      if (input.value !== "" && value !== usual) (within ? (request[within] ??= {}) : request)[field] = value;
    }
  }
  return { kind: chosenKind().name, request };
}

/** Opens the form with a request's settings. */
export function setUpStudy(kind, request) {
  showKind(kind);
  showProfiles(request.period?.profiles);
  for (const [name, value] of flattened(request)) {
    const input = inputs.get(name);
    const inWords = (item) => (item.action ? `${item.action} ${item.switch}` : item);
    if (input?.type === "checkbox") input.checked = value;
    else if (input && value !== null)
      input.value = Array.isArray(value) ? value.map(inWords).join(", ") : value;
  }
  const picked = chosenKind().form.filter(({ picks }) => picks);
  const faults = picked.flatMap(({ name, picks }) =>
    (request[name] ?? []).map((id) => state.scene.find(picks, id)),
  );
  change({ faults: faults.filter(Boolean), tab: "study" });
  showSettings();
  form.querySelector("[name=kind]:checked").focus();
}

async function run() {
  const { kind, request } = formStudy();
  const submit = form.querySelector("[type=submit]");
  submit.disabled = true;
  await startStudy(kind, request, state.networkId, reset).finally(() => (submit.disabled = false));
}

function reset() {
  form.querySelector("[type=submit]").disabled = false;
  form.querySelector("details").open = false;
  change({ faults: [] });
  showKind();
}

export function addFault(element) {
  if (chosenKind().name !== "restoration") showKind("restoration");
  change({ faults: [...new Set([...state.faults, element])], tab: "study", selected: null });
}

let chips = null;

function drawFaults({ faults }) {
  const names = faults.map((element) => `${typeOf(element)} ${element.id}`);
  if (chips === (chips = JSON.stringify(names))) return;
  const chip = (name, place) => {
    const remove = () => change({ faults: state.faults.toSpliced(place, 1) });
    return Object.assign(button(`${name} ×`, remove, ".chip"), { title: "Remove this fault" });
  };
  const hint =
    "Select a line or bus, and add it to the faults. With none, the study takes the standing faults and dead sections.";
  fill(byId("faults"), faults.length ? names.map(chip) : el("p.quiet", hint));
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
  if (!scene) return;
  const { limits, emergency_limits } = scene.network;
  for (const [name, value] of Object.entries((chosenKind().is_emergency && emergency_limits) || limits))
    inputs.get(LIMIT + name)?.setAttribute("placeholder", value ?? "None");
}

export function startStudyForm() {
  byId("kinds").onchange = () => showKind();
  for (const id of ["usual-fields", "folded-fields"]) byId(id).oninput = showSettings;
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    return run();
  });
  watch(["kinds"], drawKinds);
  watch(["networkId"], reset);
  watch(["faults"], drawFaults);
  watch(["scene"], showLimits);
  watch(["profiles"], () => showProfiles());
}
