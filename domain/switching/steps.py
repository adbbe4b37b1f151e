"""Operate one switch on a solved state, and describe what that does."""

import cmath
import math
from typing import Any

from domain.compiled import Flags, places
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO
from domain.switching.checks import Operation, check_step, operate
from domain.switching.models import LoopClosure, Purpose, Step
from domain.switching.off_load import switches_to_unload
from domain.words import counted, figure, some_ids

VIOLATIONS_PER_STEP = 20
CUTS_OFF = "Cuts off"


def take_step(state: SolvedState, switch: int, close: bool, purpose: Purpose = "transfer") -> Step:
    """Move the switch in `state`, and return the checked step with the load flow after it."""
    before = state.totals
    across = state.voltages_across(int(state.grid.switches["branch"][switch])) if close else None
    operation = operate(state, switch, close)
    after, fields = state.totals, state.summary_fields(VIOLATIONS_PER_STEP)
    warnings = [finding.warning for finding in check_step(operation)]
    if after.bus_count != before.bus_count:
        changed = _buses_switched(operation)
        fields |= _supply_change(state.grid, changed, close)
        # What a trip or an isolation cuts off, the fault has.
        warnings += (
            [] if close or purpose in ("trip", "isolate") else _interruption_in_words(state.grid, changed)
        )
    elif after.loop_count > before.loop_count:
        fields["loop"] = LoopClosure(
            voltage_across_pu=across and abs(across[0] - across[1]),
            angle_across_deg=across and math.degrees(cmath.phase(across[0] / across[1])),
            current_a=_current_a(operation) if after.is_solved else None,
        )
    fields["warnings"] = warnings
    element, action = state.grid.network.switches[switch], "close" if close else "open"
    return Step(switch=element.id, action=action, remote=element.remote, purpose=purpose, **fields)


def lawful_order(state: SolvedState, switch: int, close: bool) -> list[tuple[int, bool]]:
    """The operation, between those that take the current off it and put it back, if it needs any."""
    if not state.grid.gear.has_off_load:
        return [(switch, close)]
    others = switches_to_unload(state.grid, state.closed, switch)
    return [
        *((other, False) for other in others),
        (switch, close),
        *((other, True) for other in others[::-1]),
    ]


def add_steps(steps: list[Step], state: SolvedState, switch: int, close: bool, purpose: Purpose) -> None:
    """Take the operation lawfully. A step that would only undo the last one cancels it."""
    for moved, closes in lawful_order(state, switch, close):
        if steps and steps[-1].switch == state.grid.network.switches[moved].id:
            steps.pop()
            state.set_switch(moved, closes)
        else:
            steps.append(take_step(state, moved, closes, purpose if moved == switch else "off_load"))


def _current_a(operation: Operation) -> float:
    (flow,) = operation.state.branch_flows([operation.branch])
    at = operation.state.grid.switches["status"][operation.switch]
    return float(max(flow["from_a"] if at & OPEN_AT_FROM else 0, flow["to_a"] if at & OPEN_AT_TO else 0))


def _buses_switched(operation: Operation) -> Flags:
    """Those that the step brings back or cuts off."""
    live_after = operation.state.live_buses
    with operation.undone() as before:
        changed: Flags = before.live_buses != live_after
    return changed


def _interruption_in_words(grid: Grid, cut: Flags) -> list[str]:
    warnings = []
    if loads := [load.id for load in grid.loads_at(cut)]:
        customers = f", {counted(count, 'customer')}" if (count := grid.customers(cut)) else ""
        warnings.append(f"{CUTS_OFF} {figure(grid.load_kw(cut))} kW{customers}: loads {some_ids(loads)}.")
    # The injections may hold new units too, after the network's own.
    own = grid.injections.generators["bus"][: len(grid.network.generators)]
    if units := [grid.network.generators[unit].id for unit in places(cut[own]).tolist()]:
        warnings.append(f"{CUTS_OFF} generators {some_ids(units)}.")
    return warnings


def _supply_change(grid: Grid, changed: Flags, closes: bool) -> dict[str, Any]:
    if closes:
        return {"restored_kw": grid.load_kw(changed), "restored_customers": grid.customers(changed)}
    return {
        "interrupted_kw": grid.load_kw(changed),
        "interrupted_customers": grid.customers(changed),
        "interrupted_loads": [load.id for load in grid.loads_at(changed)],
    }
