"""Routes for the ties of a schematic, along the lanes between its rows and columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

# Each row and column is this many cells apart, which leaves two lanes between neighbours.
PITCH = 3
Cell = tuple[int, int]

_DETOUR = 2 * PITCH
_BEND_COST, _CROSSING_COST, _OVERLAP_COST, _BUS_COST = 4, 12, 40, 1000
_MOST_CELLS = 4_000_000
_MOST_CELLS_PER_TIE = 30_000
_MOST_CELLS_IN_ALL = 600_000
_ACROSS, _UPRIGHT = 0, 1
# A tie that is longer than this has its symbol near its start, where it is looked for.
_MOST_CELLS_FOR_SYMBOL = 16 * PITCH
_CELLS_COMPARED = 60 * PITCH


class TieRouter:
    """Finds each tie the way with the fewest crossings and bends; past its budget, a plain way."""

    def __init__(self, buses: Sequence[Sequence[Cell]], routes: Sequence[Sequence[Cell]]) -> None:
        """`buses` holds the cells that each bus covers; none is negative."""
        self._buses = buses
        cells = np.array([cell for bus in buses for cell in bus])
        width, height = cells.max(axis=0) + _DETOUR
        self._budget = _MOST_CELLS_IN_ALL if width * height <= _MOST_CELLS else 0
        if self._budget:
            self._is_bus = np.zeros((width, height), np.bool_)
            self._is_bus[cells[:, 0], cells[:, 1]] = True
            # Whether a line runs from each cell to the next, across and upright.
            self._is_drawn = np.zeros((2, width, height), np.bool_)
            for route in routes:
                self._draw(route)

    def _draw(self, route: Sequence[Cell]) -> None:
        for one, other in pairwise(route):
            (left, top), (right, bottom) = sorted((one, other))
            self._is_drawn[_ACROSS, left:right, top] = True
            self._is_drawn[_UPRIGHT, left, top:bottom] = True

    def route(self, from_bus: int, to_bus: int) -> list[Cell]:
        starts, goals = np.array(self._buses[from_bus]), np.array(self._buses[to_bus])
        both = np.concatenate([starts, goals])
        low, high = np.maximum(both.min(axis=0) - _DETOUR, 0), both.max(axis=0) + _DETOUR
        area = int(np.prod(high - low))
        if area > min(self._budget, _MOST_CELLS_PER_TIE):
            return _plain_route(self._buses[from_bus][0], self._buses[to_bus][0])
        self._budget -= area
        window = (slice(low[0], high[0]), slice(low[1], high[1]))
        is_bus = self._is_bus[window]
        path = _cheapest_path(is_bus, self._is_drawn[:, *window], starts - low, goals - low) + low
        route = _corners([(x, y) for x, y in path.tolist()])
        self._draw(route)
        return route


def _plain_route(start: Cell, goal: Cell) -> list[Cell]:
    if start[0] == goal[0]:
        lane = start[0] + 1
        return [start, (start[0], start[1] + 1), (lane, start[1] + 1), (lane, goal[1]), goal]
    down = 1 if goal[1] > start[1] else -1
    start_lane, goal_lane = start[1] + down, goal[1] + (down if goal[1] == start[1] else -down)
    lane = goal[0] + (1 if start[0] > goal[0] else -1)
    turns = [(start[0], start_lane), (lane, start_lane), (lane, goal_lane), (goal[0], goal_lane)]
    return _corners([start, *turns, goal])


def _cheapest_path(
    is_bus: NDArray[np.bool_],
    is_drawn: NDArray[np.bool_],
    starts: NDArray[np.int64],
    goals: NDArray[np.int64],
) -> NDArray[np.int64]:
    """Each cell is two nodes, one for each direction of travel; passing between them is a bend."""
    node = np.arange(is_drawn.size).reshape(is_drawn.shape)
    is_used = is_drawn[_ACROSS] | is_drawn[_UPRIGHT]
    is_used[1:] |= is_drawn[_ACROSS, :-1]
    is_used[:, 1:] |= is_drawn[_UPRIGHT, :, :-1]
    toll = (is_used * _CROSSING_COST + is_bus * _BUS_COST) / 2
    links = [
        (node[0, :-1], node[0, 1:], 1 + toll[:-1] + toll[1:] + is_drawn[_ACROSS, :-1] * _OVERLAP_COST),
        (
            node[1, :, :-1],
            node[1, :, 1:],
            1 + toll[:, :-1] + toll[:, 1:] + is_drawn[_UPRIGHT, :, :-1] * _OVERLAP_COST,
        ),
        (node[0], node[1], _BEND_COST + is_used * _OVERLAP_COST),
    ]
    tails, heads, costs = (np.concatenate([link[part].ravel() for link in links]) for part in range(3))
    graph = coo_array((costs, (tails, heads)), shape=(node.size, node.size)).tocsr()
    start_nodes, goal_nodes = (node[:, cells[:, 0], cells[:, 1]].ravel() for cells in (starts, goals))
    cost, previous, _ = dijkstra(
        graph, directed=False, indices=start_nodes, return_predecessors=True, min_only=True
    )
    path = [goal_nodes[np.argmin(cost[goal_nodes])]]
    while previous[path[-1]] >= 0:
        path.append(previous[path[-1]])
    return np.stack(np.unravel_index(path[::-1], node.shape)[1:], axis=1)


def _corners(path: list[Cell]) -> list[Cell]:
    corners = path[:1]
    for cell in path[1:]:
        if len(corners) > 1 and any(corners[-2][axis] == corners[-1][axis] == cell[axis] for axis in (0, 1)):
            corners.pop()
        if cell != corners[-1]:
            corners.append(cell)
    return corners


def clear_middles(routes: Sequence[Sequence[Cell]]) -> dict[int, Cell]:
    """For each long route, a cell near its middle that is clear of other lines.

    A switch drawn on a crossing could be taken for the other line's.
    """
    paths = [list(islice(_cells_along(route), _CELLS_COMPARED)) for route in routes]
    uses = Counter(cell for path in paths for cell in path)
    middles = {}
    for branch, (route, whole_path) in enumerate(zip(routes, paths, strict=True)):
        path = whole_path[:_MOST_CELLS_FOR_SYMBOL]
        if len(path) > PITCH + 1:
            busy = [place for place, cell in enumerate(path) if uses[cell] > 1 or place in (0, len(path) - 1)]
            merits = [
                (
                    min(2, *(abs(place - other) for other in busy)),
                    -sum((x + right, y + down) in uses for right in (-1, 0, 1) for down in (-1, 0, 1)),
                    (x, y) not in route,
                    -abs(2 * place - len(path)),
                )
                for place, (x, y) in enumerate(path)
            ]
            middles[branch] = path[merits.index(max(merits))]
    return middles


def _cells_along(route: Sequence[Cell]) -> Iterator[Cell]:
    for (x, y), (next_x, next_y) in pairwise(route):
        yield from ((column, y) for column in range(x, next_x, 1 if next_x > x else -1))
        yield from ((x, row) for row in range(y, next_y, 1 if next_y > y else -1))
    yield route[-1]
