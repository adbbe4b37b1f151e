"""From a study's request to the values that end its row."""

import time
from typing import Any

from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, StudyCancelledError, TooLargeError
from domain.loadflow.period_table import columns_by_step
from domain.network.document import Network
from domain.profiles import ProfileSet
from domain.requests import StudyRequest
from domain.studies.kind import StudyKind
from domain.studies.outcome import outcome_of
from domain.studies.over_profiles import run_checked
from domain.studies.recording import course_of
from domain.switching.models import Plan
from service.plans import course_values, headline_of
from service.serialising import dump_json, pack, pack_columns


def failure(reason: str) -> dict[str, Any]:
    # PostgreSQL stores no NUL, and neither database a lone surrogate.
    return {"status": "failed", "error": reason.replace("\0", "").encode(errors="replace").decode()}


def solve(
    kind: StudyKind,
    network: Network,
    request: StudyRequest,
    control: Control,
    stored: ProfileSet | None,
    can_check: bool,
) -> dict[str, Any] | None:
    """None if the study was cancelled. A plan is checked over `stored`, if it `can_check`."""
    started_s = time.perf_counter()
    try:
        result = run_checked(kind, network, request, control, stored, can_check)
    except StudyCancelledError:
        return None
    except (NoSolutionError, InvalidInputError, TooLargeError) as reason:
        return {**failure(str(reason)), "solve_ms": _since_ms(started_s)}
    solve_ms = _since_ms(started_s)
    return {
        "status": "succeeded",
        "progress": 1.0,
        "solve_ms": solve_ms,
        "result": pack(dump_json(result)),
        "by_step": pack_columns(columns) if (columns := columns_by_step(result)) else None,
        # Steps that end with no solution are no plan to carry out.
        **(_of_plan(kind, network, request, result) if isinstance(result, Plan) and result.after else {}),
    }


def _of_plan(kind: StudyKind, network: Network, request: StudyRequest, plan: Plan) -> dict[str, Any]:
    course = course_of(outcome_of(kind.name, network, request, plan), sets_normal=kind.sets_normal)
    return {"headline": headline_of(plan).model_dump_json(), **course_values(course, network)}


def _since_ms(started_s: float) -> float:
    return round((time.perf_counter() - started_s) * 1000, 3)
