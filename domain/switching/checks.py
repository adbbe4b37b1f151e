"""The checks of every step. The sequencer seeks an order with no finding; those left become warnings."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED

LIMITS_BROKEN = "Limits broken after this step"
WORSE_ON_THE_WAY = "Some are worse than they were, and than the plan leaves them."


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


STEP_CHECKS: list[Callable[[Operation], Finding | None]] = [has_solution, keeps_limits, closes_in_phase]


def check_step(operation: Operation) -> list[Finding]:
    return [finding for check in STEP_CHECKS if (finding := check(operation))]
