// The bar over the diagram: whether it is the live network or a study, and that state's main figures.

import { badge, button, byId, el, update } from "../dom.js";
import { reporting } from "../notices.js";
import { kindNamed, statusOf, watch } from "../state.js";
import { counted, figure } from "../words.js";
import { showLive, showStudy } from "../workspace.js";

function showing({ isLive, live, study, connection, networkId }) {
  if (!isLive) {
    const status = statusOf(networkId);
    return [
      el("b", "◆ Study, not the live network"),
      live && button("Show the live state", showLive),
      status?.unserved_load_count > 0 && badge(`Live now: ${figure(status.unserved_kw, 0)} kW off`, "bad"),
    ];
  }
  const words = !live
    ? "✕ This network has been deleted"
    : connection === "lost"
      ? "✕ Last known state"
      : "● Live state";
  const name = study?.plan ? "plan" : study && kindNamed(study.kind).title.toLowerCase();
  return [
    el("b", words),
    study?.result &&
      button(
        `Show the ${name}`,
        reporting(() => showStudy()),
      ),
  ];
}

function figures({ summary }) {
  if (!summary) return badge("This state has no load flow solution", "bad");
  const pair = (name, value) => el("span", `${name} `, el("b", value));
  const phase = summary.v_min_phase ? `, phase ${summary.v_min_phase}` : "";
  return [
    summary.unserved_kw !== 0 && badge(`${figure(summary.unserved_kw, 0)} kW unserved`, "bad"),
    summary.violation_count > 0 && badge(counted(summary.violation_count, "violation"), "bad"),
    pair("Loss", `${figure(summary.loss_kw, 2)} kW`),
    pair("Lowest", `${figure(summary.v_min_pu, 4)} p.u.${phase}`),
    summary.max_loading_percent !== null && pair("Loading", `${figure(summary.max_loading_percent, 0)}%`),
  ];
}

function draw(state) {
  if (!state.snapshot) return;
  const isStale = !state.live || state.connection === "lost";
  byId("workspace").dataset.showing = !state.isLive ? "study" : isStale ? "stale" : "live";
  update(byId("showing"), showing(state));
  update(byId("state-figures"), figures(state.snapshot));
}

export const startBanner = () =>
  watch(["snapshot", "isLive", "live", "study", "connection", "networks"], draw);
