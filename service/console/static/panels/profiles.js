// The Profiles tab: the network's sets of profiles, and the studies over them.

import { getAll, path, send } from "../api.js";
import { button, byId, confirmed, el, fill } from "../dom.js";
import { clearNotice, notify, reporting } from "../notices.js";
import { change, kindNamed, state, watch } from "../state.js";
import { counted, figure, inUtc, someOf } from "../words.js";
import { whileBusy } from "../workspace.js";
import { setUpStudy } from "./study-form.js";

const form = byId("new-profiles");
const KINDS = ["load_flow", "reconfiguration", "timetable"];

export const ownTimeZone = () => Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";

async function load({ networkId, live }) {
  const profiles = live ? await getAll(path`networks/${networkId}/profiles`) : [];
  if (state.networkId === networkId) change({ profiles });
}

async function remove({ name }) {
  const { networkId } = state;
  if (
    !(await confirmed(
      `Delete the set ${name}?`,
      "Past studies keep the version that they ran on.",
      "Delete it",
    ))
  )
    return;
  await send("DELETE", path`networks/${networkId}/profiles/${name}`);
  await load(state);
}

function entry(set) {
  const over = (kind) =>
    button(`${kindNamed(kind).action}…`, () => setUpStudy(kind, { period: { profiles: set.name } }));
  return el(
    "div.card",
    el("span", el("b", set.name), ` version ${set.version}`),
    el("span", `${inUtc(set.start)} to ${inUtc(set.end)}`),
    el(
      "span.quiet",
      `${counted(set.step_count, "step")} of ${figure(set.step_minutes, 0)} min; series ${someOf(set.series_names)}`,
    ),
    el(
      "div.actions",
      KINDS.map(over),
      button(
        "Delete…",
        reporting(() => remove(set)),
        ".link",
      ),
    ),
  );
}

async function upload(event) {
  event.preventDefault();
  clearNotice();
  const content = new FormData(form);
  const route = path`networks/${state.networkId}/profiles/${content.get("set").trim()}`;
  content.delete("set");
  notify("warning", (await whileBusy(send("PUT", route, content))).warnings);
  form.elements.files.value = "";
  await load(state);
}

export function startProfiles() {
  const zones = ["UTC", ...Intl.supportedValuesOf("timeZone")];
  fill(
    byId("time-zones"),
    zones.map((value) => el("option", { value })),
  );
  form.elements.timezone.defaultValue = ownTimeZone();
  form.onsubmit = reporting(upload);
  watch(["networkId"], () => {
    form.reset();
    change({ profiles: [] });
  });
  watch(
    ["networkId", "tab"],
    reporting(({ tab }) => (tab === "profiles" || tab === "study") && load(state)),
  );
  watch(["profiles"], ({ profiles }) =>
    fill(
      byId("profile-list"),
      profiles.length ? profiles.map(entry) : el("p.quiet", "This network has no profiles."),
    ),
  );
}
