"""Seeded, connected distribution networks of any size, and shuffled copies of any network."""

import math
import random
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from domain.network.document import Network

_BUSES_PER_FEEDER = 100
_FEEDERS_PER_SUBSTATION = 5
_SPACING_KM = 0.35
# Resistance and reactance in ohms per km, and rating in amperes.
_CONDUCTORS = ((0.16, 0.11, 400), (0.27, 0.12, 300), (0.44, 0.35, 220))


def generate_document(bus_count: int, seed: int = 0, ties_per_100_buses: float = 2.5) -> dict[str, Any]:
    """20 kV feeders grown outward from substations over scattered buses, with ties between neighbours."""
    rng = random.Random(seed)
    side_km = _SPACING_KM * math.sqrt(bus_count)
    per_side = max(1, round(math.sqrt(bus_count / _BUSES_PER_FEEDER / _FEEDERS_PER_SUBSTATION)))
    stations = [(column + 0.5, row + 0.5) for column in range(per_side) for row in range(per_side)]
    places = [(x * side_km / per_side, y * side_km / per_side) for x, y in stations]
    places += [(rng.uniform(0, side_km), rng.uniform(0, side_km)) for _ in range(bus_count - len(stations))]
    neighbours = KDTree(np.array(places)).query(places, k=min(6, bus_count))[1][:, 1:].tolist()
    pairs, feeder_of = _grow_feeders(places, len(stations), neighbours, rng)
    tree_count = len(pairs)
    borders = [
        (bus, other)
        for bus in range(len(stations), bus_count)
        for other in neighbours[bus][:4]
        if bus < other and feeder_of[bus] != feeder_of[other]
    ]
    pairs += rng.sample(borders, min(len(borders), round(bus_count * ties_per_100_buses / 100)))
    lines = []
    for index, (one, other) in enumerate(pairs):
        r_ohm, x_ohm, max_a = rng.choice(_CONDUCTORS)
        km = 1.3 * math.dist(places[one], places[other])
        ends = {"from_bus": f"b{one}", "to_bus": f"b{other}"}
        lines.append({"id": f"L{index}", **ends, "r_ohm": r_ohm * km, "x_ohm": x_ohm * km, "max_a": max_a})
    demand_kw = {bus: rng.lognormvariate(2.6, 0.9) for bus in range(len(stations), bus_count)}
    return {
        "buses": [{"id": f"b{bus}", "kv": 20, "x": x, "y": y} for bus, (x, y) in enumerate(places)],
        "sources": [{"id": f"g{bus}", "bus": f"b{bus}"} for bus in range(len(stations))],
        "lines": lines,
        "switches": [
            {"id": f"S{index}", "branch": f"L{index}", "closed": index < tree_count}
            for index in range(len(lines))
        ],
        "loads": [
            {"id": f"d{bus}", "bus": f"b{bus}", "p_kw": p_kw, "q_kvar": p_kw * rng.uniform(0.2, 0.5)}
            for bus, p_kw in demand_kw.items()
        ],
    }


def _grow_feeders(
    places: list[tuple[float, float]], station_count: int, neighbours: list[list[int]], rng: random.Random
) -> tuple[list[tuple[int, int]], dict[int, int]]:
    """Each feeder starts some way out from its substation; they take turns to add a neighbouring bus."""
    finder, pairs, feeder_of = KDTree(np.array(places[station_count:])), [], {}
    reach_km = _SPACING_KM * min(4, math.sqrt(len(places)) / 5)
    frontiers = []
    for station, (x, y) in enumerate(places[:station_count]):
        for feeder in range(_FEEDERS_PER_SUBSTATION):
            angle = math.tau * feeder / _FEEDERS_PER_SUBSTATION
            first = finder.query((x + reach_km * math.cos(angle), y + reach_km * math.sin(angle)))[1]
            frontiers.append([(station, station_count + int(first))])
    while frontiers := [frontier for frontier in frontiers if frontier]:
        for frontier in frontiers:
            parent, bus = frontier.pop(rng.randrange(len(frontier)))
            if bus >= station_count and bus not in feeder_of:
                feeder_of[bus] = feeder_of.get(parent, bus)
                pairs.append((parent, bus))
                frontier += [(bus, other) for other in neighbours[bus][:5] if other not in feeder_of]
    fed = list(feeder_of)
    fed_finder = KDTree(np.array([places[bus] for bus in fed]))
    for bus in range(station_count, len(places)):
        if bus not in feeder_of:
            parent = fed[fed_finder.query(places[bus])[1]]
            feeder_of[bus] = feeder_of[parent]
            pairs.append((parent, bus))
    return pairs, feeder_of


def shuffled(network: Network, seed: int, exchanges: int = 0) -> Network:
    """The same radial network in another order, with other ids, and after some random branch exchanges."""
    rng = random.Random(seed)
    document = network.model_dump()
    for _ in range(exchanges):
        _exchange_at_random(document, rng)
    new_ids: dict[str, dict[str, str]] = {}
    for kind, lists in (("bus", ["buses"]), ("branch", ["lines", "transformers"]), ("switch", ["switches"])):
        elements = [element for name in lists for element in document[name]]
        numbers = rng.sample(range(len(elements)), len(elements))
        new_ids[kind] = {
            element["id"]: str(number) for element, number in zip(elements, numbers, strict=True)
        }
        for element in elements:
            element["id"] = new_ids[kind][element["id"]]
    for elements in (value for value in document.values() if isinstance(value, list)):
        rng.shuffle(elements)
        for element in elements:
            for field in {"bus", "from_bus", "to_bus", "branch"} & element.keys():
                element[field] = new_ids["branch" if field == "branch" else "bus"][element[field]]
    return Network.model_validate(document)


def _exchange_at_random(document: dict[str, Any], rng: random.Random) -> None:
    """Move one open point to the next switch on its loop."""
    switch_of = {switch["branch"]: switch for switch in document["switches"]}
    lines = {line["id"]: line for line in document["lines"] + document["transformers"]}
    attached: dict[str, list[tuple[str, str]]] = {bus["id"]: [] for bus in document["buses"]}
    for line in lines.values():
        if line["id"] not in switch_of or switch_of[line["id"]]["closed"]:
            attached[line["from_bus"]].append((line["to_bus"], line["id"]))
            attached[line["to_bus"]].append((line["from_bus"], line["id"]))
    order = [source["bus"] for source in document["sources"]]
    way_up: dict[str, tuple[str, str] | None] = dict.fromkeys(order)
    for bus in order:
        for other, branch in attached[bus]:
            if other not in way_up:
                way_up[other] = (bus, branch)
                order.append(other)

    def path_up(bus: str) -> list[str]:
        path = []
        while step := way_up[bus]:
            bus = step[0]
            path.append(step[1])
        return path

    tie = rng.choice([switch for switch in document["switches"] if not switch["closed"]])
    near, far = rng.sample([path_up(lines[tie["branch"]][end]) for end in ("from_bus", "to_bus")], 2)
    if opened := next((switch_of[one] for one in near if one in switch_of and one not in far), None):
        tie["closed"], opened["closed"] = True, False
