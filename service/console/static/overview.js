// The page of all networks, those in trouble first.

import { planInHand, planRestoration } from "./alarms.js";
import { badge, button, byId, el, keyed, update } from "./dom.js";
import { reporting } from "./notices.js";
import { kindNamed, watch } from "./state.js";
import { counted, faultsOf, figure, someOf, when } from "./words.js";
import { openNetwork, openStudy } from "./workspace.js";

const HEADINGS = [
  "Network",
  "State",
  "Load off",
  "Faults",
  "Violations",
  "Off normal",
  "Plans in progress",
  "Last change",
];
// Worst first: the test, the words and the tone.
const CONDITIONS = [
  [(status) => status.unserved_load_count > 0, "⚠ Load off", "bad"],
  [(status) => status.violation_count === null, "⚠ No solution", "bad"],
  [(status) => faultsOf(status).length > 0, "⚠ Fault or work", "bad"],
  [(status) => status.violation_count > 0, "◆ Violations", "warning"],
  [(status) => status.off_normal_switches.length > 0, "◇ Off normal", "warning"],
  [() => true, "✓ Normal", "good"],
];
const rankOf = (status) => CONDITIONS.findIndex(([holds]) => holds(status));

export function planLink(plan) {
  const title = plan.is_planned_work ? "Planned work" : kindNamed(plan.kind).title;
  const steps = `${plan.steps_done} of ${counted(plan.step_count, "step")} done`;
  const stage = {
    ready: "ready",
    under_way: steps,
    interrupted: "begun, now out of date",
    awaiting_return: "carried out, not back to normal",
  }[plan.stage];
  return keyed(
    plan.study,
    button(
      `${title}: ${stage}`,
      reporting(() => openStudy(plan.study)),
      ".link",
    ),
  );
}

/** Nothing, once a plan has the outage in hand. */
export function restoreButton(status, look) {
  const needsPlan = status.unserved_load_count > 0 || faultsOf(status).length > 0;
  const isInHand = planInHand(status);
  return (
    needsPlan &&
    !isInHand &&
    button(
      "Plan a restoration",
      reporting(() => planRestoration(status.id)),
      look,
    )
  );
}

function row(status, isConnected) {
  const [, words, tone] = CONDITIONS[rankOf(status)];
  const cells = [
    [
      button(
        status.id,
        reporting(() => openNetwork(status.id)),
        ".link.name",
      ),
      el("span.remark", [status.name, counted(status.bus_count, "bus", "buses")].filter(Boolean).join(" · ")),
    ],
    isConnected ? badge(words, tone) : badge(`Was: ${words}`),
    status.unserved_load_count
      ? [
          el("b", `${figure(status.unserved_kw, 0)} kW`),
          el("span.remark", counted(status.unserved_load_count, "load")),
        ]
      : "–",
    someOf(faultsOf(status)) || "–",
    status.violation_count ? figure(status.violation_count, 0) : "–",
    status.off_normal_switches.length
      ? counted(status.off_normal_switches.length, "switch", "switches")
      : "–",
    el(
      "div.stack",
      status.plans.map(planLink),
      restoreButton(status, ".link") || (status.plans.length === 0 && "–"),
    ),
    when(status.updated_at),
  ];
  return keyed(
    status.id,
    el(
      "tr",
      cells.map((cell) => el("td", cell)),
    ),
  );
}

function draw({ view, networks, connection }) {
  byId("welcome").hidden = view !== "overview" || networks?.length !== 0;
  byId("overview").hidden = view !== "overview" || !networks?.length;
  if (byId("overview").hidden) return;
  const rows = networks
    .toSorted((one, other) => rankOf(one) - rankOf(other))
    .map((status) => row(status, connection !== "lost"));
  update(
    byId("statuses"),
    el(
      "thead",
      el(
        "tr",
        HEADINGS.map((heading) => el("th", heading)),
      ),
    ),
    el("tbody", rows),
  );
}

export const startOverview = () => watch(["view", "networks", "connection"], draw);
