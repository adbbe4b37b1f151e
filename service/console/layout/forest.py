"""The network as trees that grow from its sources, and the branches that the trees leave out."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from domain.network.document import Network

NONE = -1

Point = tuple[float, float]


class Placement(NamedTuple):
    """What a layout gives. A usual branch is about 1 long, and y grows downwards."""

    buses: list[Point]
    routes: list[list[Point]]
    """For each branch, from its `from_bus` to its `to_bus`."""
    busbars: dict[int, Point]
    """The top and bottom of each bus that is drawn as an upright bar."""
    middles: dict[int, Point]
    """Where a branch's symbol goes, if not halfway along its longest stretch."""


@dataclass
class Forest:
    ends: list[tuple[int, int]]
    """Each branch's two buses."""
    source_buses: set[int]
    order: list[int]
    """Every bus, after its parent."""
    parent: list[int]
    parent_branch: list[int]

    def ties(self) -> list[int]:
        in_tree = set(self.parent_branch)
        return [branch for branch in range(len(self.ends)) if branch not in in_tree]

    def depth_first(self) -> list[int]:
        children: dict[int, list[int]] = {}
        for bus in reversed(self.order):
            children.setdefault(self.parent[bus], []).append(bus)
        order, waiting = [], children[NONE]
        while waiting:
            order.append(waiting.pop())
            waiting += children.get(order[-1], ())
        return order


def grow_forest(network: Network) -> Forest:
    """Follows closed branches first, so that a tree is what one source feeds."""
    place = {bus.id: index for index, bus in enumerate(network.buses)}
    branches = [*network.lines, *network.transformers]
    ends = [(place[branch.from_bus], place[branch.to_bus]) for branch in branches]
    opened = {switch.branch for switch in network.switches if not switch.closed}
    neighbours: list[list[tuple[int, int]]] = [[] for _ in place]
    for branch, (one, other) in enumerate(ends):
        neighbours[one].append((other, branch))
        neighbours[other].append((one, branch))

    sources = [place[source.bus] for source in network.sources]
    forest = Forest(ends, set(sources), [], [NONE] * len(place), [NONE] * len(place))
    is_reached = [False] * len(place)

    def grow_from(roots: list[int]) -> None:
        over_closed = deque((root, NONE, NONE) for root in roots)
        over_open: deque[tuple[int, int, int]] = deque()
        while over_closed or over_open:
            bus, parent, branch = (over_closed or over_open).popleft()
            if not is_reached[bus]:
                is_reached[bus] = True
                forest.order.append(bus)
                forest.parent[bus], forest.parent_branch[bus] = parent, branch
                for far_bus, onward in neighbours[bus]:
                    waiting = over_open if branches[onward].id in opened else over_closed
                    waiting.append((far_bus, bus, onward))

    grow_from(sources)
    for bus in range(len(place)):
        if not is_reached[bus]:
            grow_from([bus])
    return forest
