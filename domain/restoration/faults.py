"""The faults that a restoration isolates: the standing ones, the request's, and its indicators' zone."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes
from domain.errors import Defect, InvalidInputError, invalid
from domain.network.grid import Faults, Grid, look_up
from domain.restoration.models import RestorationRequest
from domain.scada.indicating import locate_indicated
from domain.topology.indicators import locate_fault

_NONE_LIT = (
    "No indicator saw fault current, so they give no faulted zone. If a breaker has tripped, give its "
    "indicator as true: this plan does not isolate a fault just beyond it."
)


class Faulted(NamedTuple):
    """In the network's order."""

    branches: Indexes
    buses: Indexes
    warnings: list[str]


def find_faults(grid: Grid, request: RestorationRequest) -> Faulted:
    indicated, warnings = _indicated(grid, request)
    found, defects = [], []
    for field, index, kind, more in (
        ("faulted_branches", grid.branch_index, "line or transformer", indicated.branches),
        ("faulted_buses", grid.bus_index, "bus", indicated.buses),
    ):
        try:
            ids = [*getattr(grid.network, field), *getattr(request, field), *more]
            found.append(np.unique(look_up(ids, index, field, kind)))
        except InvalidInputError as error:
            defects += error.defects
    if defects:
        raise InvalidInputError(defects)
    return Faulted(found[0], found[1], warnings)


def _indicated(grid: Grid, request: RestorationRequest) -> tuple[Faults, list[str]]:
    """The live state's zone is standing already. A request that places the fault overrides its doubts."""
    if readings := request.fault_indicators:
        if request.planned:
            raise invalid("fault_indicators", "Planned work has no fault current; name what to take out.")
        look_up(readings, grid.switch_index, "fault_indicators", "switch")
        faults, contradictions, warnings = locate_fault(grid, readings)
        warnings += [_NONE_LIT] * (not any(readings.values()))
    elif (live := grid.network.indicated) and not (request.faulted_branches or request.faulted_buses):
        faults, (_, contradictions, warnings) = Faults(), locate_indicated(grid, live.switches)
    else:
        return Faults(), []
    if contradictions:
        advice = "Correct the readings, or name the fault in faulted_branches"
        raise InvalidInputError(
            Defect(
                id=id_,
                field="fault_indicators",
                message=f"It saw the fault, which the rest contradicts. {why}. {advice}.",
            )
            for id_, why in contradictions.items()
        )
    return faults, warnings
