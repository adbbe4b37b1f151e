"""The layout by feeder: sources on the left, trunks straight, laterals and ties at right angles."""

import math
from collections import Counter
from dataclasses import replace

from service.console.layout.forest import NONE, Forest, Placement, Point
from service.console.layout.rows import Arrangement, untangle
from service.console.layout.ties import PITCH, Cell, TieRouter, clear_middles

_ASPECT = 1.6
_LEAST_ROW_HEIGHT, _MOST_ROW_HEIGHT = 0.7, 1.8
_MOST_COLUMN_WIDTH = 3
_MOST_ROWS_UNWRAPPED = 90
_MARGIN = 2


def lay_out_by_feeder(forest: Forest) -> Placement:
    forest = _with_huge_trees_split(forest)
    arrangement = Arrangement(forest)
    untangle(arrangement)
    cells = _wrapped(arrangement)
    busbars = _busbars(arrangement, cells)
    routes = _routes(forest, cells, busbars)

    width, height = (max(cell[axis] for cell in cells) for axis in (0, 1))
    row_height = min(max(width / _ASPECT / height, _LEAST_ROW_HEIGHT), _MOST_ROW_HEIGHT)
    column_width = min(max(_ASPECT * height * row_height / width, 1), _MOST_COLUMN_WIDTH)

    def point(cell: Cell) -> Point:
        return cell[0] / PITCH * column_width, cell[1] / PITCH * row_height

    return Placement(
        [point(cell) for cell in cells],
        [[point(cell) for cell in route] for route in routes],
        {bus: (point((0, top))[1], point((0, bottom))[1]) for bus, (top, bottom) in busbars.items()},
        {branch: point(cell) for branch, cell in clear_middles(routes).items()},
    )


def _with_huge_trees_split(forest: Forest) -> Forest:
    """Cut the feeders off a tree that would be one tall strip, so that they can stand side by side."""
    most_ends = max(4 * _MOST_ROWS_UNWRAPPED, 4 * math.sqrt(len(forest.order)))
    parent, parent_branch = forest.parent[:], forest.parent_branch[:]
    ends = [0] * len(parent)
    for bus in reversed(forest.order):
        ends[bus] = max(ends[bus], 1)
        if parent[bus] != NONE:
            if ends[bus] > 4 and ends[parent[bus]] + ends[bus] > most_ends:
                parent[bus] = parent_branch[bus] = NONE
            else:
                ends[parent[bus]] += ends[bus]
    return replace(forest, parent=parent, parent_branch=parent_branch)


def _wrapped(arrangement: Arrangement) -> list[Cell]:
    """Each bus's cell. Trees that would make too tall a picture go on in further columns."""
    rows, columns = arrangement.rows(), arrangement.columns
    root_of = list(range(arrangement.top))
    members: dict[int, list[int]] = {root: [] for root in arrangement.children[arrangement.top]}
    for bus in arrangement.forest.order:
        if arrangement.parent[bus] != arrangement.top:
            root_of[bus] = root_of[arrangement.parent[bus]]
        members[root_of[bus]].append(bus)

    height = max(rows) - min(rows) + 1
    widths = [max(columns[bus] for bus in tree) + _MARGIN for tree in members.values()]
    usual_width = sum(width * len(tree) for width, tree in zip(widths, members.values(), strict=True)) / len(
        rows
    )
    strips = round(math.sqrt(_ASPECT * height * _LEAST_ROW_HEIGHT / usual_width))
    strip_height = height / max(1, strips if height > _MOST_ROWS_UNWRAPPED else 1)
    in_strip: dict[int, list[int]] = {}
    first_row = min(rows)
    for root, tree in members.items():
        in_strip.setdefault(int((rows[root] - first_row) / strip_height), []).extend(tree)

    cells: list[Cell] = [(0, 0)] * len(rows)
    left = _MARGIN
    for number, buses in enumerate(in_strip.values()):
        # Every other strip runs upwards, so that neighbouring trees stay neighbours.
        direction = -1 if number % 2 else 1
        top = min(direction * rows[bus] for bus in buses) - _MARGIN
        for bus in buses:
            cells[bus] = (PITCH * (left + columns[bus]), PITCH * (direction * rows[bus] - top))
        left += max(columns[bus] for bus in buses) + _MARGIN
    return cells


def _busbars(arrangement: Arrangement, cells: list[Cell]) -> dict[int, tuple[int, int]]:
    """The first and last cell row of each bus that has more branches than a dot has sides."""
    forest, is_spur = arrangement.forest, arrangement.is_spur
    ties_at = Counter(bus for tie in forest.ties() for bus in forest.ends[tie])
    busbars = {}
    for bus, children in enumerate(arrangement.children[:-1]):
        is_station = bus in forest.source_buses and len(children) > 1
        if is_station or len(children) > 2 or len(children) + ties_at[bus] > 3:
            rows = [cells[member][1] for member in (bus, *children) if member == bus or not is_spur[member]]
            busbars[bus] = (min(rows) - 1, max(rows) + 1)
    return busbars


def _routes(forest: Forest, cells: list[Cell], busbars: dict[int, tuple[int, int]]) -> list[list[Cell]]:
    routes: list[list[Cell]] = [[] for _ in forest.ends]
    for bus, (parent, branch) in enumerate(zip(forest.parent, forest.parent_branch, strict=True)):
        if parent != NONE:
            elbow = (cells[parent][0], cells[bus][1])
            start = elbow if parent in busbars and elbow != cells[bus] else cells[parent]
            route = list(dict.fromkeys([start, elbow, cells[bus]]))
            routes[branch] = route if forest.ends[branch][0] == parent else route[::-1]

    covered = [[cell] for cell in cells]
    for bus, (top, bottom) in busbars.items():
        covered[bus] += [(cells[bus][0], row) for row in range(top, bottom + 1)]
    router = TieRouter(covered, routes)
    for tie in sorted(forest.ties(), key=lambda tie: math.dist(*(cells[bus] for bus in forest.ends[tie]))):
        routes[tie] = router.route(*forest.ends[tie])
    return routes
