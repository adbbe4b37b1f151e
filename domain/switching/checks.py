"""The checks of every step. The sequencer seeks an order with no finding; those left become warnings."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED


class Operation(NamedTuple):
    """A switch that has just moved, and the state after it."""

    state: SolvedState
    switch: int
    closes: bool

    @property
    def branch(self) -> int:
        return int(self.state.grid.switches["branch"][self.switch])

    @contextmanager
    def undone(self) -> Iterator[SolvedState]:
        """The state before it, at the cost of a load flow."""
        self.state.set_switch(self.switch, not self.closes)
        yield self.state
        self.state.set_switch(self.switch, self.closes)


class Finding(NamedTuple):
    severity: float  # on the scale of `Totals.violation`; infinite for what no order may do
    warning: str


def has_solution(operation: Operation) -> Finding | None:
    if (totals := operation.state.totals).is_solved:
        return None
    return Finding(
        totals.violation, "The load flow has no solution after this step: the voltage may collapse."
    )


def keeps_limits(operation: Operation) -> Finding | None:
    if not (totals := operation.state.totals).is_solved or totals.violation_count == 0:
        return None
    return Finding(totals.violation, f"Limits broken after this step: {totals.violation_count}.")


def closes_in_phase(operation: Operation) -> Finding | None:
    state = operation.state
    if not (operation.closes and state.grid.has_phase_shifts and state.statuses[operation.branch] == CLOSED):
        return None
    with operation.undone() as before:
        is_at_odds = before.is_out_of_phase([operation.branch])[0]
    return Finding(math.inf, "The two sides of this switch are out of phase.") if is_at_odds else None


STEP_CHECKS: list[Callable[[Operation], Finding | None]] = [has_solution, keeps_limits, closes_in_phase]


def check_step(operation: Operation) -> list[Finding]:
    return [finding for check in STEP_CHECKS if (finding := check(operation))]
