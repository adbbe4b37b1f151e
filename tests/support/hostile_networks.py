"""Seeded networks and requests that break what simple loss bounds assume."""

import random

from domain.network.document import Network
from domain.reconfiguration.models import ReconfigurationRequest
from tests.support.random_networks import random_document

_FEATURES = ["ratings", "capacitors", "charging", "zip_loads", "couplers", "sparse", "one_ended", "locks"]


def hostile_study(seed, *, buses, ties, **request):
    """Heavy generation, tight limits, taps, series capacitors, fixed loops, meshed starts and budgets."""
    rng = random.Random(seed)
    features = {name: rng.random() < 0.35 for name in [*_FEATURES, "transformers"]}
    dg, v_min_pu = rng.choice([0, 0.5, 2, 4]), rng.choice([0, 0.9, 0.9, 0.96, 0.98])
    document = random_document(seed, buses=buses, ties=ties, dg=dg, v_min_pu=v_min_pu, **features)
    document["limits"]["v_max_pu"] = rng.choice([1.1, 1.1, 2, 1.05, 1.03])
    for twist in (_odd_impedances, _capacities, _meshed_start, _idle_buses, _regulators, _fixed_loop):
        if rng.random() < 0.25:
            twist(document, rng)
    if rng.random() < 0.2:
        request["max_operations"] = rng.randint(ties, ties + 3)
    request |= {"operation_cost_kw": rng.choice([0, 0, 0, 0.05, 3]), "load_scale": rng.choice([1, 1, 0.3])}
    return Network.model_validate(document), ReconfigurationRequest(method="exact", **request)


def _odd_impedances(document, rng):
    for line in document["lines"]:
        field, factor = rng.choice([("x_ohm", -1), ("x_ohm", 5), ("r_ohm", 0), *[("r_ohm", 1)] * 4])
        line[field] *= factor


def _capacities(document, rng):
    for source in document["sources"]:
        source["max_kva"] = rng.uniform(1500, 7000)


def _meshed_start(document, rng):
    for switch in document["switches"]:
        switch["closed"] |= rng.random() < 0.6 and not switch["locked"]


def _idle_buses(document, rng):
    document["loads"] = [load for load in document["loads"] if rng.random() < 0.5]


def _regulators(document, rng):
    for line in rng.sample(document["lines"], 2):
        document["lines"].remove(line)
        document["transformers"].append(
            {key: line[key] for key in ("id", "from_bus", "to_bus")}
            | {
                "from_kv": 11,
                "to_kv": 11,
                "rated_kva": rng.uniform(3000, 9000),
                "tap_ratio": rng.uniform(0.97, 1.03),
            }
            | {"uk_percent": 4, "ur_percent": rng.choice([0, 1]), "no_load_kw": 4, "i0_percent": 0.5}
        )


def _fixed_loop(document, rng):
    """Double a line without switches: directly, by way of a coupler, or by way of a loaded line."""
    line = document["lines"][0]
    document["switches"] = [switch for switch in document["switches"] if switch["branch"] != line["id"]]
    twin = {"id": "twin", "from_bus": line["to_bus"], "to_bus": line["from_bus"], "r_ohm": 0.9, "x_ohm": 0.2}
    if (ohm := rng.choice([None, 0, 0.4])) is not None:
        document["buses"].append({"id": "halfway", "kv": 11})
        document["loads"].append({"id": "halfway", "bus": "halfway", "p_kw": 90, "q_kvar": 20})
        document["lines"].append(twin | {"id": "lead", "to_bus": "halfway", "r_ohm": ohm, "x_ohm": 3 * ohm})
        twin["from_bus"] = "halfway"
    document["lines"].append(twin)
