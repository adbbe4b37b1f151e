// Starts the console's parts, and keeps the header, the tabs and the address in step with the state.

import { startAlarms } from "./alarms.js";
import { askForKey, download, get, hasKey } from "./api.js";
import { startCharts } from "./charts/panel.js";
import { startDiagram } from "./diagram/stage.js";
import { byId, el, update } from "./dom.js";
import { startImporting } from "./importing/dialog.js";
import { followEvents, readOverview } from "./live.js";
import { clearNotice, notifyOfProblem, reporting } from "./notices.js";
import { startOverview } from "./overview.js";
import { startHistory } from "./panels/history.js";
import { startLiveState } from "./panels/live-state.js";
import { startProfiles } from "./panels/profiles.js";
import { startResult } from "./panels/result.js";
import { startSchedules } from "./panels/schedules.js";
import { startStudyForm } from "./panels/study-form.js";
import { startPlayer } from "./player.js";
import { change, state, watch } from "./state.js";
import { clockTime, counted } from "./words.js";
import { openNetwork, openStudy, showOverview } from "./workspace.js";

const CONNECTION = { connecting: "○ Connecting", live: "● Connected", lost: "✕ Not connected" };
let isFollowing = false;

function drawHeader({ networks, view, networkId, scene, live }) {
  const isOpen = view === "network";
  const ids = [...new Set([...(networks ?? []).map(({ id }) => id), ...(isOpen ? [networkId] : [])])];
  const choices = [
    el("option", { value: "", hidden: true }, "Open a network…"),
    ids.map((id) => el("option", { value: id }, id)),
  ];
  Object.assign(update(byId("networks"), choices), { hidden: ids.length === 0 });
  if (byId("networks").value !== (isOpen ? networkId : "")) byId("networks").value = isOpen ? networkId : "";
  byId("show-overview").ariaCurrent = isOpen ? null : "page";
  byId("workspace").hidden = !isOpen;
  const facts = isOpen
    ? [
        scene.network.name,
        live && `revision ${live.scene.revision}`,
        counted(scene.buses.length, "bus", "buses"),
      ]
    : [];
  byId("network-facts").textContent = facts.filter(Boolean).join(" · ");
}

function drawConnection({ connection, heardAt }) {
  document.body.dataset.connection = connection;
  byId("connection").textContent = CONNECTION[connection];
  const since = heardAt ? ` since ${clockTime(heardAt)}` : "";
  const warning = `✕ No connection to the server${since}. What you see may be out of date, and no alarm can reach you. Trying again…`;
  update(byId("offline"), connection === "lost" && el("p", warning));
}

function drawTabs({ tab }) {
  for (const button of byId("tabs").children) {
    const isChosen = button.dataset.tab === tab;
    Object.assign(button, { ariaSelected: isChosen, tabIndex: isChosen ? 0 : -1 });
    byId(button.dataset.tab).hidden = !isChosen;
  }
}

function moveAlongTabs({ key, target }) {
  const [tabs, move] = [[...byId("tabs").children], { ArrowRight: 1, ArrowLeft: -1 }[key]];
  if (!move) return;
  const next = tabs.at((tabs.indexOf(target) + move) % tabs.length);
  next.focus();
  next.click();
}

function writeAddress({ view, networkId, study }) {
  const place = new URLSearchParams({ network: networkId, ...(study && { study: study.id }) });
  const hash = view === "network" ? `#${place}` : "#overview";
  if (location.hash !== hash) history.replaceState(null, "", hash);
}

async function openAddress() {
  const wanted = new URLSearchParams(location.hash.slice(1));
  change({ kinds: state.kinds ?? (await get("study-kinds")).items });
  if (!state.networks) await readOverview();
  if (!isFollowing) followEvents();
  isFollowing = true;
  const only = !wanted.has("overview") && state.networks.length === 1 && state.networks[0].id;
  const network = wanted.get("network") ?? only;
  const opening = wanted.has("study")
    ? openStudy(wanted.get("study"))
    : network
      ? openNetwork(network)
      : showOverview();
  await opening?.catch(notifyOfProblem);
  if (!state.view) showOverview();
}

watch(["networks", "view", "scene", "live"], drawHeader);
watch(["connection"], drawConnection);
watch(["tab"], drawTabs);
watch(["view", "networkId", "study"], writeAddress);
for (const start of [
  startAlarms,
  startOverview,
  startPlayer,
  startCharts,
  startDiagram,
  startImporting,
  startLiveState,
  startStudyForm,
  startResult,
  startHistory,
  startProfiles,
  startSchedules,
])
  start();

byId("tabs").onclick = ({ target }) => target.dataset.tab && change({ tab: target.dataset.tab });
byId("tabs").onkeydown = moveAlongTabs;
byId("show-overview").onclick = showOverview;
byId("networks").onchange = reporting(({ target }) => {
  clearNotice();
  return openNetwork(target.value).finally(() => drawHeader(state));
});
for (const button of document.querySelectorAll(".template"))
  button.onclick = reporting(() => download("template.xlsx", "template.xlsx"));
byId("change-key").hidden = !hasKey();
byId("change-key").onclick = reporting(async () => {
  if (!(await askForKey("The key's role decides what you may do."))) return;
  clearNotice();
  if (!state.view) await openAddress();
});
window.onhashchange = reporting(openAddress);
drawTabs(state);
drawConnection(state);
await reporting(openAddress)();
