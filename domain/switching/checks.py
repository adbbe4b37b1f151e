"""The checks of every step. The sequencer seeks an order with no finding; those left become warnings."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from domain.loadflow.phase_words import FED_FROM_BEHIND, named_phases
from domain.loadflow.short_circuit.protection import beyond_fault_ratings, beyond_pickups
from domain.loadflow.state import SolvedState
from domain.network.switchgear import KIND_NAMES
from domain.network.terminals import CLOSED
from domain.switching.off_load import carries_current
from domain.topology.zones import live_faults
from domain.words import some_ids

ItemT = TypeVar("ItemT")

PARTLY_FED = "Leaves live buses partly fed"
LIMITS_BROKEN = "Limits broken after this step"
WORSE_ON_THE_WAY = "Some are worse than they were, and than the plan leaves them."
BEYOND_DUTY, BEYOND_RATING, ONTO_A_FAULT = "Beyond its duty", "Beyond a rating", "Closes onto a fault"


class Operation(NamedTuple):
    """A switch that has just moved, and the state after it."""

    state: SolvedState
    switch: int
    closes: bool
    was_out_of_phase: bool

    @property
    def branch(self) -> int:
        return int(self.state.grid.switches["branch"][self.switch])

    @contextmanager
    def undone(self) -> Iterator[SolvedState]:
        """The state before it, at the cost of a load flow."""
        self.state.set_switch(self.switch, not self.closes)
        yield self.state
        self.state.set_switch(self.switch, self.closes)


def operate(state: SolvedState, switch: int, closes: bool) -> Operation:
    grid = state.grid
    is_at_odds = (
        closes and grid.has_phase_shifts and state.is_out_of_phase([grid.switches["branch"][switch]])[0]
    )
    state.set_switch(switch, closes)
    return Operation(state, switch, closes, bool(is_at_odds))


class Finding(NamedTuple):
    severity: float  # on the scale of `Totals.harm`; infinite for what no order may do
    warning: str


def has_solution(operation: Operation) -> Finding | None:
    if (totals := operation.state.totals).is_solved:
        return None
    return Finding(totals.harm, "The load flow has no solution after this step: the voltage may collapse.")


def keeps_limits(operation: Operation) -> Finding | None:
    if not (totals := operation.state.totals).is_solved or totals.violation_count == 0:
        return None
    grid, warning = operation.state.grid, f"{LIMITS_BROKEN}: {totals.violation_count}."
    is_worse = totals.harm > 0 and grid.tolerated is not grid.bounds
    return Finding(totals.harm, f"{warning} {WORSE_ON_THE_WAY}" if is_worse else warning)


def closes_in_phase(operation: Operation) -> Finding | None:
    is_at_odds = operation.was_out_of_phase and operation.state.statuses[operation.branch] == CLOSED
    return Finding(math.inf, "The two sides of this switch are out of phase.") if is_at_odds else None


def _new_in(operation: Operation, found_in: Callable[[SolvedState], list[ItemT]]) -> list[ItemT]:
    if not (operation.state.grid.is_unbalanced and (found := found_in(operation.state))):
        return []
    with operation.undone() as before:
        earlier = set(found_in(before))
    return [one for one in found if one not in earlier]


def feeds_every_phase(operation: Operation) -> Finding | None:
    phases = _new_in(operation, lambda state: state.phases_without_supply())
    return Finding(1.0, f"{PARTLY_FED}, with no supply on: {named_phases(phases)}.") if phases else None


def keeps_regulators_working(operation: Operation) -> Finding | None:
    runaways = _new_in(operation, lambda state: state.runaway_regulators())
    return (
        Finding(1.0, f"These regulators are then {FED_FROM_BEHIND}: {some_ids(runaways)}.")
        if runaways
        else None
    )


def _faults_fed(state: SolvedState) -> list[str]:
    return live_faults(state.grid, state.statuses, state.live_buses, state.grid.watched)


def spares_faults(operation: Operation) -> Finding | None:
    if (
        operation.state.grid.watched is None
        or not operation.closes
        or not (fed := _faults_fed(operation.state))
    ):
        return None
    with operation.undone() as before:
        new = sorted(set(fed).difference(_faults_fed(before)))
    return Finding(math.inf, f"{ONTO_A_FAULT}: it energises the faulted {', '.join(new)}.") if new else None


def breaks_no_fault_current(operation: Operation) -> Finding | None:
    state, grid = operation.state, operation.state.grid
    if grid.watched is None or operation.closes:
        return None
    if (kind := grid.network.switches[operation.switch].kind) not in ("load_break", "disconnector"):
        return None
    fed_after, loops_after = _faults_fed(state), state.totals.loop_count
    with operation.undone() as before:
        fed = _faults_fed(before)
        # A loop may be one of several ways to the fault.
        if not fed or (fed == fed_after and before.totals.loop_count == loops_after):
            return None
    advice = "Have the fault cleared by a breaker first."
    return Finding(
        math.inf, f"{BEYOND_DUTY}: a {KIND_NAMES[kind]} cannot interrupt the fault on {fed[0]}. {advice}"
    )


def switches_off_load(operation: Operation) -> Finding | None:
    state, grid, switch = operation.state, operation.state.grid, operation.switch
    if not (
        grid.gear.has_off_load
        and grid.gear.is_off_load[switch]
        and carries_current(grid, state.closed, switch)
    ):
        return None
    kind = grid.network.switches[switch].kind
    if kind == "fuse" and grid.watched and not operation.closes:
        fed_after = _faults_fed(state)
        with operation.undone() as before:
            if _faults_fed(before) != fed_after or (fed_after and before.totals.loop_count):
                return None  # it blows
    verb = "make" if operation.closes else "break"
    return Finding(math.inf, f"{BEYOND_DUTY}: a {kind} cannot {verb} load or loop current.")


def keeps_fault_ratings(operation: Operation) -> Finding | None:
    if operation.closes and operation.state.grid.gear.has_fault_ratings:
        return _beyond_rating(beyond_fault_ratings(operation.state))
    return None


def stays_protected(operation: Operation) -> Finding | None:
    return _beyond_rating(beyond_pickups(operation.state)) if operation.state.grid.gear.has_pickups else None


def _beyond_rating(found: list[str]) -> Finding | None:
    return Finding(math.inf, f"{BEYOND_RATING}: {'; '.join(found)}.") if found else None


STEP_CHECKS: list[Callable[[Operation], Finding | None]] = [
    has_solution,
    keeps_limits,
    closes_in_phase,
    feeds_every_phase,
    keeps_regulators_working,
    spares_faults,
    breaks_no_fault_current,
    switches_off_load,
    keeps_fault_ratings,
    stays_protected,
]


def check_step(operation: Operation) -> list[Finding]:
    return [finding for check in STEP_CHECKS if (finding := check(operation))]
