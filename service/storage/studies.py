"""Studies as clients see them: adding, reading, listing and cancelling."""

import json
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from domain.fields import Model
from domain.switching.course import Course
from service.errors import ConflictError, NotFoundError
from service.plans import PlanHeadline
from service.serialising import load_json, unpack
from service.storage.basis import LiveState, Standing, standing_of
from service.storage.database import Database, now
from service.storage.paging import newest_first
from service.storage.revising import Head
from service.storage.revisions import Revisions, Version, made_at
from service.storage.tables import networks, studies
from service.storage.tables import revisions as revision_rows

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
_PLANS_SEEN, _REVISIONS_SEEN = 30, 10_000


class Applied(Model):
    """The record that a plan was carried out."""

    revision: int
    """The revision that this made."""
    at: datetime
    by: str
    """The name given when it was recorded; else the key's name, or `local` without keys."""
    key: str | None
    """The name of the key that recorded it."""


class StudyOverview(Model):
    """A study without its result."""

    id: str
    kind: str
    network: str
    """The network's id."""
    revision: int
    """The revision of the network that the study ran on."""
    status: Status
    progress: float | None
    """From 0 to 1; null until the solver reports."""
    waiting_for: Literal["compilation"] | None = None
    """Set while a running study waits for its solver to be compiled, as after an installation."""
    request: dict[str, Any]
    """The request, with its defaults filled in."""
    seed: int | None
    """Null for a kind that does not search."""
    error: str | None
    """Why the study failed."""
    solve_ms: float | None
    """Time spent solving, the steps' checks included, milliseconds."""
    plan: PlanHeadline | None
    """The main figures, once the study has a plan."""
    out_of_date: bool | None
    """For a plan: whether switches, locks, faults or the model have changed, other than by its own steps."""
    steps_done: int | None = None
    """For a plan: how many of its steps the live state shows as done; all, once it is applied."""
    applied: Applied | None
    returned: Applied | None = None
    """For a restoration: the record that its `return_steps` were carried out."""
    schedule: str | None
    """The id of the schedule that made the study."""
    scheduled_for: datetime | None
    worth_switching: bool | None
    """With a schedule's `min_saving_kw`: whether it saves that, corrects violations or restores load."""
    version: str
    """The version of Tiepoint that solved it."""
    attempts: int
    """How often a process has begun to solve it; more than 1 after a crash."""
    created_by: str | None
    """The name of the key that asked for it."""
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None
    cursor: str
    """Pass it as `after` to list the studies made since this one."""


@dataclass(frozen=True)
class StoredStudy:
    overview: StudyOverview
    network_key: int
    plan_basis: str
    packed_result: bytes | None
    profile_set: int | None = None

    @property
    def result_json(self) -> bytes:
        return b"null" if self.packed_result is None else unpack(self.packed_result)

    @cached_property
    def result(self) -> dict[str, Any]:
        """As plain data: an older version may have stored it."""
        if self.packed_result is None:
            raise ConflictError(f"The study has no result: its status is {self.overview.status}.")
        result: dict[str, Any] = load_json(self.result_json)
        return result


class OpenPlan(NamedTuple):
    id: str
    plan_basis: str
    course: Course


@dataclass(frozen=True)
class StudyFilter:
    network: str | None = None
    kind: str | None = None
    status: Status | None = None
    schedule: str | None = None


_OVERVIEW = sa.select(
    *(column for column in studies.c if column.name not in ("result", "by_step")),
    networks.c.id.label("network"),
    (networks.c.live_id.is_(None) | (networks.c.plan_basis != studies.c.plan_basis)).label("out_of_date"),
    networks.c.live_id,
    networks.c.revision.label("live_revision"),
    networks.c.model_revision,
    networks.c.updated_at,
    made_at(networks.c.key, networks.c.model_revision).label("model_made_at"),
).join_from(studies, networks, studies.c.network_key == networks.c.key)
_LIVE_VERSION = ("network_key", "live_revision", "updated_at", "model_revision", "model_made_at")
_WHOLE = _OVERVIEW.add_columns(studies.c.result).where(studies.c.id == sa.bindparam("id"))


_ENDING_AT = (
    sa.select(studies.c.id, studies.c.plan_basis, studies.c.course)
    .where(studies.c.network_key == sa.bindparam("key"), studies.c.final_switches == sa.bindparam("final"))
    .where(studies.c.revision >= sa.bindparam("model_revision"), studies.c.applied.is_(None))
    .order_by(studies.c.sequence.desc())
    .limit(100)
)


def _standing(row: sa.RowMapping, plan: PlanHeadline, revisions: Revisions) -> Standing:
    is_applied, is_unchanged = row["applied"] is not None, not row["out_of_date"]
    if row["course"] is None:
        return Standing(plan.operations * is_applied, is_unchanged)
    if is_unchanged and not is_applied:
        return Standing(0, True)
    course, done, is_current = Course.model_validate_json(row["course"]), 0, False
    if row["live_id"] is not None and row["model_revision"] <= row["revision"]:
        version = Version(*(row[name] for name in _LIVE_VERSION))
        live = LiveState(revisions.at(version), revisions.model(version).editor, version.model_revision)
        done, is_current = standing_of(course, row["plan_basis"], live)
    if is_applied:
        return Standing(len(course.steps), is_current and course.positions(done) == course.positions())
    # With every step done and no record of it, another plan has led here.
    return Standing(done, is_current and (course.has_units or done < len(course.steps) or not course.steps))


def _overview(row: sa.RowMapping, revisions: Revisions) -> StudyOverview:
    request = json.loads(row["request"])
    plan = PlanHeadline.model_validate_json(row["headline"]) if row["headline"] else None
    min_saving_kw = row["min_saving_kw"]
    standing = plan and _standing(row, plan, revisions)
    derived = {
        "request": request,
        "seed": request.get("seed"),
        "plan": plan,
        "waiting_for": row["waiting_for"] if row["status"] == "running" else None,
        "out_of_date": standing and not standing.is_current,
        "steps_done": standing and standing.steps_done,
        "returned": row["returned"] and Applied.model_validate_json(row["returned"]),
        "applied": row["applied"] and Applied.model_validate_json(row["applied"]),
        "schedule": row["schedule_id"],
        "worth_switching": plan.is_worth_switching(min_saving_kw)
        if plan and min_saving_kw is not None
        else None,
        "cursor": str(row["sequence"]),
    }
    return StudyOverview(
        **{name: derived[name] if name in derived else row[name] for name in StudyOverview.model_fields}
    )


def _filtered(wanted: StudyFilter) -> sa.Select[*tuple[Any, ...]]:
    query = _OVERVIEW
    if wanted.network is not None:
        # An id means the newest network to bear it, never a deleted one before that.
        newest = sa.select(sa.func.max(networks.c.key)).where(networks.c.id == wanted.network).correlate(None)
        query = query.where(studies.c.network_key == newest.scalar_subquery())
    for column, value in (("kind", wanted.kind), ("status", wanted.status), ("schedule_id", wanted.schedule)):
        if value is not None:
            query = query.where(studies.c[column] == value)
    return query


class StudyStore:
    def __init__(self, database: Database, revisions: Revisions | None = None) -> None:
        self._database, self._revisions = database, revisions or Revisions(database, 0)

    def get(self, study_id: str) -> StoredStudy:
        with self._database.read() as connection:
            row = connection.execute(_WHOLE, {"id": study_id}).mappings().first()
        if row is None:
            raise NotFoundError(f"No study has the id {study_id!r}.")
        return StoredStudy(
            _overview(row, self._revisions),
            row["network_key"],
            row["plan_basis"],
            row["result"],
            row["profile_set"],
        )

    def by_step(self, study_id: str) -> bytes | None:
        with self._database.read() as connection:
            return connection.scalar(sa.select(studies.c.by_step).where(studies.c.id == study_id))

    def page(
        self, wanted: StudyFilter, cursor: str | None, limit: int
    ) -> tuple[list[StudyOverview], str | None]:
        rows, next_cursor = newest_first(self._database, _filtered(wanted), studies.c.sequence, cursor, limit)
        return [_overview(row, self._revisions) for row in rows], next_cursor

    def follow(self, wanted: StudyFilter, after: str, limit: int) -> tuple[list[StudyOverview], str]:
        """The studies made after a cursor, oldest first, and the cursor to go on from."""
        query = _filtered(wanted).where(studies.c.sequence > int(after)).order_by(studies.c.sequence)
        with self._database.read() as connection:
            rows = connection.execute(query.limit(limit)).mappings().all()
        return [_overview(row, self._revisions) for row in rows], str(rows[-1]["sequence"]) if rows else after

    def recent_plans(self, head: Head) -> list[tuple[StudyOverview, Course, bool]]:
        """For this model, newest first, each with whether some of its steps were recorded through it.

        Those are looked for apart, so that a flood of newer studies hides none.
        """
        plans = _OVERVIEW.where(
            studies.c.network_key == head.key,
            studies.c.revision >= head.model_revision,
            studies.c.course.is_not(None),
            studies.c.returned.is_(None),
        ).order_by(studies.c.sequence.desc())
        recorded = sa.select(revision_rows.c.study_id).where(
            revision_rows.c.network_key == head.key,
            revision_rows.c.revision > head.revision - _REVISIONS_SEEN,
        )
        kinds = (
            studies.c.applied.is_(None),
            studies.c.applied.is_(None) & studies.c.id.in_(recorded),
            studies.c.applied.is_not(None) & (studies.c.kind == "restoration"),
        )
        with self._database.read() as connection:
            rows = {
                row["sequence"]: (row, place > 0)
                for place, kind in enumerate(kinds)
                for row in connection.execute(plans.where(kind).limit(_PLANS_SEEN)).mappings()
            }
        return [
            (_overview(row, self._revisions), Course.model_validate_json(row["course"]), is_recorded)
            for _, (row, is_recorded) in sorted(rows.items(), reverse=True)
        ]

    def ending_at(self, head: Head, final_switches: str) -> list[OpenPlan]:
        """The newest plans for this model that are not applied, and end with the switches so."""
        wanted = {"key": head.key, "model_revision": head.model_revision, "final": final_switches}
        with self._database.read() as connection:
            rows = connection.execute(_ENDING_AT, wanted).all()
        return [OpenPlan(id_, basis, Course.model_validate_json(course)) for id_, basis, course in rows]

    def cancel(self, study_id: str) -> bool:
        """Whether this call ended the study."""
        unfinished = studies.update().where(studies.c.id == study_id, studies.c.status.in_(UNFINISHED))
        with self._database.write() as connection:
            return connection.execute(unfinished.values(status="cancelled", finished_at=now())).rowcount > 0


def add_study(database: Database, connection: sa.Connection, row: dict[str, Any]) -> None:
    # Numbers are drawn and committed in one order, so a follower never passes an uncommitted study.
    database.take_turn(connection, "tiepoint.studies")
    connection.execute(studies.insert(), row)


def mark(
    connection: sa.Connection, study_id: str, column: Literal["applied", "returned"], record: Applied
) -> bool:
    """False if it is marked already."""
    unmarked = studies.update().where(studies.c.id == study_id, studies.c[column].is_(None))
    return connection.execute(unmarked.values({column: record.model_dump_json()})).rowcount > 0


def keep_course(connection: sa.Connection, study_id: str, values: dict[str, Any]) -> None:
    """For a plan that was stored without one."""
    connection.execute(
        studies.update().where(studies.c.id == study_id, studies.c.course.is_(None)).values(values)
    )


def count_with_status(connection: sa.Connection, status: str) -> int:
    query = sa.select(sa.func.count()).select_from(studies).where(studies.c.status == status)
    return connection.execute(query).scalar_one()
