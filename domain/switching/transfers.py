"""The moves between two states that keep the same buses live.

A transfer closes a branch and then opens another on the loop that this makes, so nobody loses supply.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from domain.compiled import Flags
from domain.loadflow.state import SolvedState
from domain.network.grid import Grid
from domain.network.terminals import CLOSED
from domain.switching.moves import ByBranch, Freedom, Move, Stage, Tolerance, Trial, opens_first
from domain.topology.groups import group_buses
from domain.topology.substations import shared_grid

_MAX_TRIALS, _TRIALS_PER_BRANCH = 10_000, 10
# With more branches the orders cannot all be tried, and a safe one is found early or not at all.
_FEW_BRANCHES, _TRIALS_OF_MANY = 24, 1000
# Trials times the buses that each solves: what the stages on one feeder may spend on a search between them.
_MAX_WORK = 2_000_000


def transfer_stages(state: SolvedState, target: SolvedState) -> Iterator[Stage]:
    """One for each independent group of feeders, those with most voltage across a tie first."""
    grid, switches_of = state.grid, defaultdict[int, tuple[int, ...]](tuple)
    for switch in np.flatnonzero(state.closed != target.closed).tolist():
        switches_of[int(grid.switches["branch"][switch])] += (switch,)
    is_closed, pending = state.statuses == CLOSED, np.array(list(switches_of), np.int32)
    is_boundary = shared_grid(grid, is_closed, pending)
    if (is_boundary[grid.from_bus[pending]] & is_boundary[grid.to_bus[pending]]).any():
        is_boundary = grid.is_source
    is_boundary = is_boundary.copy()
    is_boundary[grid.source_bus] &= [source.max_kva is None for source in grid.network.sources]
    in_use = is_closed | (target.statuses == CLOSED)
    in_use[pending] = True
    group = group_buses(grid, in_use & ~is_boundary[grid.from_bus] & ~is_boundary[grid.to_bus])
    inner_bus = np.where(is_boundary[grid.from_bus], grid.to_bus, grid.from_bus)
    v_pu = np.abs(state.voltages_pu())
    across = np.abs(v_pu[grid.from_bus] - v_pu[grid.to_bus])
    groups = defaultdict[int, ByBranch](dict)
    for branch in sorted(switches_of, key=lambda one: -across[one]):
        # Opening first moves an open point from one end of a line to the other with no loop at all.
        groups[group[inner_bus[branch]]][branch] = opens_first(target, switches_of[branch])
    trials = _affordable_trials(grid, is_closed, [inner_bus[next(iter(one))] for one in groups.values()])
    stages = list(zip(groups.values(), trials, strict=True))
    if (is_boundary & ~grid.is_source).any():
        # Groups feel each other through the grid that they share, so those that relieve it go first.
        stages.sort(key=lambda stage: _TransferStage(state, target, *stage).end_loss_kw)
    return (_TransferStage(state, target, *stage) for stage in stages)


def _affordable_trials(grid: Grid, is_closed: Flags, buses: list[int]) -> list[int]:
    """For the stage at each of these buses."""
    if len(grid.kv) * _MAX_TRIALS <= _MAX_WORK:
        return [_MAX_TRIALS] * len(buses)
    feeder = group_buses(grid, is_closed & ~grid.is_source[grid.from_bus] & ~grid.is_source[grid.to_bus])
    work = np.bincount(feeder)[feeder[buses]] * np.bincount(feeder[buses])[feeder[buses]]
    trials: list[int] = np.minimum(_MAX_TRIALS, _MAX_WORK // work).tolist()
    return trials


class _TransferStage(Stage):
    most_compared = 30

    def __init__(self, state: SolvedState, target: SolvedState, switches_of: ByBranch, trials: int) -> None:
        super().__init__(state, target)
        self.switches_of, self.max_trials = switches_of, _TRIALS_PER_BRANCH * len(switches_of)
        self.max_trials += trials if len(switches_of) <= _FEW_BRANCHES else min(trials, _TRIALS_OF_MANY)
        self.to_open = {branch for branch in switches_of if state.statuses[branch] == CLOSED}
        self.whole = Move("transfer", tuple(chain(*switches_of.values())))
        start = state.totals
        self.make(self.whole)
        end = state.totals
        self.make(self.whole, onward=False)
        self.end_harm, self.end_loops, self.is_meshed = (
            end.harm,
            end.loop_count,
            start.loop_count > end.loop_count,
        )
        self.end_loss_kw = end.loss_kw
        # Where the stage cures or eases a violation, first seek an order that does so with its first step.
        is_affordable = trials == _MAX_TRIALS or end.violation == 0
        at_once = [Tolerance(end.harm, end.violation)] * (start.violation > end.violation and is_affordable)
        self.tolerances = [*at_once, Tolerance(max(start.harm, end.harm))]

    def is_done(self) -> bool:
        return self.moved.bit_count() == len(self.whole.switches)

    def _is_pending(self, branch: int) -> bool:
        return (
            branch in self.switches_of
            and self.state.closed[first := self.switches_of[branch][0]] != self.target.closed[first]
        )

    def next_moves(self, freedom: Freedom) -> Iterator[list[Move]]:
        state, grid = self.state, self.grid
        if state.totals.loop_count > self.end_loops:
            yield from self.loop_openings(
                {one: opens for one, opens in self._pending() if one in self.to_open}
            )
            if freedom == Freedom.CLOSED_TRANSFERS:
                return
        live = state.live_buses if freedom == Freedom.ANY_ORDER else None
        across_phases, open_first = [], []
        for branch, switches in self._pending():
            if branch in self.to_open or not (
                live is None or live[[grid.from_bus[branch], grid.to_bus[branch]]].all()
            ):
                continue
            if self.target.statuses[branch] != CLOSED:
                yield [Move("transfer", switches)]
                continue
            partners = [self.switches_of[one] for one in state.loop_through(branch) if self._is_pending(one)]
            interrupting = [Move("transfer", opens + switches) for opens in partners]
            if state.is_out_of_phase([branch])[0]:
                across_phases.append(interrupting)
            else:
                open_first.append(interrupting)
                yield [Move("transfer", switches + opens) for opens in partners]
        if self.is_meshed and freedom >= Freedom.MORE_LOOPS:
            yield [
                Move("transfer", switches)
                for branch, switches in self._pending()
                if branch not in self.to_open
            ]
        yield from across_phases * (freedom >= Freedom.ACROSS_PHASES)
        yield from open_first * (freedom >= Freedom.OPEN_FIRST)
        if live is not None:
            yield from self._single_moves(live)

    def _pending(self) -> Iterator[tuple[int, tuple[int, ...]]]:
        """Lazily: a search keeps one of these for each move, and a plan may have thousands."""
        return ((one, switches) for one, switches in self.switches_of.items() if self._is_pending(one))

    def _single_moves(self, live: Flags) -> Iterator[list[Move]]:
        """Bring back what is off before cutting off more."""
        is_between_live = live[self.grid.from_bus] & live[self.grid.to_bus]
        for opens in (False, True):
            yield [
                Move("transfer", switches)
                for branch, switches in self._pending()
                if (branch in self.to_open) == opens and (opens or not is_between_live[branch])
            ]

    def mildest(self, trials: list[Trial], allowed: float) -> Move:
        # Those that were passed over go to the back, so that the next turn sees others.
        passed_over = {switch for trial in trials for switch in trial.move.switches}
        self.switches_of = dict(sorted(self.switches_of.items(), key=lambda item: item[1][0] in passed_over))
        return min(trials, key=Trial.rank).move
