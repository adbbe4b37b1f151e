"""What a control room must see of every network at a glance."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Any, Literal

from fastapi import Response

from domain.fields import Model
from domain.loadflow.solvers import solve_grid
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.switching.course import Course, faults_of
from service.api import threads
from service.api.answers import Page, json_answer
from service.api.inputs import DEFAULT_LIMIT, Cursor, Limit, NetworkFilter, RuntimeDep
from service.api.openapi import Router, answer
from service.errors import NotFoundError
from service.runtime import Runtime
from service.storage.revising import Head
from service.storage.revisions import Version
from service.storage.studies import StudyOverview

router = Router(tags=["networks"])

Stage = Literal["ready", "under_way", "interrupted", "awaiting_return"]


class PlanInProgress(Model):
    study: str
    kind: str
    stage: Stage
    """`ready`: a schedule's restoration for the standing faults, not yet begun. `under_way`: some steps are
    done. `interrupted`: some are, and it has gone out of date. `awaiting_return`: a restoration or planned
    work is carried out, and the network is not back to normal."""
    is_planned_work: bool
    out_of_date: bool
    """Whether the live state has changed other than by its steps, as by a second trip or the repair."""
    steps_done: int
    step_count: int


class LiveStatus(Model):
    id: str
    name: str | None
    revision: int
    updated_at: datetime
    bus_count: int
    unserved_kw: float
    """The load that is off, kW."""
    unserved_load_count: int
    faulted_branches: list[str]
    faulted_buses: list[str]
    violation_count: int | None
    """Null where the live state has no load flow solution."""
    loss_kw: float | None
    """Real loss, kW."""
    off_normal_switches: list[str]
    plans: list[PlanInProgress]


class StatusPage(Page[LiveStatus]):
    pass


@lru_cache(maxsize=4096)
def _figures(runtime: Runtime, version: Version) -> dict[str, Any]:
    network = runtime.networks.revisions.at(version)
    state = solve_grid(make_grid(network))
    is_live, summary = state.live_buses.tolist(), state.summary_fields(0)
    return dict(faults_of(network)) | {
        "name": network.name,
        "bus_count": len(network.buses),
        "unserved_kw": summary["unserved_kw"],
        "unserved_load_count": sum(not is_live[state.grid.bus_index[load.bus]] for load in network.loads),
        "violation_count": summary["violation_count"] if state.totals.is_solved else None,
        "loss_kw": summary["loss_kw"],
        "off_normal_switches": _off_normal(network),
    }


def _off_normal(network: Network) -> list[str]:
    return [one.id for one in network.switches if one.normally_closed not in (None, one.closed)]


def _has_its_fault(course: Course, figures: dict[str, Any]) -> bool:
    return any(set(ids).intersection(figures[name]) for name, ids in course.faults_after)


def _is_what_if(study: StudyOverview, course: Course, figures: dict[str, Any]) -> bool:
    """A real trip may happen to be the first step of one, which must not make it the plan to follow."""
    is_supposed = any(set(ids).difference(figures[name]) for name, ids in course.faults_after)
    return study.request.get("load_scale", 1) != 1 or (is_supposed and not course.is_planned_work)


def _stage(study: StudyOverview, course: Course, is_recorded: bool, figures: dict[str, Any]) -> Stage | None:
    off_normal = set(figures["off_normal_switches"])
    if study.applied:
        moved = {one for one, closed in course.positions().items() if closed != course.start[one]}
        return "awaiting_return" if _has_its_fault(course, figures) or moved & off_normal else None
    if study.out_of_date:
        # Another plan may have moved the same switches, so only one that was recorded counts.
        return "interrupted" if is_recorded and off_normal.intersection(course.start) else None
    if study.steps_done:
        return "under_way" if is_recorded or not _is_what_if(study, course, figures) else None
    is_for_standing = course.faults_before == course.faults_after and not course.is_planned_work
    is_ready = study.kind == "restoration" and study.schedule and course.steps and is_for_standing
    return "ready" if is_ready else None


def _plans(runtime: Runtime, head: Head, figures: dict[str, Any]) -> Iterator[PlanInProgress]:
    """Of several that fit the same switching, the one that was recorded, or else the newest."""
    seen, taken = set[Stage](), set[str]()
    for study, course, is_recorded in sorted(runtime.studies.recent_plans(head), key=lambda one: not one[2]):
        stage = _stage(study, course, is_recorded, figures)
        # What is left of an older plan on the same switches has been taken over.
        is_left_over = stage == "interrupted" or (study.applied and not _has_its_fault(course, figures))
        is_taken_over = is_left_over and taken.intersection(course.start)
        if stage and not is_taken_over and not (stage in seen and stage in ("ready", "under_way")):
            seen.add(stage)
            taken.update(course.start)
            yield PlanInProgress(
                study=study.id,
                kind=study.kind,
                stage=stage,
                is_planned_work=course.is_planned_work,
                out_of_date=bool(study.out_of_date),
                steps_done=study.steps_done or 0,
                step_count=len(course.steps),
            )


def _status(runtime: Runtime, network_id: str) -> LiveStatus:
    head = runtime.networks.head(network_id)
    figures = _figures(runtime, head.version)
    return LiveStatus(
        id=head.id,
        revision=head.revision,
        updated_at=head.made_at,
        plans=list(_plans(runtime, head, figures)),
        **figures,
    )


@router.operation(
    "GET /v1/overview", "get_overview", "See every network's live state", {200: answer("A page.", StatusPage)}
)
async def get_overview(
    runtime: RuntimeDep, network: NetworkFilter = None, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT
) -> Response:
    """Load off, faults, violations, switches off their normal position, and plans in progress."""

    def read() -> Response:
        rows, next_cursor = ([], None) if network else runtime.networks.page(cursor, limit)
        items = []
        for network_id in [network] if network else [row["id"] for row in rows]:
            with suppress(NotFoundError):
                items.append(_status(runtime, network_id))
        return json_answer(StatusPage(items=items, next=next_cursor))

    return await threads.overviews.run(read)
