// The History tab: the network's studies, newest first.

import { get, path } from "../api.js";
import { button, byId, el, keyed, update } from "../dom.js";
import { reporting } from "../notices.js";
import { departures } from "../settings.js";
import { kindNamed, state, watch } from "../state.js";
import { counted, figure, when } from "../words.js";
import { openStudy } from "../workspace.js";

const PAGE = 50;

function gist({ kind, plan, request }) {
  if (!plan) return "";
  const result = kindNamed(kind).urgent
    ? `${figure(plan.restored_kw, 0)} kW ${request.planned ? "moved" : "restored"}, ${figure(plan.unserved_kw, 0)} kW unserved`
    : `${figure(plan.loss_before_kw)} → ${figure(plan.loss_after_kw)} kW`;
  return `${result}, ${counted(plan.operations, "operation")}`;
}

function badges(study) {
  return [
    study.status !== "succeeded" &&
      el(study.status === "failed" ? "span.badge.bad" : "span.badge", study.status),
    study.plan?.feasible === false && el("span.badge.bad", "infeasible"),
    study.plan?.does_harm && el("span.badge.bad", "harmful over time"),
    study.applied
      ? el("span.badge.good", study.returned ? "back to normal" : "carried out")
      : study.out_of_date
        ? el("span.badge", "out of date")
        : study.steps_done > 0 && el("span.badge.warning", "under way"),
    study.worth_switching && el("span.badge.good", "worth switching"),
    departures(study.kind, study.request).length > 0 && el("span.badge.warning", "not the defaults"),
    study.schedule && el("span.badge", "scheduled"),
  ];
}

function entry(study) {
  const details = [when(study.created_at), `revision ${study.revision}`, study.created_by]
    .filter(Boolean)
    .join(" · ");
  const content = [
    el("span", el("b", study.request.planned ? "Planned work" : kindNamed(study.kind).title), badges(study)),
    el("span", gist(study)),
    el("span.quiet", details),
  ];
  return keyed(
    study.id,
    button(
      content,
      reporting(() => openStudy(study.id)),
      ".card",
    ),
  );
}

let pageCount = 1;

async function draw({ tab, networkId }) {
  if (tab !== "history") return update(byId("history"));
  const studies = [];
  let cursor = "";
  for (let page = 0; page < pageCount && cursor !== null; page++) {
    const { items, next } = await get(
      path`studies?network=${networkId}&limit=${PAGE}` + (cursor && path`&cursor=${cursor}`),
    );
    studies.push(...items);
    cursor = next;
  }
  if (state.networkId !== networkId || state.tab !== tab) return;
  const showOlder = reporting(() => {
    pageCount += 1;
    return draw(state);
  });
  const none = studies.length === 0 && el("p.quiet", "This network has no studies yet.");
  update(byId("history"), studies.map(entry), none, cursor && button("Show older studies", showOlder));
}

export function startHistory() {
  watch(["tab", "networkId"], () => (pageCount = 1));
  watch(["tab", "networkId", "live", "lastEnded"], reporting(draw));
}
