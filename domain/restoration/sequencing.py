"""Order the switching between two states whose live buses differ.

The next move is the first of these that keeps the limits: mend a broken limit, pick up dead load, open a
loop, move live load by a closed transfer, shed. So supply comes back as early as the limits allow.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Floats
from domain.control import Control
from domain.loadflow.measuring import LIMIT_SLACK, UNSOLVED_VIOLATION
from domain.loadflow.state import GridState
from domain.network.circuit import CLOSED, OPEN_AT_BOTH
from domain.switching.models import Purpose, Step
from domain.switching.steps import take_step
from domain.switching.transfers import order_transfers
from domain.topology.groups import group_buses, live_buses
from domain.topology.loops import path_between
from domain.topology.phases import is_out_of_phase

# Moves that the search for an order within limits may try once it has met a dead end.
_MAX_RETRIES = 400
# More switches than this, all for transfers, are left to the sequencer that takes feeder groups apart.
_MANY_SWITCHES = 8
# How many moves are compared for the one that best mends a broken limit.
_MOST_MENDING_MOVES = 24


class Move(NamedTuple):
    """Switches that each go to their target position, in this order."""

    purpose: Purpose
    switches: tuple[int, ...]


def order_switching(
    state: GridState, target: GridState, weights: Floats, is_radial: bool, control: Control
) -> list[Step]:
    """Take `state` to `target`, which has a solution. `weights` are what each bus's supply is worth."""
    sequencer = _Sequencer(state, target, weights, is_radial, control)
    steps = [
        take_step(state, switch, bool(target.closed[switch]), move.purpose)
        for move in sequencer.order()
        for switch in move.switches
    ]
    return steps + order_transfers(state, target.closed) if sequencer.has_many_transfers_left() else steps


class _Sequencer:
    def __init__(
        self, state: GridState, target: GridState, weights: Floats, is_radial: bool, control: Control
    ) -> None:
        self.state, self.target, self.weights, self.is_radial = state, target, weights, is_radial
        self.control, self.grid, self.target_live = control, state.grid, target.live_buses
        branches = self.grid.circuit.branches
        self.from_bus, self.to_bus = branches["from_bus"], branches["to_bus"]
        self.ends_closed = target.flow.statuses == CLOSED

    def has_many_transfers_left(self) -> bool:
        moved = np.flatnonzero(self.state.closed != self.target.closed)
        # That sequencer searches harder, but knows no deadline.
        if not self.is_radial or len(moved) <= _MANY_SWITCHES or self.control.remaining_s is not None:
            return False
        live, branches = self.state.live_buses, self.grid.switches["branch"][moved]
        is_between_live = live[self.from_bus[branches]] & live[self.to_bus[branches]]
        return bool(is_between_live.all()) and np.array_equal(live, self.target_live)

    def order(self) -> list[Move]:
        """The moves in order; the state is left as it was."""
        taken: list[Move] = []
        if not self._search(taken):
            while move := self._least_harmful():
                self._operate(move.switches, True)
                taken.append(move)
        for move in reversed(taken):
            self._operate(move.switches, False)
        return taken

    def _search(self, taken: list[Move]) -> bool:
        """Depth first through the orders that break no limit; on failure, nothing is taken."""
        dead_ends: set[frozenset[int]] = set()
        stack, retries = [self._moves()], 0
        while stack:
            if np.array_equal(self.state.closed, self.target.closed) or self.has_many_transfers_left():
                return True
            done, allowed = frozenset(switch for move in taken for switch in move.switches), self._allowed()
            for move in stack[-1]:
                retries += len(dead_ends) > 0
                if retries > _MAX_RETRIES or (dead_ends and self.control.stopped):
                    break
                if done.union(move.switches) not in dead_ends and self._take_if_within(move, allowed):
                    taken.append(move)
                    stack.append(self._moves())
                    break
            else:
                dead_ends.add(done)
            if len(taken) == 0 or not done.isdisjoint(taken[-1].switches):
                stack.pop()
                if taken:
                    self._operate(taken.pop().switches, False)
        return False

    def _allowed(self) -> float:
        return max(self.state.totals.violation, self.target.totals.violation) + LIMIT_SLACK

    def _take_if_within(self, move: Move, allowed: float) -> bool:
        for switch in move.switches:
            self._operate((switch,), True)
            if self.state.totals.violation > allowed:
                self._operate(move.switches, False)
                return False
        return True

    def _violations(self, move: Move) -> tuple[float, float]:
        """The worst on the way, and the one at the end."""
        worst = last = 0.0
        for switch in move.switches:
            self._operate((switch,), True)
            last = self.state.totals.violation
            worst = max(worst, last)
        self._operate(move.switches, False)
        return worst, last

    def _least_harmful(self) -> Move | None:
        """Where every order breaks a limit: the first move that does no harm, else the mildest."""
        if self.has_many_transfers_left():
            return None
        allowed, tried = self._allowed(), []
        for move in self._moves():
            if (worst := self._violations(move)[0]) <= allowed:
                return move
            tried.append((worst, move))
            if worst >= UNSOLVED_VIOLATION:
                # A short interruption is better than a loop that has no solution.
                opens_first = move._replace(switches=self._opens_first(move.switches))
                tried.append((self._violations(opens_first)[0], opens_first))
        return min(tried, key=lambda entry: entry[0])[1] if tried else None

    def _operate(self, switches: tuple[int, ...], onward: bool) -> None:
        for switch in switches:
            self.state.set_switch(switch, bool(self.target.closed[switch]) == onward)

    def _opens_first(self, switches: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(sorted(switches, key=lambda switch: bool(self.target.closed[switch])))

    def _moves(self) -> Iterator[Move]:
        """The moves that can come next, the most wanted first. It may only be resumed in the same state."""
        moves, violation = self._usual_moves(), self.state.totals.violation
        if violation > self.target.totals.violation + LIMIT_SLACK and not self.control.stopped:
            compared = list(islice(moves, _MOST_MENDING_MOVES))
            yield from sorted(compared, key=lambda move: min(violation, self._violations(move)[1]))
        yield from moves

    def _usual_moves(self) -> Iterator[Move]:
        pending: defaultdict[int, tuple[int, ...]] = defaultdict(tuple)
        moved = tuple(np.flatnonzero(self.state.closed != self.target.closed).tolist())
        for switch in self._opens_first(moved):
            pending[int(self.grid.switches["branch"][switch])] += (switch,)
        live, is_closed = self.state.live_buses, self.state.flow.statuses == CLOSED
        closing, status, pickups, joining, harmless = (list[int]() for _ in range(5))
        for branch in sorted(pending, key=lambda one: self._needs_crew(pending[one])):
            one, other = self.from_bus[branch], self.to_bus[branch]
            is_wanted = self.target_live[one] or self.target_live[other]
            if is_closed[branch] == self.ends_closed[branch] or not (is_wanted or live[one] or live[other]):
                harmless.append(branch)
            elif is_closed[branch]:
                status.append(branch)
            elif is_wanted and live[one] and live[other]:
                closing.append(branch)
            elif is_wanted:
                (pickups if live[one] or live[other] else joining).append(branch)
        if pickups:
            yield from self._pickups(pickups, status, pending, live)
        yield from (Move("transfer", pending[branch]) for branch in harmless)
        status = [branch for branch in status if live[self.from_bus[branch]]]
        if self.state.totals.loop_count > self.target.totals.loop_count:
            current = self.state.flow.branches["current"]
            for branch in sorted(status, key=lambda one: abs(current[one])):
                if not self._cut_off_by(branch, live).any():
                    yield Move("transfer", pending[branch])
        interrupting: list[Move] = []
        for branch in closing:
            loop = path_between(self.state.flow.buses, int(self.from_bus[branch]), int(self.to_bus[branch]))
            on_loop = set(loop.tolist())
            partners = [pending[partner] for partner in status if partner in on_loop]
            if is_out_of_phase(self.grid.circuit, self.state.flow, np.array([branch]))[0]:
                interrupting += (Move("transfer", opens + pending[branch]) for opens in partners)
            else:
                yield from (Move("transfer", pending[branch] + opens) for opens in partners or [()])
        for branch in status:
            if (cut := self._cut_off_by(branch, live)).any() and not self.target_live[cut].any():
                yield Move("shed", pending[branch])
        # Dead load that only fits together with dead DG is joined to it first.
        yield from (Move("resupply", pending[branch]) for branch in joining)
        yield from interrupting

    def _needs_crew(self, switches: tuple[int, ...]) -> bool:
        return not all(self.grid.switches["remote"][switch] for switch in switches)

    def _cut_off_by(self, branch: int, live: Flags) -> Flags:
        statuses = self.state.flow.statuses.copy()
        statuses[branch] = OPEN_AT_BOTH
        cut: Flags = live & ~live_buses(self.grid.circuit, statuses)
        return cut

    def _pickups(
        self, branches: list[int], status: list[int], pending: dict[int, tuple[int, ...]], live: Flags
    ) -> list[Move]:
        """Each opens what bounds a dead part, and closes onto it: remote switches and most value first."""
        stays_closed = self.ends_closed & (self.state.flow.statuses == CLOSED)
        part = group_buses(self.grid.circuit, stays_closed, False)
        worth = np.bincount(part, self.weights)
        ranked = []
        for branch in branches:
            dead = self.to_bus[branch] if live[self.from_bus[branch]] else self.from_bus[branch]
            bounds = [
                one for one in status if part[dead] in (part[self.from_bus[one]], part[self.to_bus[one]])
            ]
            switches = tuple(switch for one in [*bounds, branch] for switch in pending[one])
            feeds_backwards = bool(self.target.flow.buses["up_branch"][dead] != branch)
            ranked.append((feeds_backwards, self._needs_crew(switches), -worth[part[dead]], switches))
        return [Move("resupply", entry[-1]) for entry in sorted(ranked)]
