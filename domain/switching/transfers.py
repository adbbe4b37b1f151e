"""The moves between two states that keep the same buses live.

A transfer closes a branch and then opens another on the loop that this makes, so nobody loses supply.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

import numpy as np

from domain.loadflow.state import SolvedState
from domain.network.terminals import CLOSED
from domain.switching.moves import ByBranch, Move, Stage, Trial
from domain.topology.groups import group_buses

_MAX_TRIALS, _TRIALS_PER_BRANCH = 10_000, 10


def transfer_stages(state: SolvedState, target: SolvedState) -> Iterator[Stage]:
    """One for each independent group of feeders, those with most voltage across a tie first."""
    grid, switches_of = state.grid, defaultdict[int, tuple[int, ...]](tuple)
    for switch in np.flatnonzero(state.closed != target.closed).tolist():
        switches_of[int(grid.switches["branch"][switch])] += (switch,)
    is_boundary = grid.is_source.copy()
    is_boundary[grid.source_bus] &= [source.max_kva is None for source in grid.network.sources]
    in_use = (state.statuses == CLOSED) | (target.statuses == CLOSED)
    in_use[list(switches_of)] = True
    group = group_buses(grid, in_use & ~is_boundary[grid.from_bus] & ~is_boundary[grid.to_bus])
    inner_bus = np.where(is_boundary[grid.from_bus], grid.to_bus, grid.from_bus)
    v_pu = np.abs(state.voltages_pu())
    across = np.abs(v_pu[grid.from_bus] - v_pu[grid.to_bus])
    groups = defaultdict[int, ByBranch](dict)
    for branch in sorted(switches_of, key=lambda one: -across[one]):
        # Opening first moves an open point from one end of a line to the other with no loop at all.
        groups[group[inner_bus[branch]]][branch] = tuple(sorted(switches_of[branch], key=target.closed.item))
    return (_TransferStage(state, target, branches) for branches in groups.values())


class _TransferStage(Stage):
    most_compared = 30

    def __init__(self, state: SolvedState, target: SolvedState, switches_of: ByBranch) -> None:
        super().__init__(state, target)
        self.switches_of, self.max_trials = switches_of, _MAX_TRIALS + _TRIALS_PER_BRANCH * len(switches_of)
        self.to_open = {branch for branch in switches_of if state.statuses[branch] == CLOSED}
        self.whole = Move("transfer", tuple(chain(*switches_of.values())))
        start_violation = state.totals.violation
        self.make(self.whole)
        self.end_violation, self.end_loops = state.totals.violation, state.totals.loop_count
        self.make(self.whole, onward=False)
        self.tolerances = sorted({self.end_violation, max(start_violation, self.end_violation)})

    def is_done(self) -> bool:
        return len(self.moved) == len(self.whole.switches)

    def _is_pending(self, branch: int) -> bool:
        return branch in self.switches_of and self.switches_of[branch][0] not in self.moved

    def next_moves(self) -> Iterator[list[Move]]:
        """For each branch that is to close, its transfers; last, those that interrupt to change the phase."""
        # Lazily: a search keeps one of these generators for each move, and a plan may have thousands.
        pending = ((one, switches) for one, switches in self.switches_of.items() if self._is_pending(one))
        if self.state.totals.loop_count > self.end_loops:
            yield from self.loop_openings({one: opens for one, opens in pending if one in self.to_open})
            return
        interrupting = []
        for branch, switches in pending:
            if branch in self.to_open:
                continue
            if self.target.statuses[branch] != CLOSED:
                yield [Move("transfer", switches)]
                continue
            partners = [
                self.switches_of[one] for one in self.state.loop_through(branch) if self._is_pending(one)
            ]
            if self.state.is_out_of_phase([branch])[0]:
                interrupting.append([Move("transfer", opens + switches) for opens in partners])
            else:
                yield [Move("transfer", switches + opens) for opens in partners]
        yield from interrupting

    def mildest(self, trials: list[Trial], allowed: float) -> Move:
        # Those that were passed over go to the back, so that the next turn sees others.
        passed_over = {switch for trial in trials for switch in trial.move.switches}
        self.switches_of = dict(sorted(self.switches_of.items(), key=lambda item: item[1][0] in passed_over))
        return min(trials, key=Trial.rank).move
