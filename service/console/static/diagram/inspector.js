// The card of the selected element: its figures in the state on show, and faulting it.

import { get, path, send } from "../api.js";
import { button, byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { addFault, restoreAfter } from "../panels/study-form.js";
import { change, state, watch } from "../state.js";
import { figure, named } from "../words.js";
import { openNetwork } from "../workspace.js";
import { typeOf } from "./search.js";
import { locate } from "./stage.js";

const withUnit = (value, decimals, unit) => value != null && `${figure(value, decimals)}${unit}`;

function busFacts(bus, { buses, feeders }) {
  const voltage = buses.v_pu[bus.index];
  return [
    ["State", buses.energized[bus.index] ? "Live" : "Dead"],
    ["Voltage", voltage !== null && `${figure(voltage, 4)} p.u. of ${bus.kv} kV`],
    ...Object.entries(buses.phases).map(([phase, v_pu]) => [
      `Phase ${phase}`,
      withUnit(v_pu[bus.index], 4, " p.u."),
    ]),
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

function branchFacts(branch, { branches, feeders, regulators, open_switches: opened }) {
  const position = (element) =>
    [
      opened.includes(element.id) ? "open" : "closed",
      element.normally_closed === opened.includes(element.id) &&
        `normally ${element.normally_closed ? "closed" : "open"}`,
      element.kind?.replace("_", "-"),
      element.at !== "both" && `at bus ${branch[`${element.at}_bus`]}`,
      element.remote ? "remote" : "on site",
      element.locked && "locked",
    ].filter(Boolean);
  return [
    ["State", branches.energized[branch.index] ? "Live" : "Dead"],
    ["Buses", [busLink(branch.from_bus), " to ", busLink(branch.to_bus)]],
    ["Current", withUnit(branches.current_a[branch.index], 1, " A")],
    ["Loading", withUnit(branches.loading_percent[branch.index], 1, "%")],
    ["Feeder", feeders[branches.feeder[branch.index]]],
    ...regulators
      .filter(({ transformer }) => transformer === branch.id)
      .map((one) => [`Regulator ${one.id}`, tapInWords(one)]),
    ...branch.switches.map((element) => [`Switch ${element.id}`, position(element).join(", ")]),
  ];
}

const faultList = (element) => (element.type === "bus" ? "faulted_buses" : "faulted_branches");

/** The list is replaced as a whole, so it is read afresh: another desk may have added a fault. */
async function markAsRepaired(element) {
  const { id } = state.scene;
  const standing = (await get(path`networks/${id}`)).network[faultList(element)];
  await send("PATCH", path`networks/${id}/state`, {
    [faultList(element)]: standing.filter((faulted) => faulted !== element.id),
  });
  await openNetwork(id);
}

function actions(element, { scene, study }) {
  if (scene.network[faultList(element)].includes(element.id)) {
    const repair = () =>
      confirm(`Is ${typeOf(element)} ${element.id} repaired? Later plans may energise it.`) &&
      markAsRepaired(element);
    return [el("span.badge.bad", "Standing fault"), !study && button("Mark as repaired", reporting(repair))];
  }
  return [
    button(
      "Fault and restore",
      reporting(() => restoreAfter([element])),
      ".danger",
    ),
    button("Add to faults", () => addFault(element)),
  ];
}

function draw({ scene, snapshot, selected }) {
  const card = byId("inspector");
  card.hidden = !selected;
  if (!selected) return;
  const element = selected.type === "switch" ? scene.find("branch", selected.branch) : selected;
  const facts = (element.type === "bus" ? busFacts : branchFacts)(element, snapshot).filter(
    ([, value]) => value,
  );
  const close = el(
    "button.close",
    { type: "button", ariaLabel: "Close", onclick: () => change({ selected: null }) },
    "×",
  );
  fill(
    card,
    close,
    el("h3", `${typeOf(element)} ${named(element)}`),
    el(
      "dl",
      facts.map(([name, value]) => [el("dt", name), el("dd", value)]),
    ),
    el("div.actions", actions(element, state)),
  );
}

export const startInspector = () => watch(["selected", "snapshot"], draw);
