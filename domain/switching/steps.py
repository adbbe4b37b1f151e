"""Operate one switch on a solved state, and describe what that does."""

import cmath
import math
from typing import Any

from domain.loadflow.state import SolvedState
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO
from domain.switching.checks import Operation, check_step
from domain.switching.models import LoopClosure, Purpose, Step

VIOLATIONS_PER_STEP = 20


def take_step(state: SolvedState, switch: int, close: bool, purpose: Purpose = "transfer") -> Step:
    """Move the switch in `state`, and return the checked step with the load flow after it."""
    operation, before = Operation(state, switch, close), state.totals
    across = state.voltages_across(operation.branch) if close else None
    state.set_switch(switch, close)
    after, fields = state.totals, state.summary_fields(VIOLATIONS_PER_STEP)
    if after.bus_count != before.bus_count:
        fields |= _supply_change(operation)
    elif after.loop_count > before.loop_count:
        fields["loop"] = LoopClosure(
            voltage_across_pu=across and abs(across[0] - across[1]),
            angle_across_deg=across and math.degrees(cmath.phase(across[0] / across[1])),
            current_a=_current_a(operation) if after.is_solved else None,
        )
    fields["warnings"] = [finding.warning for finding in check_step(operation)]
    element, action = state.grid.network.switches[switch], "close" if close else "open"
    return Step(switch=element.id, action=action, remote=element.remote, purpose=purpose, **fields)


def _current_a(operation: Operation) -> float:
    (flow,) = operation.state.branch_flows([operation.branch])
    at = operation.state.grid.switches["status"][operation.switch]
    return float(max(flow["from_a"] if at & OPEN_AT_FROM else 0, flow["to_a"] if at & OPEN_AT_TO else 0))


def _supply_change(operation: Operation) -> dict[str, Any]:
    """Who the step brings back or cuts off."""
    grid, live_after = operation.state.grid, operation.state.live_buses
    with operation.undone() as before:
        changed = before.live_buses != live_after
    if operation.closes:
        return {"restored_kw": grid.load_kw(changed), "restored_customers": grid.customers(changed)}
    return {
        "interrupted_kw": grid.load_kw(changed),
        "interrupted_customers": grid.customers(changed),
        "interrupted_loads": [load.id for load in grid.loads_at(changed)],
    }
