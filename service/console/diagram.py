"""The one-line diagram's geometry, which the console and the report both draw."""

import math
from itertools import pairwise
from typing import Literal

from domain.fields import Model
from domain.network.document import Network
from service.console.layout.forest import Point, grow_forest
from service.console.layout.geographic import known_places, lay_out_by_coordinates
from service.console.layout.schematic import lay_out_by_feeder

Layout = Literal["auto", "feeders"]

_END_SWITCH_DISTANCE = 0.3


class Mark(Model):
    """Where an element's symbol goes. A usual branch is about 1 long, and `y` grows downwards."""

    id: str
    x: float
    y: float


class BusMark(Mark):
    busbar: tuple[float, float] | None
    """For a bus drawn as an upright bar, the `y` of its top and bottom."""


class BranchMark(Mark):
    points: list[tuple[float, float]]
    """The corners of its route as `x`, `y`, from `from_bus` to `to_bus`."""


class Diagram(Model):
    """Lists are in the network's order. Only a new model moves anything; switching does not."""

    layout: Literal["coordinates", "feeders"]
    """How the buses were placed."""
    has_coordinates: bool
    """Whether enough buses have `x` and `y` to draw from them."""
    buses: list[BusMark]
    branches: list[BranchMark]
    """The lines, then the transformers."""
    switches: list[Mark]
    profile_order: list[int]
    """Places in `buses`, along each feeder and lateral in turn: the order of a voltage profile."""


def lay_out(network: Network, layout: Layout = "auto") -> Diagram:
    forest, places = grow_forest(network), known_places(network)
    if places is not None and layout == "auto":
        placement, used = lay_out_by_coordinates(forest, places), "coordinates"
    else:
        placement, used = lay_out_by_feeder(forest), "feeders"

    buses = [
        BusMark(id=bus.id, busbar=(bar := placement.busbars.get(index)) and _rounded(bar), **_at(point))
        for index, (bus, point) in enumerate(zip(network.buses, placement.buses, strict=True))
    ]
    ids = [branch.id for branch in (*network.lines, *network.transformers)]
    routes = dict(zip(ids, placement.routes, strict=True))
    middles = {id_: placement.middles.get(index) or _middle(routes[id_]) for index, id_ in enumerate(ids)}
    branches = [
        BranchMark(id=id_, points=[_rounded(point) for point in route], **_at(middles[id_]))
        for id_, route in routes.items()
    ]
    switches = [
        Mark(id=switch.id, **_at(_switch_place(switch.at, routes[switch.branch], middles[switch.branch])))
        for switch in network.switches
    ]
    return Diagram(
        layout=used,
        has_coordinates=places is not None,
        buses=buses,
        branches=branches,
        switches=switches,
        profile_order=forest.depth_first(),
    )


def _rounded(point: Point) -> Point:
    return round(point[0], 3), round(point[1], 3)


def _at(point: Point) -> dict[str, float]:
    return dict(zip("xy", _rounded(point), strict=True))


def _between(start: Point, end: Point, share: float) -> Point:
    return start[0] + (end[0] - start[0]) * share, start[1] + (end[1] - start[1]) * share


def _middle(route: list[Point]) -> Point:
    """The middle of the longest stretch."""
    return _between(*max(pairwise(route), key=lambda stretch: math.dist(*stretch)), 0.5)


def _switch_place(at: str, route: list[Point], middle: Point) -> Point:
    if at == "both":
        return middle
    start, end = route[:2] if at == "from" else route[:-3:-1]
    most_share = 0.25 if len(route) == 2 else 0.7
    return _between(start, end, min(most_share, _END_SWITCH_DISTANCE / max(math.dist(start, end), 1e-9)))
