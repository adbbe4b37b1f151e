"""The layout from the buses' own coordinates, with places found for those that lack or share them."""

import cmath
import math
from collections import Counter

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from domain.network.document import Network
from service.console.layout.forest import NONE, Forest, Placement, Point

Places = NDArray[np.complex128]

_LEAST_SHARE_PLACED = 0.3
_LEAST_SHARE_DISTINCT = 0.05
_WIDEST_IN_DEGREES = 5
_LEAST_TO_JUDGE_STRAYS, _STRAY_REACH = 12, 100
_NUDGE = 0.3
_GOLDEN_TURN = cmath.rect(1, math.pi * (3 - math.sqrt(5)))


def known_places(network: Network) -> Places | None:
    """Each bus's coordinates on a flat map, or NaN; None if they are too few to draw from."""
    places = np.array(
        [math.nan if bus.x is None or bus.y is None else complex(bus.x, bus.y) for bus in network.buses],
        np.complex128,
    )
    # Exports write 0, 0 for "unknown"; it is a place only where the other buses are near it.
    others = places[np.isfinite(places) & (places != 0)]
    if len(others) > 2 and np.abs(others).min() > 3 * np.abs(others - others.mean()).max():
        places[places == 0] = math.nan
    # One mistyped coordinate would shrink all the rest to a dot.
    if len(others) >= _LEAST_TO_JUDGE_STRAYS:
        distances = np.abs(places - complex(np.median(others.real), np.median(others.imag)))
        if usual_reach := np.nanquantile(distances, 0.9):
            places[distances > _STRAY_REACH * usual_reach] = math.nan
    known = places[np.isfinite(places)]
    too_few = max(2, _LEAST_SHARE_DISTINCT * len(places))
    if len(known) < _LEAST_SHARE_PLACED * len(places) or len(np.unique(known)) < too_few:
        return None
    is_on_globe = np.abs(known.real).max() <= 180 and np.abs(known.imag).max() <= 85
    if is_on_globe and max(np.ptp(known.real), np.ptp(known.imag)) < _WIDEST_IN_DEGREES:
        places.real *= math.cos(math.radians(known.imag.mean()))
    return places.conj()


def lay_out_by_coordinates(forest: Forest, places: Places) -> Placement:
    ends = np.array(forest.ends, np.int64).reshape(-1, 2)
    places = _interpolated(places - np.nanmean(places), ends)
    lengths = np.abs(places[ends[:, 0]] - places[ends[:, 1]])
    extent = np.abs(places).max()
    lengths = lengths[lengths > 1e-5 * extent]
    usual_length = np.median(lengths) if len(lengths) else extent / math.sqrt(len(places))
    spread = _spread(forest, np.round(places / usual_length, 2).tolist())

    routes = []
    drawn_between: Counter[frozenset[int]] = Counter()
    for one, other in forest.ends:
        earlier = drawn_between[frozenset((one, other))]
        drawn_between[frozenset((one, other))] += 1
        start, end = spread[one], spread[other]
        # Parallel branches bow out to either side in turn.
        side = (earlier + 1) // 2 * (-1) ** (earlier + (one < other))
        bow = cmath.rect(side * min(_NUDGE, abs(end - start) / 2), cmath.phase(end - start) + math.pi / 2)
        between = [start + (end - start) * share + bow for share in (0.2, 0.8)] if earlier else []
        routes.append([_point(place) for place in (start, *between, end)])
    return Placement([_point(place) for place in spread], routes, {}, {})


def _point(place: complex) -> Point:
    return place.real, place.imag


def _interpolated(places: Places, ends: NDArray[np.int64]) -> Places:
    """Put each bus that has no place at the mean of its neighbours."""
    missing = ~np.isfinite(places)
    if not missing.any():
        return places
    links = coo_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(places),) * 2)
    links = (links + links.T).tocsr()[missing]
    # The slight excess holds a section with no placed bus at the centre, where it would be undecided.
    balance = diags_array(links.sum(axis=1) + 1e-12) - links[:, missing]
    filled = places.copy()
    filled[missing] = spsolve(balance.tocsc().astype(np.complex128), links[:, ~missing] @ places[~missing])
    return filled


def _spread(forest: Forest, places: list[complex]) -> list[complex]:
    """Move each bus off the place of an earlier one: towards what it feeds, or else onwards."""
    onward: list[complex | None] = [None] * len(places)
    for bus in reversed(forest.order):
        if (parent := forest.parent[bus]) != NONE:
            onward[parent] = (places[bus] - places[parent]) or onward[bus] or onward[parent]

    spread, heading = places[:], [1 + 0j] * len(places)
    taken: set[complex] = set()
    turns: Counter[complex] = Counter()
    for bus in forest.order:
        parent, place = forest.parent[bus], places[bus]
        is_at_parent = parent != NONE and places[parent] == place
        if parent != NONE:
            heading[bus] = heading[parent] if is_at_parent else _direction(place - places[parent])
        start = spread[parent] if is_at_parent else place
        way = onward[bus]
        step = _direction(way) * min(_NUDGE, abs(way) / 3) if way else heading[bus] * _NUDGE
        while place in taken:
            turn = turns[start]
            turns[start] += 1
            moved = start + step * _GOLDEN_TURN**turn * math.sqrt(1 + turn / 4)
            place = complex(round(moved.real, 2), round(moved.imag, 2))
            heading[bus] = _direction(place - start)
        spread[bus] = place
        taken.add(place)
    return spread


def _direction(vector: complex) -> complex:
    return cmath.rect(1, cmath.phase(vector))
