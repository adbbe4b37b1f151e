"""The table of study kinds. Routes, the queue, schedules and the command line all read it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from domain.control import Control
from domain.fields import Model
from domain.loadflow.models import LoadFlowRequest, LoadFlowResult
from domain.loadflow.study import check_load_flow, run_load_flow
from domain.network.document import Network
from domain.placement.models import DgPlacementRequest, DgPlacementResult
from domain.placement.study import check_dg_placement, run_dg_placement
from domain.reconfiguration.models import ReconfigurationRequest, ReconfigurationResult
from domain.reconfiguration.study import check_reconfiguration, run_reconfiguration
from domain.requests import StudyRequest
from domain.restoration.contingency import check_contingency, run_contingency
from domain.restoration.models import (
    ContingencyRequest,
    ContingencyResult,
    RestorationRequest,
    RestorationResult,
)
from domain.restoration.study import check_restoration, run_restoration


@dataclass(frozen=True)
class StudyKind:
    name: str
    route: str
    title: str
    request_model: type[StudyRequest]
    result_model: type[Model]
    # Raises InvalidInputError for a request that makes no sense on the network, without searching.
    check: Callable[[Network, Any], object]
    # Makes the same check, then solves; may raise NoSolutionError or StudyCancelledError.
    run: Callable[[Network, Any, Control | None], Model]
    # Whether the request should end in well under a second on this network, so that it need not queue.
    is_quick: Callable[[Network, Any], bool]
    # Customers are waiting: never queue it behind other work.
    urgent: bool = False


_KINDS = (
    StudyKind(
        name="load_flow",
        route="load-flows",
        title="Load flow",
        request_model=LoadFlowRequest,
        result_model=LoadFlowResult,
        check=check_load_flow,
        run=run_load_flow,
        is_quick=lambda network, _request: len(network.buses) <= 20_000,
    ),
    StudyKind(
        name="reconfiguration",
        route="reconfigurations",
        title="Reconfiguration",
        request_model=ReconfigurationRequest,
        result_model=ReconfigurationResult,
        check=check_reconfiguration,
        run=run_reconfiguration,
        is_quick=lambda network, request: (
            request.method == "auto" and len(network.buses) <= (300 if request.objective == "loss" else 70)
        ),
    ),
    StudyKind(
        name="restoration",
        route="restorations",
        title="Restoration",
        request_model=RestorationRequest,
        result_model=RestorationResult,
        check=check_restoration,
        run=run_restoration,
        is_quick=lambda network, request: (
            request.method == "auto"
            and len(network.buses) <= (20_000 if request.then == "operations" else 300)
        ),
        urgent=True,
    ),
    StudyKind(
        name="contingency",
        route="contingencies",
        title="Contingency",
        request_model=ContingencyRequest,
        result_model=ContingencyResult,
        check=check_contingency,
        run=run_contingency,
        is_quick=lambda network, request: request.then == "operations" and len(network.buses) <= 40,
    ),
    StudyKind(
        name="dg_placement",
        route="dg-placements",
        title="DG placement",
        request_model=DgPlacementRequest,
        result_model=DgPlacementResult,
        check=check_dg_placement,
        run=run_dg_placement,
        is_quick=lambda network, request: (
            (request.method, request.mode) == ("auto", "fixed")
            and request.units <= 4
            and len(network.buses) <= 150
        ),
    ),
)
STUDY_KINDS: dict[str, StudyKind] = {kind.name: kind for kind in _KINDS}
