// The card of the selected element: its figures in the state on show, and what can be done with it.

import { button, byId, el, keyed, update } from "../dom.js";
import { change, state, watch } from "../state.js";
import { capitalised, device, figure, named, titleOf } from "../words.js";
import { elementActions, switchActions } from "./actions.js";
import { faultLevels } from "./colours.js";
import { locate } from "./stage.js";

const withUnit = (value, decimals, unit) => value != null && `${figure(value, decimals)}${unit}`;

function busFacts(bus, { buses, feeders }) {
  const voltage = buses.v_pu[bus.index];
  const level = faultLevels(state)?.get(bus.id);
  return [
    ["State", buses.energized[bus.index] ? "Live" : "Dead"],
    ["Voltage", voltage !== null && `${figure(voltage, 4)} p.u. of ${bus.kv} kV`],
    ...Object.entries(buses.phases).map(([phase, v_pu]) => [
      `Phase ${phase}`,
      withUnit(v_pu[bus.index], 4, " p.u."),
    ]),
    ["Fault level", withUnit(level?.max_ka, 2, " kA, three-phase maximum")],
    ["", withUnit(level?.min_ka, 2, " kA, two-phase minimum")],
    ["Load", bus.loadKw !== 0 && withUnit(bus.loadKw, 1, " kW")],
    ["DG", withUnit(bus.generationKw, 1, " kW")],
    ["Source", bus.source && named(bus.source)],
    ["Feeder", feeders[buses.feeder[bus.index]]],
  ];
}

const busLink = (id) => button(id, () => locate(state.scene.find("bus", id)), ".link");

const tapInWords = ({ tap, energized, in_band, at_limit, hunting, reverse_flow }) =>
  [
    `tap ${tap > 0 ? "+" : ""}${tap}`,
    energized && !in_band && "out of band",
    at_limit && "at its limit",
    hunting && "hunting",
    reverse_flow && "reverse flow",
  ]
    .filter(Boolean)
    .join(", ");

function switchEntry(element, { open_switches: opened }) {
  const isOpen = opened.includes(element.id);
  const facts = [
    element.normally_closed === isOpen && `normally ${isOpen ? "closed" : "open"}`,
    element.at !== "both" && `at bus ${state.scene.find("branch", element.branch)[`${element.at}_bus`]}`,
    element.remote ? "remote" : "on site",
    element.locked && "locked",
    withUnit(element.max_fault_ka, 1, " kA rating"),
    withUnit(element.trip_a, 0, " A pickup"),
  ];
  const words = el(
    "p",
    el("b", `${capitalised(device(element))}: ${isOpen ? "open" : "closed"}`),
    `, ${facts.filter(Boolean).join(", ")}`,
  );
  return keyed(element.id, el("div.part", words, el("div.actions", switchActions(element, isOpen))));
}

function branchFacts(branch, { branches, feeders, regulators }) {
  return [
    ["State", branches.energized[branch.index] ? "Live" : "Dead"],
    ["Buses", [busLink(branch.from_bus), " to ", busLink(branch.to_bus)]],
    ["Current", withUnit(branches.current_a[branch.index], 1, " A")],
    ["Loading", withUnit(branches.loading_percent[branch.index], 1, "%")],
    ["Feeder", feeders[branches.feeder[branch.index]]],
    ...regulators
      .filter(({ transformer }) => transformer === branch.id)
      .map((one) => [`Regulator ${one.id}`, tapInWords(one)]),
    ["Phases", branch.from_phases?.join(" ")],
  ];
}

function draw({ scene, snapshot, selected }) {
  const card = byId("inspector");
  const hadFocus = card.contains(document.activeElement);
  card.hidden = !selected;
  if (!selected) return hadFocus && byId("diagram").focus();
  const element = selected.type === "switch" ? scene.find("branch", selected.branch) : selected;
  const facts = (element.type === "bus" ? busFacts : branchFacts)(element, snapshot).filter(
    ([, value]) => value,
  );
  const content = [
    el("h3", titleOf(element)),
    el(
      "dl",
      facts.map(([name, value]) => [el("dt", name), el("dd", value)]),
    ),
    element.switches?.map((one) => switchEntry(one, snapshot)),
    elementActions(element),
    el("button.close", { type: "button", ariaLabel: "Close", onclick: close }, "×"),
  ];
  update(card, keyed(`${element.type} ${element.id}`, el("div.stack", content)));
  if (hadFocus && !card.contains(document.activeElement)) card.focus();
}

const close = () => change({ selected: null });

export function startInspector() {
  watch(["selected", "snapshot", "isLive"], draw);
  byId("inspector").addEventListener("keydown", ({ key }) => key === "Escape" && close());
}
