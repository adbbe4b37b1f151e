// The Live tab: all that is not normal in the network just now.

import { troubleInWords } from "../alarms.js";
import { download, path } from "../api.js";
import { locate } from "../diagram/stage.js";
import { badge, button, byId, el, keyed, update } from "../dom.js";
import { reporting } from "../notices.js";
import { planLink, restoreButton } from "../overview.js";
import { state, statusOf, watch } from "../state.js";
import { capitalised, clockTime, counted, device, faultsOf, figure, placeOf, titleOf } from "../words.js";
import { showLive } from "../workspace.js";

const MOST_LISTED = 30;
const VIOLATIONS = {
  undervoltage: ["Undervoltage", 4, " p.u."],
  overvoltage: ["Overvoltage", 4, " p.u."],
  overload: ["Overload", 1, "%"],
  source_capacity: ["Overload", 0, " kVA"],
  unbalance: ["Unbalance", 2, "%"],
};
const HINT =
  "Select a line or bus to record a switch, a lock or a fault, to try a step, or to take it out for work.";

function link(type, id, words) {
  const go = () => {
    showLive();
    locate(state.scene.find(type, id));
    byId("inspector").focus();
  };
  return state.live.scene.find(type, id) ? keyed(`${type} ${id}`, button(words, go, ".link")) : words;
}

function section(title, items, entryOf, count = items.length) {
  const more = count - Math.min(items.length, MOST_LISTED);
  const list = el(
    "ul",
    items.slice(0, MOST_LISTED).map((item) => el("li", entryOf(item))),
    more > 0 && el("li.quiet", `…and ${figure(more, 0)} more.`),
  );
  return keyed(
    title,
    el("div.stack", { hidden: count === 0 }, el("h3", title, badge(figure(count, 0))), list),
  );
}

function violation({ kind, element, id, value, limit, phase }) {
  const [what, decimals, unit] = VIOLATIONS[kind];
  return [
    link(
      element,
      id,
      `${what} ${element === "bus" ? "at" : "of"} ${element} ${id}${phase ? `, phase ${phase}` : ""}`,
    ),
    el("span.remark", `${figure(value, decimals)}${unit}, limit ${figure(limit, decimals)}${unit}`),
  ];
}

function exports(id) {
  const save = (label, route, ending) =>
    button(
      label,
      reporting(() => download(route, `${id}.${ending}`)),
      ".link",
    );
  return el(
    "p.saves",
    "Export the network as ",
    save("a workbook", path`networks/${id}/network.xlsx`, "xlsx"),
    save("JSON", path`networks/${id}`, "json"),
  );
}

function gist(status) {
  if (status.unserved_load_count > 0 || faultsOf(status).length > 0)
    return ["bad", `⚠ ${troubleInWords(status)}`];
  if (status.violation_count === null) return ["bad", "⚠ The load flow has no solution"];
  if (status.violation_count === 0) return ["good", "✓ All load is supplied, within limits"];
  return ["warning", `⚠ All load is supplied, with ${counted(status.violation_count, "violation")}`];
}

function draw({ tab, live, networkId, connection }) {
  const status = statusOf(networkId);
  if (tab !== "live") return;
  if (!live || !status) return update(byId("live"), el("p.quiet", "This network has no live state."));
  const {
    scene,
    snapshot: { summary },
  } = live;
  const faulted = [
    ...scene.network.faulted_branches.map((id) => scene.find("branch", id)),
    ...scene.network.faulted_buses.map((id) => scene.find("bus", id)),
  ];
  const position = (element) => [
    link("switch", element.id, capitalised(device(element))),
    ` is ${element.closed ? "closed" : "open"}`,
    el("span.remark", `On ${placeOf(element, scene)}`),
  ];
  const [tone, words] = gist(status);
  const changed = `${connection === "lost" ? "Last known state. " : ""}Last change at ${clockTime(status.updated_at)}, revision ${status.revision}.`;
  update(
    byId("live"),
    el(`div.headline.${tone}`, el("strong", words), el("span", changed)),
    el("div.actions", { hidden: !restoreButton(status) }, restoreButton(status, ".primary")),
    section("Plans in progress", status.plans, planLink),
    section("Faults and work", faulted, (one) => link(one.type, one.id, capitalised(titleOf(one)))),
    section(
      "Off their normal position",
      scene.switches.filter((one) => one.normally_closed !== one.closed),
      position,
    ),
    section(
      "Locked",
      scene.switches.filter((one) => one.locked),
      position,
    ),
    section("Violations, worst first", summary?.violations ?? [], violation, summary?.violation_count ?? 0),
    el("p.quiet", HINT),
    exports(networkId),
  );
}

export const startLiveState = () => watch(["tab", "live", "networks", "connection"], draw);
