// The Schedules tab: studies that repeat.

import { getAll, path, send } from "../api.js";
import { button, byId, el, fill } from "../dom.js";
import { clearNotice, reporting } from "../notices.js";
import { kindNamed, state, watch } from "../state.js";
import { when } from "../words.js";
import { openStudy } from "../workspace.js";
import { formStudy } from "./study-form.js";

const form = byId("new-schedule");

async function edit(method, route, content) {
  clearNotice();
  await send(method, route, content);
  await draw(state);
}

function entry(schedule) {
  const { paused, last_study: lastStudy } = schedule;
  const route = path`schedules/${schedule.id}`;
  return el(
    "div.card",
    el("span", el("b", kindNamed(schedule.kind).title), paused && el("span.badge", "paused")),
    el("span", el("code", schedule.cron), ` ${schedule.timezone}`),
    schedule.next_run_at && el("span.quiet", `Next: ${when(schedule.next_run_at)}`),
    el(
      "div.actions",
      lastStudy &&
        button(
          "Last run",
          reporting(() => openStudy(lastStudy)),
        ),
      button(
        paused ? "Resume" : "Pause",
        reporting(() => edit("PATCH", route, { paused: !paused })),
      ),
      button(
        "Delete",
        reporting(() => confirm("Delete this schedule? Its past runs stay.") && edit("DELETE", route)),
      ),
    ),
  );
}

async function draw({ tab, scene }) {
  if (tab !== "schedules") return;
  byId("schedule-kind").textContent = kindNamed(formStudy().kind).title;
  const schedules = await getAll(path`schedules?network=${scene.id}`);
  if (state.scene === scene)
    fill(
      byId("schedule-list"),
      schedules.length ? schedules.map(entry) : el("p.quiet", "This network has no schedules."),
    );
}

export function startSchedules() {
  form.elements.timezone.value = Intl.DateTimeFormat().resolvedOptions().timeZone ?? "UTC";
  form.onsubmit = reporting((event) => {
    event.preventDefault();
    return edit("POST", "schedules", {
      network: state.scene.id,
      ...formStudy(),
      ...Object.fromEntries(new FormData(form)),
    });
  });
  watch(["tab", "scene"], reporting(draw));
}
