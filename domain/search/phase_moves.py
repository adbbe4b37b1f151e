"""The moves of a search on an unbalanced network, which are judged by tracing its conductors."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from domain.compiled import Flags, Indexes, Records, places
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, Statuses
from domain.topology.phases import PhaseTracer

# Branches that move as one: a switch, or the one-phase switches between the same two buses.
Gang = tuple[int, ...]


class PhaseMoves:
    def __init__(self, grid: Grid, choices: Records, start: Statuses) -> None:
        self.tracer, self.choices, self._start = PhaseTracer(grid), choices, start
        pairs, ends = self.tracer.graph.pairs, self.tracer.graph.branches
        groups = defaultdict[tuple[int, int, bool], list[tuple[list[int], set[int]]]](list)
        for branch in places(choices["is_movable"]).tolist():
            from_bus, to_bus, first, stop = ends.item(branch)
            nodes = {*pairs["one"][first:stop].tolist(), *pairs["other"][first:stop].tolist()}
            beside = groups[min(from_bus, to_bus), max(from_bus, to_bus), start[branch] == CLOSED]
            if (gang := next((one for one in beside if one[1].isdisjoint(nodes)), None)) is None:
                beside.append(gang := ([], set()))
            gang[0].append(branch)
            gang[1].update(nodes)
        self.gangs: list[Gang] = [tuple(members) for beside in groups.values() for members, _ in beside]
        self._gang_of = {branch: gang for gang in self.gangs for branch in gang}

    def moved(self, statuses: Statuses, *gangs: Gang) -> Statuses:
        """With these closed if they are open, and else opened."""
        statuses = statuses.copy()
        for gang in gangs:
            closes = statuses[gang[0]] != CLOSED
            for branch in gang:
                statuses[branch] = CLOSED if closes else self.choices["open_status"][branch]
        return statuses

    def operations(self, statuses: Statuses) -> int:
        changed = np.flatnonzero(statuses != self._start)
        return int(self.choices["operations"][changed, statuses[changed]].sum())

    def ties(self, statuses: Statuses) -> list[Gang]:
        return [gang for gang in self.gangs if statuses[gang[0]] != CLOSED]

    def _gangs_among(self, branches: Iterable[int]) -> list[Gang]:
        return list(dict.fromkeys(self._gang_of[one] for one in branches if one in self._gang_of))

    def exchanges(self, statuses: Statuses, tie: Gang) -> list[Iterator[Statuses]]:
        """For each side of a tie's loop, outward: the states with it closed and another open, that keep every
        live phase and close no more loops. Each is traced only when it is asked for.
        """
        tracer = self.tracer
        was_fed, loop_count = tracer.fed(statuses).copy(), tracer.loop_count
        sides = zip(*(tracer.traced.sides_of(tracer.graph, branch) for branch in tie), strict=True)

        def states(cuts: list[Gang]) -> Iterator[Statuses]:
            for cut in cuts:
                if (
                    not (was_fed > tracer.fed(state := self.moved(statuses, tie, cut))).any()
                    and tracer.loop_count == loop_count
                ):
                    yield state

        return [states(self._gangs_among(one for way in side for one in way)) for side in sides]

    def neighbours(self, statuses: Statuses) -> Iterator[Statuses]:
        return (
            state for tie in self.ties(statuses) for side in self.exchanges(statuses, tie) for state in side
        )


def with_loops_opened(
    grid: Grid, choices: Records, statuses: Statuses, order: Indexes
) -> tuple[Statuses, int]:
    """Open each of these branches, from the last, that no phase needs. Also gives the loops that are left."""
    tracer, radial = PhaseTracer(grid), statuses.copy()
    was_fed, loop_count = tracer.fed(radial).copy(), tracer.loop_count
    is_fed_over = np.zeros(len(radial), np.bool_)
    is_fed_over[tracer.graph.pairs["branch"][was_fed[tracer.graph.pairs["one"]]]] = True
    may_open: Flags = choices["is_movable"] & is_fed_over
    for branch in order[may_open[order]][::-1].tolist():
        radial[branch] = choices["open_status"][branch]
        if (was_fed > tracer.fed(radial)).any():
            radial[branch] = CLOSED
        else:
            loop_count = tracer.loop_count
    return radial, loop_count
