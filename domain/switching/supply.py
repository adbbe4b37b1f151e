"""The moves between two states whose live buses differ.

The next move is the first of these that keeps the limits: correct a violation, pick up dead load, open a
loop, move live load by a closed transfer, shed. So supply comes back as early as the limits allow.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Floats
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION
from domain.network.terminals import CLOSED
from domain.switching.moves import ByBranch, Freedom, Move, Stage, Tolerance, Trial, opens_first
from domain.topology.groups import group_buses

_MAX_RETRIES = 400
# More switches than this, all for transfers, are left to the stages that take feeder groups apart.
_MANY_SWITCHES = 8
# How many moves are compared for the one that best corrects a violation.
_MOST_CORRECTING_MOVES = 24


class Supply(NamedTuple):
    worth: Floats  # of each bus's supply
    # False where the target has loops to close, which no transfer does.
    is_radial: bool = True
    # Switches that tripped, which close again before any tie; and those that isolate planned work, last.
    tripped: frozenset[int] = frozenset()
    isolating: frozenset[int] = frozenset()


class SupplyStage(Stage):
    def __init__(self, state: SolvedState, target: SolvedState, supply: Supply) -> None:
        super().__init__(state, target)
        self.worth, self.is_radial, self.tripped, self.isolating = supply
        self.target_live, self.ends_closed = target.live_buses, target.statuses == CLOSED
        self.end_harm, self.is_meshed = target.totals.harm, state.totals.loop_count > target.totals.loop_count
        if (
            self.grid.tolerated is not self.grid.bounds
            and target.totals.violation == 0 < state.totals.violation
        ):
            # An order that cures an old violation with its first step is better than one that tolerates it.
            self.tolerances = (Tolerance(0.0, 0.0), Tolerance())

    def is_done(self) -> bool:
        return np.array_equal(self.state.closed, self.target.closed) or self.leaves_many_transfers()

    def leaves_many_transfers(self) -> bool:
        branches = self.grid.switches["branch"][self.state.closed != self.target.closed]
        if not self.is_radial or self.isolating or len(branches) <= _MANY_SWITCHES:
            return False
        live = self.state.live_buses
        is_between_live = live[self.grid.from_bus[branches]] & live[self.grid.to_bus[branches]]
        return bool(is_between_live.all()) and np.array_equal(live, self.target_live)

    def may_backtrack(self, retries: int) -> bool:
        return retries <= _MAX_RETRIES

    def mildest(self, trials: list[Trial], allowed: float) -> Move:
        options = []
        for trial in trials:
            options.append(trial)
            if trial.severity >= UNSOLVED_VIOLATION and trials[-1].severity > allowed:
                # A short interruption is better than a loop that has no solution.
                options.append(
                    self.try_move(Move(trial.move.purpose, opens_first(self.target, trial.move.switches)))
                )
        return min(options, key=lambda trial: trial.severity).move

    def next_moves(self, freedom: Freedom) -> Iterator[list[Move]]:
        moves, harm = self._usual_moves(freedom), self.state.totals.harm
        if self.isolating:
            moves = iter(sorted(moves, key=self._lateness))
        if harm > self.end_harm + LIMIT_SLACK and not self.is_hurried:
            compared = sorted(
                islice(moves, _MOST_CORRECTING_MOVES),
                key=lambda one: min(harm, self.try_move(one).after.harm),
            )
            yield from ([move] for move in compared)
        yield from ([move] for move in moves)

    def _lateness(self, move: Move) -> tuple[bool, bool, bool, float]:
        """Of planned work: move the load, each part where it leaves the zone, and only then isolate."""
        if not (border := [switch for switch in move.switches if switch in self.isolating]):
            return False, False, False, 0.0
        (flow,) = self.state.branch_flows([int(self.grid.switches["branch"][border[0]])])
        only_opens = not self.target.closed[list(move.switches)].any()
        return True, only_opens, self.grid.gear.is_off_load[border[0]], np.nan_to_num(flow["through_pu"])

    def _needs_crew(self, switches: tuple[int, ...]) -> bool:
        return not all(self.grid.switches["remote"][switch] for switch in switches)

    def _usual_moves(self, freedom: Freedom) -> Iterator[Move]:
        state, grid, pending = self.state, self.grid, defaultdict[int, tuple[int, ...]](tuple)
        for switch in opens_first(self.target, np.flatnonzero(state.closed != self.target.closed).tolist()):
            pending[int(grid.switches["branch"][switch])] += (switch,)
        live, is_closed = state.live_buses, state.statuses == CLOSED
        closing, opening, pickups, joining, harmless = (list[int]() for _ in range(5))
        for branch in sorted(pending, key=lambda one: self._needs_crew(pending[one])):
            one, other = grid.from_bus[branch], grid.to_bus[branch]
            is_wanted = self.target_live[one] or self.target_live[other]
            if is_closed[branch] == self.ends_closed[branch] or not (is_wanted or live[one] or live[other]):
                harmless.append(branch)
            elif is_closed[branch]:
                opening.append(branch)
            elif is_wanted and live[one] and live[other]:
                closing.append(branch)
            elif is_wanted:
                (pickups if live[one] or live[other] else joining).append(branch)

        if grid.gear.has_off_load:
            # While both sides are dead.
            yield from (
                Move("resupply", pending[one]) for one in joining if grid.gear.is_off_load[pending[one][-1]]
            )
        if pickups:
            yield from self._pickups(pickups, opening, pending, live)
        yield from (Move("transfer", pending[branch]) for branch in harmless)
        to_open = {branch: pending[branch] for branch in opening if live[grid.from_bus[branch]]}
        if state.totals.loop_count > self.target.totals.loop_count:
            yield from (move for (move,) in self.loop_openings(to_open))
        interrupting: list[Move] = []
        for branch in closing:
            on_loop = set(state.loop_through(branch))
            partners = [opens for partner, opens in to_open.items() if partner in on_loop]
            if state.is_out_of_phase([branch])[0]:
                interrupting += (Move("transfer", opens + pending[branch]) for opens in partners)
            else:
                yield from (Move("transfer", pending[branch] + opens) for opens in partners or [()])
        for branch, opens in to_open.items():
            if (cut := self.cut_off_by(branch)).any() and not self.target_live[cut].any():
                yield Move("shed", opens)
        # Dead load that only fits together with dead DG is joined to it first.
        yield from (Move("resupply", pending[branch]) for branch in joining)
        if self.is_meshed and freedom >= Freedom.MORE_LOOPS:
            yield from (
                Move("transfer", pending[one]) for one in closing if not state.is_out_of_phase([one])[0]
            )
        if freedom >= Freedom.ACROSS_PHASES:
            yield from interrupting

    def _pickups(self, branches: list[int], opening: list[int], pending: ByBranch, live: Flags) -> list[Move]:
        """Each opens what bounds a dead part, and closes onto it: remote switches and most value first."""
        from_bus, to_bus, ranked = self.grid.from_bus, self.grid.to_bus, []
        part = group_buses(self.grid, self.ends_closed & (self.state.statuses == CLOSED))
        worth = np.bincount(part, self.worth)
        for branch in branches:
            dead = to_bus[branch] if live[from_bus[branch]] else from_bus[branch]
            bounds = [one for one in opening if part[dead] in (part[from_bus[one]], part[to_bus[one]])]
            switches = tuple(switch for one in [*bounds, branch] for switch in pending[one])
            feeds_backwards = self.target.feeding_branch(dead) != branch
            is_tie = self.tripped.isdisjoint(pending[branch])
            ranked.append((feeds_backwards, is_tie, self._needs_crew(switches), -worth[part[dead]], switches))
        return [Move("resupply", entry[-1]) for entry in sorted(ranked)]
