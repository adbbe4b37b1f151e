"""Operate one switch on a solved state, and describe what that does."""

import cmath
import math
from typing import Any

import numpy as np

from domain.compiled import Flags
from domain.loadflow.flow import DEAD
from domain.loadflow.measuring import branch_terminals
from domain.loadflow.state import GridState
from domain.network.circuit import OPEN_AT_FROM, OPEN_AT_TO
from domain.network.per_unit import base_current_a
from domain.switching.models import LoopClosure, Purpose, Step

VIOLATIONS_PER_STEP = 20


def take_step(state: GridState, switch: int, close: bool, purpose: Purpose = "transfer") -> Step:
    """Move the switch in `state`, and return the step with the load flow after it."""
    grid, before = state.grid, state.totals
    branch = int(grid.switches["branch"][switch])
    across = _voltages_across(state, branch) if close else (None, None)
    state.set_switch(switch, close)
    after = state.totals
    fields = state.summary_fields(VIOLATIONS_PER_STEP)
    if after.bus_count != before.bus_count:
        fields |= _supply_change(state, switch, close)
    if after.loop_count > before.loop_count and after.bus_count == before.bus_count:
        current_a = _switch_current_a(state, switch, branch) if after.is_solved else None
        fields["loop"] = LoopClosure(
            voltage_across_pu=across[0], angle_across_deg=across[1], current_a=current_a
        )
    warnings = []
    if not after.is_solved:
        warnings.append("The load flow has no solution after this step: the voltage may collapse.")
    elif after.violation_count:
        warnings.append(f"Limits broken after this step: {after.violation_count}.")
    element = grid.network.switches[switch]
    action = "close" if close else "open"
    return Step(
        switch=element.id, action=action, remote=element.remote, purpose=purpose, warnings=warnings, **fields
    )


def _voltages_across(state: GridState, index: int) -> tuple[float | None, float | None]:
    """Magnitude and angle across the gap in an open branch whose buses are both live."""
    branch, flow = state.grid.circuit.branches[index], state.flow
    near, far = flow.buses[branch["from_bus"]], flow.buses[branch["to_bus"]]
    if not state.totals.is_solved or DEAD in (near["region"], far["region"]):
        return None, None
    from_voltage, to_voltage = complex(near["voltage"] / branch["ratio"]), complex(far["voltage"])
    open_end_rise = 1 / (1 + complex(branch["impedance"] * branch["shunt"]))
    if flow.statuses[index] == OPEN_AT_TO:
        from_voltage *= open_end_rise
    elif flow.statuses[index] == OPEN_AT_FROM:
        to_voltage *= open_end_rise
    return abs(from_voltage - to_voltage), math.degrees(cmath.phase(from_voltage / to_voltage))


def _switch_current_a(state: GridState, switch: int, index: int) -> float:
    grid = state.grid
    from_current, to_current, _ = branch_terminals(grid.circuit, state.flow, index)
    at, branch = grid.switches["status"][switch], grid.circuit.branches[index]
    from_a = abs(from_current) * base_current_a(grid.kv[branch["from_bus"]]) if at & OPEN_AT_FROM else 0
    to_a = abs(to_current) * base_current_a(grid.kv[branch["to_bus"]]) if at & OPEN_AT_TO else 0
    return float(max(from_a, to_a))


def _supply_change(state: GridState, switch: int, close: bool) -> dict[str, Any]:
    """Who the step brings back or cuts off."""
    grid = state.grid
    live_after = state.live_buses
    state.set_switch(switch, not close)
    changed: Flags = state.live_buses != live_after
    state.set_switch(switch, close)
    loads = [grid.network.loads[load] for load in np.flatnonzero(changed[grid.load_buses]).tolist()]
    power_kw = round(sum(load.p_kw for load in loads) * grid.load_scale, 6)
    customers = sum(load.customers or 0 for load in loads)
    if close:
        return {"restored_kw": power_kw, "restored_customers": customers}
    return {
        "interrupted_kw": power_kw,
        "interrupted_customers": customers,
        "interrupted_loads": [load.id for load in loads],
    }
