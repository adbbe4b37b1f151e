// A trip or a new fault on any network raises an alarm, which stands until it is acknowledged.

import { button, byId, el, keyed, update } from "./dom.js";
import { reporting } from "./notices.js";
import { oneClickStudy } from "./settings.js";
import { change, state, statusOf, watch } from "./state.js";
import { clockTime, faultsOf, figure, someOf } from "./words.js";
import { openNetwork, openStudy, showLive } from "./workspace.js";

const MOST_DELAY_MS = 2000;
const ACKNOWLEDGED_ITEM = "tiepoint.acknowledged.";
// By network id: the alarm, and the status that was seen last.
const [alarms, seen] = [new Map(), new Map()];
const ownRevisions = new Set();
let ticking = Promise.resolve();

/** A step that is ticked off here is no surprise, even if it cuts off load. */
export function ownRevision(networkId, sending) {
  const note = ({ revision }) => ownRevisions.add(`${revision} ${networkId}`);
  ticking = Promise.allSettled([ticking, sending.then(note)]).then(() => {});
  return sending;
}

const signatureOf = (status) => JSON.stringify([status.unserved_load_count, faultsOf(status)]);
const isInTrouble = (status) =>
  faultsOf(status).length > 0 || (status.unserved_load_count > 0 && status.off_normal_switches.length > 0);

/** The restoration or planned work that fits the live state as it is. */
export const planInHand = ({ plans }) =>
  plans.find((plan) => plan.kind === "restoration" && !plan.out_of_date);

function isWorse(status, last) {
  const known = new Set(faultsOf(last));
  // Planned work is recorded as a fault once it is isolated.
  const hasNewFault = !planInHand(status)?.is_planned_work && faultsOf(status).some((one) => !known.has(one));
  // One section may come back as another trips, with no more loads off than before.
  const isNewlyOff = (id) => !last.off_normal_switches.includes(id);
  const hasMoved = status.unserved_kw > last.unserved_kw && status.off_normal_switches.some(isNewlyOff);
  return status.unserved_load_count > last.unserved_load_count || hasMoved || hasNewFault;
}

function isNews(status, last) {
  if (!last) {
    const isAcknowledged = sessionStorage.getItem(ACKNOWLEDGED_ITEM + status.id) === signatureOf(status);
    return isInTrouble(status) && !(planInHand(status)?.steps_done > 0) && !isAcknowledged;
  }
  let revision = status.revision;
  while (revision > last.revision && ownRevisions.has(`${revision} ${status.id}`)) revision -= 1;
  const isAllOwn = revision === last.revision && revision < status.revision;
  return !isAllOwn && isWorse(status, last);
}

async function look({ networks }) {
  await Promise.race([ticking, new Promise((done) => setTimeout(done, MOST_DELAY_MS))]);
  for (const status of networks) {
    const last = seen.get(status.id);
    // A second trip is over only once the first is too.
    const before = alarms.has(status.id) ? alarms.get(status.id).last : last;
    if (isNews(status, last)) alarms.set(status.id, { raisedAt: last && status.updated_at, last: before });
    if (!isInTrouble(status)) sessionStorage.removeItem(ACKNOWLEDGED_ITEM + status.id);
    seen.set(status.id, status);
  }
  for (const id of seen.keys())
    if (!networks.some((status) => status.id === id)) for (const known of [seen, alarms]) known.delete(id);
  draw();
}

function acknowledge(id) {
  sessionStorage.setItem(ACKNOWLEDGED_ITEM + id, signatureOf(seen.get(id)));
  alarms.delete(id);
  draw();
}

/** The plan that is ready or under way, or a new one. With the fault known, other dead sections stay dead. */
export function planRestoration(id) {
  const status = statusOf(id);
  if (planInHand(status)) return openStudy(planInHand(status).study);
  return oneClickStudy("restoration", faultsOf(status).length ? { other_outages: "leave" } : {}, id);
}

export function troubleInWords(status) {
  const faults = faultsOf(status);
  return [
    status.unserved_load_count > 0 ? `${figure(status.unserved_kw, 0)} kW is off.` : "No load is off.",
    faults.length ? `Fault on ${someOf(faults)}.` : "No fault is located.",
  ].join(" ");
}

/** A plan that is being followed on this network stays open. */
function show(id) {
  if (state.view !== "network" || state.networkId !== id) return openNetwork(id);
  showLive();
  change({ tab: "live" });
}

function entry([id, alarm]) {
  const { raisedAt, last } = alarm;
  const status = seen.get(id);
  const isOver = last ? !isWorse(status, last) : !isInTrouble(status);
  const then = (action) =>
    reporting(async () => {
      await action(id);
      // Another trip may have come while the plan was made.
      if (alarms.get(id) === alarm) acknowledge(id);
    });
  const content = [
    el("b", isOver ? "✓ Alarm over" : "⚠ Alarm"),
    el(
      "span",
      el("b", id),
      raisedAt && ` at ${clockTime(raisedAt)}`,
      ": ",
      isOver ? "the supply is as it was before." : troubleInWords(status),
    ),
    !isOver && button("Restoration plan", then(planRestoration), ".primary"),
    button(
      "Show network",
      reporting(() => show(id)),
    ),
    button("Acknowledge", () => acknowledge(id)),
  ];
  return keyed(id, el(isOver ? "div.alarm.over" : "div.alarm", content));
}

function draw() {
  update(byId("alarms"), [...alarms].map(entry));
  const page = state.view === "network" ? state.networkId : "Overview";
  const flags = [alarms.size > 0 && "⚠ Alarm", state.connection === "lost" && "Not connected"];
  document.title = [...flags, page, "Tiepoint"].filter(Boolean).join(" · ");
}

export function startAlarms() {
  watch(["networks"], look);
  watch(["view", "networkId", "connection"], draw);
}
