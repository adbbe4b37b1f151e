"""Noticing, in a state update, the last step of a plan."""

from dataclasses import replace

import sqlalchemy as sa

from domain.network.state import StateChange, SwitchChange
from domain.studies.recording import change_through
from domain.switching.course import faults_of
from service.storage.basis import standing_of, switch_basis
from service.storage.database import now
from service.storage.revising import Draft, Edit, Revised
from service.storage.studies import Applied, OpenPlan, StudyStore, mark


def completing_plans(studies: StudyStore, draft: Draft, edit: Edit) -> Edit:
    """The edit, which also records as applied the newest plan that it ends and that was current."""
    change, live = edit.content, draft.live
    if not (
        isinstance(change, StateChange) and any(one.closed is not None for one in change.switches.values())
    ):
        return edit
    changed = live.editor.apply(live.network, change)
    if all(
        live.editor.is_closed(live.network, one) == live.editor.is_closed(changed, one)
        for one in change.switches
    ):
        return edit
    for plan in studies.ending_at(draft.head, switch_basis(changed)):
        fits = faults_of(changed) in (plan.course.faults_before, plan.course.faults_after)
        if fits and standing_of(plan.course, plan.plan_basis, live).is_current:
            return _completing(
                plan, edit, change, *change_through(plan.course, changed, len(plan.course.steps))
            )
    return edit


def _completing(
    plan: OpenPlan, edit: Edit, reported: StateChange, own: StateChange, warnings: list[str]
) -> Edit:
    def record(connection: sa.Connection, revised: Revised) -> None:
        applied = Applied(revision=revised.revision, at=now(), by=edit.author or "local", key=edit.author)
        mark(connection, plan.id, "applied", applied)
        edit.also(connection, revised)

    switches = own.switches | {
        switch: own.switches.get(switch, SwitchChange()).model_copy(
            update=given.model_dump(exclude_none=True)
        )
        for switch, given in reported.switches.items()
    }
    change = reported.model_copy(
        update=own.model_dump(include={"faulted_branches", "faulted_buses"}, exclude_none=True)
        | {"switches": switches}
    )
    return replace(edit, content=change, also=record, warnings=warnings, study_id=plan.id)
