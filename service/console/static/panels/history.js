// The History tab: the network's studies, newest first.

import { get, path } from "../api.js";
import { button, byId, el, fill } from "../dom.js";
import { reporting } from "../notices.js";
import { kindNamed, state, watch } from "../state.js";
import { counted, figure, when } from "../words.js";
import { openStudy } from "../workspace.js";

const PAGE = 50;

function gist({ kind, plan }) {
  if (!plan) return "";
  const result = kindNamed(kind).urgent
    ? `${figure(plan.unserved_kw, 0)} kW unserved`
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
      ? el("span.badge.good", "carried out")
      : study.out_of_date && el("span.badge", "out of date"),
    study.worth_switching && el("span.badge.good", "worth switching"),
    study.schedule && el("span.badge", "scheduled"),
  ];
}

function entry(study) {
  const details = [when(study.created_at), `revision ${study.revision}`, study.created_by]
    .filter(Boolean)
    .join(" · ");
  const content = [
    el("span", el("b", kindNamed(study.kind).title), badges(study)),
    el("span", gist(study)),
    el("span.quiet", details),
  ];
  return button(
    content,
    reporting(() => openStudy(study.id)),
    ".card",
  );
}

async function page(network, cursor) {
  const { items, next } = await get(
    path`studies?network=${network}&limit=${PAGE}` + (cursor ? path`&cursor=${cursor}` : ""),
  );
  const more = button(
    "Show older studies",
    reporting(async () => more.replaceWith(...(await page(network, next)))),
  );
  return [...items.map(entry), ...(next ? [more] : [])];
}

async function draw({ tab, scene }) {
  if (tab !== "history") return fill(byId("history"));
  const entries = await page(scene.id);
  if (state.scene === scene)
    fill(byId("history"), entries.length ? entries : el("p.quiet", "This network has no studies yet."));
}

export const startHistory = () => watch(["tab", "scene"], reporting(draw));
