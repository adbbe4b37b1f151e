"""Order the switching between two states that keep the same buses live.

A transfer closes a branch and then opens another on the loop that this makes, so nobody loses supply.
"""

from collections import defaultdict
from collections.abc import Iterator, Set
from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.measuring import LIMIT_SLACK
from domain.loadflow.state import GridState
from domain.network.circuit import CLOSED
from domain.switching.models import Step
from domain.switching.steps import take_step
from domain.topology.groups import group_buses
from domain.topology.loops import path_between
from domain.topology.phases import is_out_of_phase

# The transfers that the search for an order within limits may try, for one group of feeders.
_MAX_TRIES = 10_000
_TRIES_PER_BRANCH = 10
# Without such an order, each turn takes the mildest transfer of this many.
_MAX_COMPARED = 30


class Transfer(NamedTuple):
    branches: frozenset[int]
    # Each switch with the position it goes to, in order.
    operations: tuple[tuple[int, bool], ...]


class _Outcome(NamedTuple):
    worst_violation: float
    final_violation: float
    loss: float


def order_transfers(state: GridState, target: Flags) -> list[Step]:
    """Take `state` to the positions `target`, keeping the limits on the way wherever some order does."""
    steps = []
    sequencer = _Sequencer(state, target)
    for group in sequencer.independent_groups():
        for transfer in sequencer.order(group):
            steps += [take_step(state, switch, close) for switch, close in transfer.operations]
    return steps


class _Sequencer:
    def __init__(self, state: GridState, target: Flags) -> None:
        self.state, self.grid = state, state.grid
        self.try_count = 0
        self.target_statuses = self.grid.statuses(target)
        self.closes: defaultdict[int, list[tuple[int, bool]]] = defaultdict(list)
        self.opens: defaultdict[int, list[tuple[int, bool]]] = defaultdict(list)
        moved = np.flatnonzero(state.closed != target)
        self.changed = list(dict.fromkeys(self.grid.switches["branch"][moved].tolist()))
        for switch, branch in zip(moved.tolist(), self.grid.switches["branch"][moved].tolist(), strict=True):
            close = bool(target[switch])
            (self.closes if close else self.opens)[branch].append((switch, close))
        statuses = state.flow.statuses
        self.to_open = {branch for branch in self.changed if statuses[branch] == CLOSED}
        branches = self.grid.circuit.branches
        self.from_bus, self.to_bus = branches["from_bus"], branches["to_bus"]
        self.has_shifts = bool(
            branches["ratio"].imag.any() or self.grid.circuit.sources["voltage"].imag.any()
        )

    def independent_groups(self) -> list[list[int]]:
        """The changed branches by the feeders they share, those with most voltage across them first."""
        circuit, flow = self.grid.circuit, self.state.flow
        is_boundary = circuit.buses["source"] >= 0
        is_boundary[circuit.sources["bus"][np.isfinite(circuit.sources["max_power"])]] = False
        at_boundary = is_boundary[self.from_bus]
        in_use = (flow.statuses == CLOSED) | (self.target_statuses == CLOSED)
        in_use[self.changed] = True
        group = group_buses(circuit, in_use & ~at_boundary & ~is_boundary[self.to_bus], False)
        inner_bus = np.where(at_boundary, self.to_bus, self.from_bus)
        v_pu = np.abs(flow.buses["voltage"])
        across = np.abs(v_pu[self.from_bus] - v_pu[self.to_bus])
        groups = defaultdict(list)
        for branch in sorted(self.changed, key=lambda one: -across[one]):
            groups[group[inner_bus[branch]]].append(branch)
        return list(groups.values())

    def order(self, branches: list[int]) -> list[Transfer]:
        """An order for one group; the state is left as it was."""
        start_violation = self.state.totals.violation
        everything = [
            operation for branch in branches for operation in self.closes[branch] + self.opens[branch]
        ]
        whole = Transfer(frozenset(branches), tuple(everything))
        self._apply(whole)
        end_violation, end_loops = self.state.totals.violation, self.state.totals.loop_count
        self._undo(whole)
        for allowed in sorted({end_violation, max(start_violation, end_violation)}):
            if (found := self._search(branches, end_loops, allowed + LIMIT_SLACK)) is not None:
                return found
        return self._least_harmful(branches, end_loops, end_violation + LIMIT_SLACK)

    def _search(self, branches: list[int], end_loops: int, allowed: float) -> list[Transfer] | None:
        """Depth first through the orders whose every state stays within the `allowed` violation."""
        taken: list[Transfer] = []
        left = frozenset(branches)
        dead_ends: set[frozenset[int]] = set()

        def ways_on(pending: frozenset[int]) -> Iterator[Transfer]:
            for choices in self._choices(branches, pending, end_loops):
                fresh = [choice for choice in choices if pending - choice.branches not in dead_ends]
                for outcome, transfer in self._ranked(fresh):
                    if outcome.worst_violation <= allowed:
                        yield transfer

        stack = [ways_on(left)]
        last_try = self.try_count + _MAX_TRIES + _TRIES_PER_BRANCH * len(branches)
        while left and stack and self.try_count < last_try:
            if (transfer := next(stack[-1], None)) is not None:
                self._apply(transfer)
                taken.append(transfer)
                left -= transfer.branches
                stack.append(ways_on(left))
                continue
            dead_ends.add(left)
            stack.pop()
            if taken:
                self._undo(taken[-1])
                left |= taken.pop().branches
        for transfer in reversed(taken):
            self._undo(transfer)
        return None if left else taken

    def _least_harmful(self, branches: list[int], end_loops: int, allowed: float) -> list[Transfer]:
        """Where every order breaks a limit: at each turn a transfer that does no harm, else the mildest."""
        taken = []
        while branches:
            harmless = max(allowed, self.state.totals.violation)
            tried: list[tuple[_Outcome, Transfer]] = []
            for choices in self._choices(branches, set(branches), end_loops):
                tried += (ranked := self._ranked(choices))
                if len(tried) >= _MAX_COMPARED or (ranked and ranked[0][0].worst_violation <= harmless):
                    break
            _, transfer = min(tried, key=lambda entry: entry[0])
            self._apply(transfer)
            taken.append(transfer)
            # Those that were passed over go to the back, so that the next turn sees others.
            passed_over = {branch for _, other in tried for branch in other.branches}
            branches = sorted(
                (one for one in branches if one not in transfer.branches), key=passed_over.__contains__
            )
        for transfer in reversed(taken):
            self._undo(transfer)
        return taken

    def _choices(self, branches: list[int], pending: Set[int], end_loops: int) -> Iterator[list[Transfer]]:
        """The transfers that can come next, as one list for each pending branch that starts them."""
        if self.state.totals.loop_count > end_loops:
            yield from self._loop_openings(
                [one for one in branches if one in pending and one in self.to_open]
            )
            return
        interrupting = []
        for branch in filter(pending.__contains__, branches):
            if branch in self.to_open:
                continue
            ends_closed = self.target_statuses[branch] == CLOSED
            partners = [branch]
            if ends_closed:
                loop = path_between(
                    self.state.flow.buses, int(self.from_bus[branch]), int(self.to_bus[branch])
                )
                partners = [partner for partner in loop.tolist() if partner in pending]
            opens_first = self._is_out_of_phase(branch)
            choices = [self._transfer(branch, partner, opens_first) for partner in partners]
            if opens_first and ends_closed:
                interrupting.append(choices)
            else:
                yield choices
        yield from interrupting

    def _loop_openings(self, to_open: list[int]) -> Iterator[list[Transfer]]:
        """From a meshed state: the branches that can open and cut nobody off, the least loaded first."""
        current = np.abs(self.state.flow.branches["current"])
        for branch in sorted(to_open, key=lambda one: current[one]):
            transfer = Transfer(frozenset([branch]), tuple(self.opens[branch]))
            live_count = self.state.totals.bus_count
            self._apply(transfer)
            keeps_supply = self.state.totals.bus_count == live_count
            self._undo(transfer)
            if keeps_supply:
                yield [transfer]

    def _is_out_of_phase(self, branch: int) -> bool:
        return self.has_shifts and bool(
            is_out_of_phase(self.grid.circuit, self.state.flow, np.array([branch]))[0]
        )

    def _transfer(self, closing: int, status: int, opens_first: bool) -> Transfer:
        # Moving the open point from one end of a line to the other needs no loop at all.
        closes, opens = self.closes[closing], self.opens[status]
        operations = opens + closes if opens_first or closing == status else closes + opens
        return Transfer(frozenset([closing, status]), tuple(operations))

    def _ranked(self, transfers: list[Transfer]) -> list[tuple[_Outcome, Transfer]]:
        return sorted(((self._try(transfer), transfer) for transfer in transfers), key=lambda entry: entry[0])

    def _try(self, transfer: Transfer) -> _Outcome:
        self.try_count += 1
        worst = 0.0
        for switch, close in transfer.operations:
            self.state.set_switch(switch, close)
            worst = max(worst, self.state.totals.violation)
        totals = self.state.totals
        self._undo(transfer)
        return _Outcome(worst, totals.violation, totals.loss)

    def _apply(self, transfer: Transfer) -> None:
        for switch, close in transfer.operations:
            self.state.set_switch(switch, close)

    def _undo(self, transfer: Transfer) -> None:
        for switch, close in transfer.operations:
            self.state.set_switch(switch, not close)
