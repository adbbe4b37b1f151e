"""Trees on a grid: a bus's column is its depth, and each lateral takes the nearest row that is free."""

import math
import random
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from service.console.layout.forest import NONE, Forest

# Counted in buses placed, not in seconds, so that a network always gets the same picture.
_SEARCH_EFFORT = 200_000
_TRIALS_PER_FORK = 80
_MOST_PAIRS_TO_TEST = 40_000
_CROSSING_COST, _BENT_TRUNK_COST = 3, 1
_LONGEST_SPUR = 4


class Arrangement:
    """The order of each bus's children from top to bottom, and the child that goes straight on.

    The roots are the children of one more bus, `top`, which is not drawn.
    """

    def __init__(self, forest: Forest) -> None:
        self.forest = forest
        self.top = len(forest.parent)
        self.parent = [self.top if parent == NONE else parent for parent in forest.parent]
        self.children: list[list[int]] = [[] for _ in range(self.top + 1)]
        for bus in forest.order:
            self.children[self.parent[bus]].append(bus)
        self.straight = [NONE] * (self.top + 1)
        self._send_longest_straight()
        self.is_spur = self._find_spurs()
        self.columns = [-1] * (self.top + 1)
        for bus in forest.order:
            self.columns[bus] = self.columns[self.parent[bus]] + (not self.is_spur[bus])

    def _send_longest_straight(self) -> None:
        """The laterals go above and below it in turn."""
        length = [0] * (self.top + 1)
        last_went_up = [False] * (self.top + 1)
        for bus in [*reversed(self.forest.order), self.top]:
            if children := self.children[bus]:
                self.straight[bus] = longest = max(children, key=length.__getitem__)
                length[bus], last_went_up[bus] = length[longest] + 1, last_went_up[longest]
                if len(children) == 2:
                    last_went_up[bus] = not last_went_up[bus]
                    if (children[0] == longest) == last_went_up[bus]:
                        children.reverse()

    def _find_spurs(self) -> list[bool]:
        """The buses of short laterals that stay in their fork's column, or they would make a staircase."""
        is_spur = [False] * (self.top + 1)
        tied = {bus for tie in self.forest.ties() for bus in self.forest.ends[tie]}
        for bus, children in enumerate(self.children[:-1]):
            if len(children) == 2 and bus not in self.forest.source_buses:
                spur = [child for child in children if child != self.straight[bus]]
                trunk_forks_again = len(self.children[self.straight[bus]]) > 1
                while trunk_forks_again and len(self.children[spur[-1]]) == 1 and len(spur) < _LONGEST_SPUR:
                    spur += self.children[spur[-1]]
                if not self.children[spur[-1]] and (len(spur) == 1 or tied.isdisjoint(spur)):
                    for member in spur:
                        is_spur[member] = True
        return is_spur

    def rows(self) -> list[int]:
        """Each bus's row. No two branches cross: a lateral passes outside all that start further on."""
        offsets = [0] * (self.top + 1)
        # How far each subtree reaches up and down in each column, the last column first.
        outlines: dict[int, tuple[list[int], list[int]]] = {}
        for bus in [*reversed(self.forest.order), self.top]:
            children = self.children[bus]
            if self.is_spur[bus]:
                continue
            up, down = outlines.pop(self.straight[bus]) if children else ([], [])
            up.append(0)
            down.append(0)
            if len(children) == 2 and (self.is_spur[children[0]] or self.is_spur[children[1]]):
                spur, way, reach = (
                    (children[:1], -1, up) if self.is_spur[children[0]] else (children[1:], 1, down)
                )
                while spur:
                    offsets[spur[0]] = way
                    reach[-1] += 1
                    spur = self.children[spur[0]]
            elif len(children) > 1:
                middle = children.index(self.straight[bus])
                gap = 2 if bus == self.top else 1
                for child in reversed(children[:middle]):
                    child_up, child_down = outlines.pop(child)
                    offsets[child] = -_stack(up, down, [*child_up, 0], [*child_down, 0], gap)
                for child in children[middle + 1 :]:
                    child_up, child_down = outlines.pop(child)
                    offsets[child] = _stack(down, up, [*child_down, 0], [*child_up, 0], gap)
            outlines[bus] = up, down
        for bus in self.forest.order:
            offsets[bus] += offsets[self.parent[bus]]
        return offsets[:-1]

    def mirror(self, bus: int) -> None:
        waiting = [bus]
        while waiting:
            children = self.children[waiting.pop()]
            children.reverse()
            waiting += children


def _stack(outer: list[int], inner: list[int], new_outer: list[int], new_inner: list[int], gap: int) -> int:
    """Lay a subtree against one side of an outline, widen the outline, and return how far out it lies."""
    shared = min(len(outer), len(new_outer))
    offset = gap + max(map(sum, zip(outer[-shared:], new_inner[-shared:], strict=True)))
    inner[:0] = [reach - offset for reach in new_inner[:-shared]]
    outer[-shared:] = [reach + offset for reach in new_outer]
    return offset


class _Tangle:
    """How untidy some rows are: long ties, ties that cross something, bent trunks, and height."""

    def __init__(self, arrangement: Arrangement) -> None:
        forest = arrangement.forest
        self._columns = np.array(arrangement.columns[:-1])
        self._ends = np.array(forest.ends, np.int64).reshape(-1, 2)
        self.ties = self._ends[forest.ties()]
        trunks = [(bus, child) for bus, child in enumerate(arrangement.straight[:-1]) if child != NONE]
        self._trunks = np.array(trunks, np.int64).reshape(-1, 2)
        self._counts_crossings = 0 < len(self.ties) * len(self._ends) <= _MOST_PAIRS_TO_TEST

    def __call__(self, rows: list[int]) -> float:
        row = np.array(rows)
        cost = np.abs(row[self.ties[:, 0]] - row[self.ties[:, 1]]).sum() + np.ptp(row)
        cost += 0.2 * np.abs(row[self._ends[:, 0]] - row[self._ends[:, 1]]).sum()
        cost += _BENT_TRUNK_COST * np.count_nonzero(row[self._trunks[:, 0]] != row[self._trunks[:, 1]])
        if self._counts_crossings:
            points = self._columns + 1j * row
            ties, others = points[self.ties][:, None], points[self._ends][None]
            cost += _CROSSING_COST * np.count_nonzero(_parts(ties, others) & _parts(others, ties))
        return float(cost)


def _parts(lines: NDArray[np.complex128], segments: NDArray[np.complex128]) -> NDArray[np.bool_]:
    """Whether each segment has an end on either side of each line."""
    across = (lines[..., 1] - lines[..., 0]).conj()
    sides = [((segments[..., end] - lines[..., 0]) * across).imag for end in (0, 1)]
    parted: NDArray[np.bool_] = sides[0] * sides[1] < 0
    return parted


def untangle(arrangement: Arrangement) -> None:
    """Reorder the laterals and feeders so that the ties are short and cross little."""
    tangle = _Tangle(arrangement)
    if len(tangle.ties):
        _follow_ties(arrangement, tangle, rounds=min(12, 1 + _SEARCH_EFFORT // 4 // arrangement.top))
    _anneal(arrangement, tangle)


def _forks(arrangement: Arrangement) -> list[int]:
    return [bus for bus, children in enumerate(arrangement.children) if len(children) > 1]


class _Best:
    """The least tangled arrangement so far."""

    def __init__(self, arrangement: Arrangement, forks: Iterable[int]) -> None:
        self._arrangement, self._forks = arrangement, list(forks)
        self._cost = math.inf
        self._choices: list[tuple[list[int], int]] = []

    def update(self, cost: float) -> None:
        if cost < self._cost:
            children, straight = self._arrangement.children, self._arrangement.straight
            self._cost, self._choices = cost, [(children[fork][:], straight[fork]) for fork in self._forks]

    def restore(self) -> None:
        for fork, choice in zip(self._forks, self._choices, strict=True):
            self._arrangement.children[fork], self._arrangement.straight[fork] = choice


def _follow_ties(arrangement: Arrangement, tangle: _Tangle, rounds: int) -> None:
    """Move each subtree towards the rows in which its ties end."""
    forks = _forks(arrangement)
    best = _Best(arrangement, forks)
    for _ in range(rounds + 1):
        rows = arrangement.rows()
        best.update(tangle(rows))
        pull, weight = [0] * (arrangement.top + 1), [1] * (arrangement.top + 1)
        for one, other in tangle.ties.tolist():
            for near, far in ((one, other), (other, one)):
                pull[near] += rows[far] - rows[near]
                weight[near] += 1
        for bus in reversed(arrangement.forest.order):
            pull[arrangement.parent[bus]] += pull[bus]
            weight[arrangement.parent[bus]] += weight[bus] - 1
        wanted_row = [row + pull[bus] / weight[bus] for bus, row in enumerate(rows)]
        for fork in forks:
            arrangement.children[fork].sort(key=wanted_row.__getitem__)
    best.restore()


def _anneal(arrangement: Arrangement, tangle: _Tangle) -> None:
    forks = _forks(arrangement)
    trials = min(_TRIALS_PER_FORK * len(forks), _SEARCH_EFFORT // arrangement.top)
    if trials < len(forks):
        return
    chance = random.Random(0)
    weights = [(len(arrangement.children[fork]) - 1) ** 1.5 for fork in forks]
    best, cost = _Best(arrangement, forks), tangle(arrangement.rows())
    best.update(cost)
    for trial, fork in enumerate(chance.choices(forks, weights, k=trials) if forks else []):
        children = arrangement.children[fork]
        before = children[:], arrangement.straight[fork]
        mirrored = chance.choice([fork, *children]) if chance.random() < 0.35 else NONE
        if mirrored != NONE:
            arrangement.mirror(mirrored)
        elif chance.random() < 0.2 and not any(arrangement.is_spur[child] for child in children):
            arrangement.straight[fork] = chance.choice(children)
        else:
            moved = children.pop(chance.randrange(len(children)))
            children.insert(chance.randrange(len(children) + 1), moved)
        new_cost = tangle(arrangement.rows())
        if new_cost <= cost + 3 * (1 - trial / trials) * chance.expovariate(1):
            cost = new_cost
            best.update(cost)
        elif mirrored != NONE:
            arrangement.mirror(mirrored)
        else:
            arrangement.children[fork], arrangement.straight[fork] = before
    best.restore()
