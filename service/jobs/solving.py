"""From a study's request to the values that end its row."""

import time
from typing import Any

from domain.control import Control
from domain.errors import InvalidInputError, NoSolutionError, StudyCancelledError, TooLargeError
from domain.network.document import Network
from domain.requests import StudyRequest
from domain.studies.kind import StudyKind
from domain.switching.models import Plan
from service.plans import headline_of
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
        "headline": headline_of(result).model_dump_json() if isinstance(result, Plan) else None,
        "result": pack(dump_json(result)),
    }


def _since_ms(started_s: float) -> float:
    return round((time.perf_counter() - started_s) * 1000, 3)
