"""What the sequencer chooses among: moves, and the stages of a plan that propose them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED
from domain.switching.checks import Operation, check_step
from domain.switching.models import Purpose
from domain.topology.groups import reached_over

# The switches that are still to move on each branch, those that open first.
ByBranch = dict[int, tuple[int, ...]]


class Move(NamedTuple):
    """Switches that each go to their target position, in this order, with no other between them."""

    purpose: Purpose
    switches: tuple[int, ...]


class Trial(NamedTuple):
    severity: float  # of the findings on the move's worst step
    violation: float  # of the state after the move, as is the loss
    loss_kw: float
    move: Move

    def rank(self) -> tuple[float, float, float]:
        return self[:3]


class Stage(ABC):
    """A part of the way from `state` to `target`, which the sequencer orders by itself."""

    # The violation that the stage ends with, which no order can avoid.
    end_violation: float
    # The severities to seek an order within, in turn. None is "no worse than the state at hand, or the end".
    tolerances: Sequence[float | None] = (None,)
    # A search gives up after so many trials, and with no order found, each turn compares so many moves.
    max_trials = most_compared = math.inf

    def __init__(self, state: SolvedState, target: SolvedState) -> None:
        self.state, self.target, self.grid = state, target, state.grid
        self.moved: set[int] = set()  # the switches that this stage has operated

    @abstractmethod
    def is_done(self) -> bool: ...

    @abstractmethod
    def next_moves(self) -> Iterator[list[Move]]:
        """Sets of equally wanted moves, the most wanted first. It is only resumed in the same state."""

    @abstractmethod
    def mildest(self, trials: list[Trial], allowed: float) -> Move:
        """The move to go on with, where no order is free of findings."""

    def may_backtrack(self, retries: int) -> bool:
        """Whether to go on, having considered so many moves since the first dead end."""
        return True

    def make(self, move: Move, onward: bool = True) -> None:
        for switch in move.switches:
            self.state.set_switch(switch, bool(self.target.closed[switch]) == onward)
        (self.moved.update if onward else self.moved.difference_update)(move.switches)

    def try_move(self, move: Move, allowed: float = math.inf) -> Trial:
        """Check its steps, up to the first that is worse than `allowed`, and take it back."""
        state, worst = self.state, 0.0
        for switch in move.switches:
            state.set_switch(switch, closes := bool(self.target.closed[switch]))
            totals, findings = state.totals, check_step(Operation(state, switch, closes))
            if (worst := max(worst, sum(finding.severity for finding in findings))) > allowed:
                break
        self.make(move, onward=False)
        return Trial(worst, totals.violation, totals.loss_kw, move)

    def cut_off_by(self, branch: int) -> Flags:
        """The buses that would lose supply if a branch were opened."""
        joining = self.state.statuses == CLOSED
        joining[branch] = False
        cut: Flags = self.state.live_buses & ~reached_over(self.grid, joining)
        return cut

    def loop_openings(self, switches_of: ByBranch) -> Iterator[list[Move]]:
        """From a meshed state: those branches that can open and cut nobody off, least loaded first."""
        branches = list(switches_of)
        for place in np.argsort(self.state.branch_flows(branches)["through_pu"], kind="stable").tolist():
            if not self.cut_off_by(branches[place]).any():
                yield [Move("transfer", switches_of[branches[place]])]
