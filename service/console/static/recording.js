// Recording what was done in the field. Nothing here operates a switch.

import { ownRevision } from "./alarms.js";
import { get, path, send } from "./api.js";
import { ask, byId, confirmed } from "./dom.js";
import { notify } from "./notices.js";
import { state, stepsOf } from "./state.js";
import { device, faultsOf, placeOf, someOf, titleOf } from "./words.js";
import { refreshLive, showLive, whileBusy } from "./workspace.js";

const NOT_OPERATED = "This changes Tiepoint's live state. It operates no switch.";
const ENERGISABLE = "Later plans may then energise it, so be sure that everyone is clear of it.";

async function record(sending) {
  const { warnings } = await whileBusy(sending);
  notify("warning", warnings);
  showLive();
  await whileBusy(refreshLive());
}

const report = (id, update) => send("PATCH", path`networks/${id}/state`, update);

function apply({ id, network }, request) {
  return record(ownRevision(network, send("POST", path`studies/${id}/apply`, request)));
}

export async function recordSwitch(element, update) {
  const { networkId, scene } = state;
  const words =
    "closed" in update ? (update.closed ? "closed" : "open") : update.locked ? "locked" : "unlocked";
  const where = `It is on ${placeOf(element, scene)}, in ${networkId}.`;
  if (await confirmed(`Record ${device(element)} as ${words}?`, `${where} ${NOT_OPERATED}`, "Record it"))
    await record(report(networkId, { switches: { [element.id]: update } }));
}

/** The lists are replaced as a whole, so they are read afresh: another desk may have added a fault. */
async function editFaults(id, faults, isFaulted) {
  const { network } = await get(path`networks/${id}`);
  const lists = Object.entries(faults)
    .filter(([, ids]) => ids.length > 0)
    .map(([name, ids]) => [
      name,
      [...network[name].filter((one) => !ids.includes(one)), ...(isFaulted ? ids : [])],
    ]);
  return report(id, Object.fromEntries(lists));
}

export const faultList = (element) => (element.type === "bus" ? "faulted_buses" : "faulted_branches");

export async function recordFault(element, isFaulted) {
  const [{ networkId }, name] = [state, titleOf(element)];
  const question = isFaulted ? `Record a fault on ${name}?` : `Is ${name} repaired?`;
  const consequence = isFaulted
    ? `No plan will energise it until it is repaired. ${NOT_OPERATED}`
    : ENERGISABLE;
  if (await confirmed(question, consequence, "Record it"))
    await record(editFaults(networkId, { [faultList(element)]: [element.id] }, isFaulted));
}

export async function recordRepair({ network, result, request }) {
  const { faulted_branches, faulted_buses } = result;
  const question = `Is the ${request.planned ? "work on" : "repair of"} ${someOf(faultsOf(result))} finished?`;
  if (await confirmed(question, ENERGISABLE, "Record it"))
    await record(editFaults(network, { faulted_branches, faulted_buses }, false));
}

/** A step back is reported as a switch's position, but for the last, which closes the plan. */
export function recordStep(study, number) {
  const steps = stepsOf(study);
  if (number <= study.result.steps.length) return apply(study, { through_step: number });
  if (number === steps.length) return apply(study, { return: true });
  const { switch: id, action } = steps[number - 1];
  return record(
    ownRevision(study.network, report(study.network, { switches: { [id]: { closed: action === "close" } } })),
  );
}

export async function recordPlan(study) {
  const dialog = byId("carry-out");
  if ((await ask(dialog)) !== "record") return;
  const by = dialog.querySelector("input").value.trim();
  await apply(study, by ? { by } : {});
}

export async function recordReturn(study) {
  const consequence = "That clears the plan's faults, so later plans may energise them.";
  if (await confirmed("Record all the steps back as carried out?", consequence, "Record it"))
    await apply(study, { return: true });
}
