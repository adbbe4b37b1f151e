"""From a study's request to the values that end its row."""

import time
from typing import Any

from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, StudyCancelledError, TooLargeError
from domain.network.document import Network
from domain.requests import StudyRequest
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome
from domain.studies.recording import course_of
from domain.switching.models import Plan
from service.plans import course_values, headline_of
from service.serialising import dump_json, pack


def failure(reason: str) -> dict[str, Any]:
    # PostgreSQL stores no NUL, and neither database a lone surrogate.
    return {"status": "failed", "error": reason.replace("\0", "").encode(errors="replace").decode()}


def solve(
    kind: StudyKind, network: Network, request: StudyRequest, control: Control
) -> dict[str, Any] | None:
    """None if the study was cancelled."""
    started_s = time.perf_counter()
    try:
        result = kind.run(network, request, control)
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
        # Steps that end with no solution are no plan to carry out.
        **(_of_plan(kind, network, request, result) if isinstance(result, Plan) and result.after else {}),
    }


def _of_plan(kind: StudyKind, network: Network, request: StudyRequest, plan: Plan) -> dict[str, Any]:
    shallow = dict(plan) | {"steps": [vars(step) for step in plan.steps]}
    course = course_of(Outcome(kind.name, network, dict(request), shallow), sets_normal=kind.sets_normal)
    return {"headline": headline_of(plan).model_dump_json(), **course_values(course, network)}


def _since_ms(started_s: float) -> float:
    return round((time.perf_counter() - started_s) * 1000, 3)
