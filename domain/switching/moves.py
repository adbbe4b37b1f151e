"""What the sequencer chooses among: moves, and the stages of a plan that propose them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import Totals
from domain.network.terminals import CLOSED
from domain.switching.checks import check_step, operate
from domain.switching.models import Purpose
from domain.switching.steps import lawful_order
from domain.topology.groups import reached_over

# The switches that are still to move on each branch, those that open first.
ByBranch = dict[int, tuple[int, ...]]


def opens_first(target: SolvedState, switches: Iterable[int]) -> tuple[int, ...]:
    """An off-load switch opens after the others, and closes before them."""
    closes, gear = target.closed.item, target.grid.gear
    if not gear.has_off_load:
        return tuple(sorted(switches, key=closes))
    return tuple(sorted(switches, key=lambda one: (closes(one), gear.is_off_load[one] != closes(one))))


class Move(NamedTuple):
    """Switches that each go to their target position, in this order, with no other between them."""

    purpose: Purpose
    switches: tuple[int, ...]


class Trial(NamedTuple):
    severity: float  # of the findings on the move's worst step
    peak_violation: float
    after: Totals
    move: Move

    def rank(self) -> tuple[float, float, float, float]:
        return self.severity, self.peak_violation, self.after.violation, self.after.loss_kw


class Freedom(IntEnum):
    """The moves that an order may use. Each adds to those before it, and is tried once those have failed."""

    CLOSED_TRANSFERS = 0  # open the loops that are to go; then close one branch, and open another on its loop
    MORE_LOOPS = 1  # from a meshed start, close further loops before opening any
    ACROSS_PHASES = 2  # open before closing, where the two sides are out of phase
    OPEN_FIRST = 3  # and where they are not
    ANY_ORDER = 4


class Tolerance(NamedTuple):
    """What no step of an order may exceed. No severity is "no worse than the state at hand, or the end"."""

    severity: float | None = None
    violation: float = math.inf


class Stage(ABC):
    """A part of the way from `state` to `target`, which the sequencer orders by itself."""

    # The harm that the stage ends with, which no order can avoid; and whether it starts with loops to open.
    end_harm: float
    is_meshed: bool
    # Set once a turn of ordering has run out of time.
    is_hurried = False
    may_fall_short = False
    # To seek an order within, in turn.
    tolerances: Sequence[Tolerance] = (Tolerance(),)
    # A search gives up after so many trials, and with no order found, each turn compares so many moves.
    max_trials = most_compared = math.inf

    def __init__(self, state: SolvedState, target: SolvedState) -> None:
        self.state, self.target, self.grid = state, target, state.grid
        self.moved = 0  # the bits of the switches that this stage has operated
        self._bits: dict[int, int] = {}
        # Many moves begin with the same step, and many orders meet it.
        self._checked: dict[tuple[int, int], tuple[float, Totals]] = {}

    @abstractmethod
    def is_done(self) -> bool: ...

    @abstractmethod
    def next_moves(self, freedom: Freedom) -> Iterator[list[Move]]:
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
        self.moved ^= self.bits_of(move.switches)

    def bits_of(self, switches: Iterable[int]) -> int:
        return sum(self._bits.setdefault(switch, 1 << len(self._bits)) for switch in switches)

    def try_move(self, move: Move, allowed: float = math.inf) -> Trial:
        """Check its steps, up to the first that is worse than `allowed`, and take it back."""
        state, moved, worst, peak, made = self.state, self.moved, 0.0, 0.0, 0
        for place, switch in enumerate(move.switches):
            if (key := (moved, switch)) not in self._checked:
                for earlier in move.switches[made:place]:
                    state.set_switch(earlier, bool(self.target.closed[earlier]))
                self._checked[key], made = (self._operate(switch), state.totals), place + 1
            severity, totals = self._checked[key]
            moved, worst, peak = (
                moved | self.bits_of([switch]),
                max(worst, severity),
                max(peak, totals.violation),
            )
            if worst > allowed:
                break
        for switch in move.switches[:made]:
            state.set_switch(switch, not self.target.closed[switch])
        return Trial(worst, peak, totals, move)

    def _operate(self, switch: int) -> float:
        """The severity of the worst step that it takes."""
        worst = 0.0
        for moved, closes in lawful_order(self.state, switch, bool(self.target.closed[switch])):
            worst = max(
                worst, sum(finding.severity for finding in check_step(operate(self.state, moved, closes)))
            )
        return worst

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
