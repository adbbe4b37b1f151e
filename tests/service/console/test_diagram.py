import math
from collections import Counter
from itertools import combinations, pairwise

import pytest

from domain.example import example_network
from domain.network.document import Network
from service.console.diagram import lay_out
from tests.support.packaged import baran69, mantovani136, zhang118
from tests.support.random_networks import random_document, random_network


def network_of(pairs, places=None, sources=("0",), lone=()):
    ids = dict.fromkeys([*sources, *(str(bus) for pair in pairs for bus in pair), *lone])
    return Network.model_validate(
        {
            "buses": [
                {"id": bus, "kv": 11, **dict(zip("xy", (places or {}).get(bus, ()), strict=False))}
                for bus in ids
            ],
            "sources": [{"id": bus, "bus": bus} for bus in sources],
            "lines": [
                {"id": number, "from_bus": one, "to_bus": other, "r_ohm": 1, "x_ohm": 1}
                for number, (one, other) in enumerate(pairs)
            ],
        }
    )


def places_of(diagram):
    return {bus.id: (bus.x, bus.y) for bus in diagram.buses}


def box_of(points):
    xs, ys = zip(*points, strict=True)
    return min(xs), min(ys), max(xs), max(ys)


def common_box(one, other):
    """What two upright or level stretches share, or None."""
    left, top, right, bottom = (*map(max, one[:2], other[:2]), *map(min, one[2:], other[2:]))
    return (left, top, right, bottom) if left <= right and top <= bottom else None


def bus_boxes(diagram):
    return {bus.id: box_of([(bus.x, y) for y in bus.busbar or [bus.y]]) for bus in diagram.buses}


def stretches(branch):
    return [box_of(stretch) for stretch in pairwise(branch.points)]


def crossings(diagram):
    """The pairs of branches that touch anywhere but at a bus."""
    buses = bus_boxes(diagram).values()
    return [
        (one.id, other.id)
        for one, other in combinations(diagram.branches, 2)
        for first in stretches(one)
        for second in stretches(other)
        if (shared := common_box(first, second))
        and not any(common_box(shared, bus) == shared for bus in buses)
    ]


def assert_reads_true(network, diagram):
    """Every branch runs at right angles between its own two buses, and touches no other bus."""
    buses = bus_boxes(diagram)
    assert not any(common_box(one, other) for one, other in combinations(buses.values(), 2))
    for branch, drawn in zip([*network.lines, *network.transformers], diagram.branches, strict=True):
        assert common_box(box_of(drawn.points[:1]), buses[branch.from_bus])
        assert common_box(box_of(drawn.points[-1:]), buses[branch.to_bus])
        assert all((one[0] == other[0]) != (one[1] == other[1]) for one, other in pairwise(drawn.points))
        touched = {bus for bus, box in buses.items() if any(common_box(box, s) for s in stretches(drawn))}
        assert touched == {branch.from_bus, branch.to_bus}


def test_the_33_bus_feeder_has_no_crossing():
    diagram = lay_out(example_network())
    assert (diagram.layout, diagram.has_coordinates) == ("feeders", False)
    assert crossings(diagram) == []
    assert diagram == lay_out(example_network())


@pytest.mark.parametrize("case", [example_network, baran69, zhang118, mantovani136])
def test_a_switch_is_drawn_on_its_own_branch_alone(case):
    network = case()
    diagram = lay_out(network)
    assert_reads_true(network, diagram)
    for switch, mark in zip(network.switches, diagram.switches, strict=True):
        spot = box_of([(mark.x, mark.y)])
        under = {b.id for b in diagram.branches if any(common_box(spot, s) for s in stretches(b))}
        assert under == {switch.branch}


@pytest.mark.parametrize("seed", range(12))
def test_feeders_never_cross_and_ties_touch_no_other_bus(seed):
    network = random_network(seed, buses=10 + 3 * seed, ties=seed % 6, transformers=seed % 2, one_ended=True)
    diagram = lay_out(network)
    assert_reads_true(network, diagram)
    ties = {switch.branch for switch in network.switches if not switch.closed}
    ties |= {transformer.id for transformer in network.transformers}
    assert [pair for pair in crossings(diagram) if ties.isdisjoint(pair)] == []
    assert sorted(diagram.profile_order) == list(range(len(network.buses)))


@pytest.mark.parametrize(
    "network",
    [
        network_of([]),
        network_of([], lone=["a", "b"]),
        network_of([(0, 1), (0, 1), (1, 0)]),
        network_of([(0, 1), (2, 3), (3, 4), (4, 2)]),
        network_of([(0, 1)], sources=("0", "1")),
        network_of([(0, leaf) for leaf in range(1, 30)]),
    ],
    ids=["one bus", "lone buses", "parallel lines", "dead ring", "two sources", "star"],
)
def test_odd_shapes(network):
    assert_reads_true(network, lay_out(network))


def test_a_switch_at_an_end_is_drawn_near_that_end():
    document = network_of([(0, 1)]).model_dump()
    document["switches"] = [
        {"id": at, "branch": "0", "at": at, "closed": True} for at in ("from", "both", "to")
    ]
    diagram = lay_out(Network.model_validate(document))
    xs = [diagram.buses[0].x, *(switch.x for switch in diagram.switches), diagram.buses[1].x]
    assert xs == sorted(set(xs))


def test_one_huge_substation_is_not_one_tall_strip():
    pairs = []
    for feeder in range(150):
        trunk = [0, *(f"{feeder}-{place}" for place in range(6))]
        pairs += [*pairwise(trunk), *((bus, f"{bus}-{side}") for bus in trunk[1:] for side in "ab")]
    places = places_of(lay_out(network_of(pairs))).values()
    left, top, right, bottom = box_of(places)
    assert 0.7 < (right - left) / (bottom - top) < 3
    assert len(set(places)) == len(places)


def test_a_long_chain_needs_no_recursion():
    places = places_of(lay_out(network_of(list(pairwise(range(5000))))))
    assert places["4999"] == (places["0"][0] + 4999, places["0"][1])


def test_longitude_is_shortened_by_the_latitude_and_north_is_up():
    # At 60° north, 0.02° east is as far as 0.01° north.
    network = network_of([(0, 1), (0, 2)], {"0": (10, 60), "1": (10.02, 60), "2": (10, 60.01)})
    corner, east, north = places_of(lay_out(network)).values()
    assert east[0] - corner[0] == pytest.approx(corner[1] - north[1], abs=0.02)
    assert east[0] > corner[0]
    assert lay_out(network, "feeders").model_dump(include={"layout", "has_coordinates"}) == {
        "layout": "feeders",
        "has_coordinates": True,
    }


def test_plane_coordinates_keep_their_proportions():
    network = network_of([(0, 1), (0, 2)], {"0": (10, 60), "1": (30, 60), "2": (10, 70)})
    corner, east, north = places_of(lay_out(network)).values()
    assert math.dist(corner, east) == pytest.approx(2 * math.dist(corner, north), abs=0.03)


@pytest.mark.parametrize("unknown", [(), (0, 0), (500_000.0,)], ids=["absent", "zeros", "x alone"])
def test_a_bus_without_a_place_goes_between_its_neighbours(unknown):
    given = {"0": (500_000, 6e6), "1": unknown, "2": (500_200, 6e6), "3": (500_200, 6e6 + 100)}
    places = places_of(lay_out(network_of(list(pairwise(range(4))), given)))
    assert places["1"] == pytest.approx(
        [(a + b) / 2 for a, b in zip(places["0"], places["2"], strict=True)], abs=0.02
    )


def test_a_mistyped_coordinate_does_not_shrink_the_map():
    given = {str(bus): (7.8 + bus / 100, 48.4) for bus in range(20)} | {"9": (7.89, 484_000)}
    places = places_of(lay_out(network_of(list(pairwise(range(20))), given)))
    assert [math.dist(*pair) for pair in pairwise(places.values())] == pytest.approx([1] * 19, abs=0.02)


@pytest.mark.parametrize("given", [{}, {"0": (1, 1)}, dict.fromkeys("0123", (0, 0))])
def test_too_few_places_give_the_schematic(given):
    assert lay_out(network_of(list(pairwise(range(4))), given)).layout == "feeders"


@pytest.mark.parametrize("seed", range(8))
def test_buses_that_share_or_lack_a_place_get_their_own(seed):
    document = random_document(seed, buses=40, transformers=True)
    for number, bus in enumerate(document["buses"]):
        if number % 3:
            bus.update(x=100 + 10 * (number % 4), y=100 + 10 * (number % 5 % 2))
    document["buses"].append({"id": "island", "kv": 11})
    diagram = lay_out(Network.model_validate(document))
    assert diagram.layout == "coordinates"
    assert max(Counter(places_of(diagram).values()).values()) == 1
    assert len({frozenset(branch.points) for branch in diagram.branches}) == len(diagram.branches)
