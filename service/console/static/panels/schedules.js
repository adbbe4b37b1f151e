// The Schedules tab: studies that repeat.

import { getAll, path, send } from "../api.js";
import { badge, button, byId, confirmed, el, fill, keyed, update } from "../dom.js";
import { clearNotice, reporting } from "../notices.js";
import { presetsOf, settingsNote } from "../settings.js";
import { kindNamed, state, watch } from "../state.js";
import { faultsOf, someOf, when } from "../words.js";
import { openStudy } from "../workspace.js";
import { ownTimeZone } from "./profiles.js";
import { REPEATS, timingInWords, timingOf, WEEKDAYS } from "./repeats.js";
import { formStudy, setUpStudy } from "./study-form.js";

const form = byId("new-schedule");
const { kind: kindChoice, repeat: repeatChoice } = form.elements;
const options = (entries) => entries.map(([value, label]) => el("option", { value }, label));

async function edit(method, route, content) {
  clearNotice();
  await send(method, route, content);
  await drawList(state);
}

function entry(schedule) {
  const { id, kind, request, paused, last_study: lastStudy } = schedule;
  const route = path`schedules/${id}`;
  const remove = async () =>
    (await confirmed("Delete this schedule?", "Its past runs stay.", "Delete it")) && edit("DELETE", route);
  const content = [
    el("span", el("b", kindNamed(kind).title), paused && badge("paused")),
    el(
      "span",
      timingInWords(schedule),
      schedule.next_run_at && el("span.remark", `Next: ${when(schedule.next_run_at)}`),
    ),
    settingsNote(kind, request),
    el(
      "div.actions",
      keyed(
        "pause",
        button(
          paused ? "Resume" : "Pause",
          reporting(() => edit("PATCH", route, { paused: !paused })),
        ),
      ),
      button("Delete", reporting(remove)),
      lastStudy &&
        button(
          "Last run",
          reporting(() => openStudy(lastStudy)),
        ),
    ),
  ];
  return keyed(id, el("div.card", content));
}

async function drawList({ tab, networkId }) {
  if (tab !== "schedules") return update(byId("schedule-list"));
  const schedules = await getAll(path`schedules?network=${networkId}`);
  if (state.networkId === networkId)
    update(
      byId("schedule-list"),
      schedules.length ? schedules.map(entry) : el("p.quiet", "This network has no schedules."),
    );
}

/** The settings under New study, if they are for this kind. A run on a fault takes that fault, and no other. */
function scheduledStudy() {
  const [kind, setUp] = [kindChoice.value, formStudy()];
  const { faulted_branches, faulted_buses, planned, ...settings } = setUp.request;
  if (setUp.kind !== kind) return { kind, request: presetsOf(kind) };
  return { kind, request: repeatChoice.value === "fault" ? settings : setUp.request };
}

function drawForm() {
  for (const name of ["weekday", "day", "time", "cron", "timezone"]) {
    const input = form.elements[name];
    input.disabled = input.parentElement.hidden = !REPEATS[repeatChoice.value].fields.includes(name);
  }
  const { kind, request } = scheduledStudy();
  const faults = faultsOf({ faulted_branches: [], faulted_buses: [], ...request });
  fill(
    byId("schedule-settings"),
    settingsNote(kind, request),
    faults.length > 0 && el("p", `For a fault on ${someOf(faults)}.`),
    button("Choose its settings under New study", () => setUpStudy(kind, request), ".link"),
  );
}

export function startSchedules() {
  form.elements.timezone.defaultValue = ownTimeZone();
  fill(repeatChoice, options(Object.entries(REPEATS).map(([name, { label }]) => [name, label])));
  fill(form.elements.weekday, options([1, 2, 3, 4, 5, 6, 0].map((day) => [day, WEEKDAYS[day]])));
  kindChoice.onchange = drawForm;
  repeatChoice.onchange = () => {
    if (repeatChoice.value === "fault") kindChoice.value = "restoration";
    drawForm();
  };
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    const timing = timingOf(Object.fromEntries(new FormData(form)));
    return edit("POST", "schedules", { network: state.networkId, ...scheduledStudy(), ...timing });
  });
  watch(["kinds"], ({ kinds }) => fill(kindChoice, options(kinds.map(({ name, title }) => [name, title]))));
  watch(["networkId"], () => form.reset());
  watch(["tab", "networkId"], ({ tab }) => {
    if (tab !== "schedules") return;
    kindChoice.value = repeatChoice.value === "fault" ? "restoration" : formStudy().kind;
    drawForm();
  });
  watch(["tab", "networkId", "lastEnded"], reporting(drawList));
}
