// Starts the console's parts, and keeps the header, the tabs and the address in step with the state.

import { askForKey, hasKey } from "./api.js";
import { startCharts } from "./charts.js";
import { startDiagram } from "./diagram/stage.js";
import { byId, el, fill } from "./dom.js";
import { startImporting } from "./importing.js";
import { clearNotice, notifyOfProblem, reporting } from "./notices.js";
import { startHistory } from "./panels/history.js";
import { startResult } from "./panels/result.js";
import { startSchedules } from "./panels/schedules.js";
import { startStudyForm } from "./panels/study-form.js";
import { startPlayer } from "./player.js";
import { change, state, watch } from "./state.js";
import { counted } from "./words.js";
import { listNetworks, openNetwork, openStudy, refresh } from "./workspace.js";

const REFRESH_MS = 10_000;

function drawHeader({ networks, scene }) {
  const choices = (networks ?? []).map((network) => el("option", { value: network.id }, network.id));
  Object.assign(fill(byId("networks"), choices), { value: scene?.id, hidden: choices.length === 0 });
  byId("welcome").hidden = scene !== null || networks?.length !== 0;
  byId("workspace").hidden = scene === null;
  if (!scene) return;
  const facts = [
    scene.network.name,
    `revision ${scene.revision}`,
    counted(scene.buses.length, "bus", "buses"),
  ];
  byId("network-facts").textContent = facts.filter(Boolean).join(" · ");
  document.title = `${scene.id} · Tiepoint`;
}

function drawTabs({ tab }) {
  for (const button of byId("tabs").children) {
    button.ariaSelected = button.dataset.tab === tab;
    byId(button.dataset.tab).hidden = button.dataset.tab !== tab;
  }
}

function writeAddress({ scene, study }) {
  history.replaceState(
    null,
    "",
    `#${new URLSearchParams({ network: scene.id, ...(study && { study: study.id }) })}`,
  );
}

async function openAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  await listNetworks();
  if (wanted.has("study")) await openStudy(wanted.get("study")).catch(notifyOfProblem);
  else if (wanted.has("network")) await openNetwork(wanted.get("network")).catch(notifyOfProblem);
  if (!state.scene && state.networks.length) await openNetwork(state.networks[0].id);
}

async function keepFresh() {
  if (!document.hidden && !document.querySelector("dialog[open], body.busy")) await reporting(refresh)();
  setTimeout(keepFresh, REFRESH_MS);
}

watch(["networks", "scene"], drawHeader);
watch(["tab"], drawTabs);
watch(["scene", "study"], writeAddress);
for (const start of [
  startPlayer,
  startCharts,
  startDiagram,
  startImporting,
  startStudyForm,
  startResult,
  startHistory,
  startSchedules,
])
  start();

byId("tabs").onclick = ({ target }) => target.dataset.tab && change({ tab: target.dataset.tab });
byId("networks").onchange = reporting(({ target }) => {
  clearNotice();
  return openNetwork(target.value).finally(() => drawHeader(state));
});
byId("change-key").hidden = !hasKey();
byId("change-key").onclick = reporting(async () => {
  if (!(await askForKey("The key's role decides what you may do."))) return;
  clearNotice();
  if (!state.scene) await openAddress();
});
window.onhashchange = reporting(openAddress);
drawTabs(state);
await reporting(openAddress)();
setTimeout(keepFresh, REFRESH_MS);
