"""Seeded small fault cases, with every feature that a restoration has to cope with."""

import random

from domain.network.document import Network
from domain.restoration.models import RestorationRequest
from tests.support import reference
from tests.support.random_networks import random_document

_FEATURES = ("capacitors", "charging", "zip_loads", "sparse", "one_ended", "locks", "manual", "priorities")


def random_case(seed, most_switches=11, buses=(7, 10)):
    rng = random.Random(seed)
    features = {name: rng.random() < 0.45 for name in _FEATURES}
    features |= {"dg": rng.choice([0, 0, 0.5, 1.5]), "transformers": rng.random() < 0.15}
    features |= {"ties": rng.choice([3, 4]), "v_min_pu": rng.choice([0.9, 0.9, 0.96])}
    document = random_document(seed, buses=rng.randint(*buses), **features)
    _rate_tightly(document, rng)
    switches = document["switches"]
    closed = [switch for switch in switches if switch["closed"]]
    for switch in rng.sample(closed, min(len(closed), max(0, len(switches) - most_switches))):
        switches.remove(switch)
    if rng.random() < 0.3:
        # A breaker that has tripped, a section that is out for work, or a meshed start.
        rng.choice(switches)["closed"] ^= True
    if document["loads"] and rng.random() < 0.15:
        rng.choice(document["loads"])["p_kw"] *= -2
    if rng.random() < 0.2:
        rng.choice(document["sources"])["max_kva"] = rng.uniform(800, 3000)

    request = {"remote_only": rng.random() < 0.3, "load_scale": rng.choice([1, 1, 1, 1, 1.2])}
    request["then"] = rng.choice(["operations", "operations", "operations", "loss"])
    for _ in range(rng.choice([0, 1, 1, 1, 1, 1, 1, 1, 2])):
        is_bus = rng.random() < 0.25
        element = rng.choice(document["buses"] if is_bus else document["lines"][: rng.choice([3, 99])])
        holder = document if rng.random() < 0.2 else request
        holder.setdefault("faulted_buses" if is_bus else "faulted_branches", []).append(element["id"])
    for field in ("faulted_buses", "faulted_branches"):
        document[field] = sorted(set(document.get(field, [])))
    if rng.random() < 0.15:
        request["max_operations"] = rng.randint(3, 5)
    return Network.model_validate(document), RestorationRequest(**request)


def _rate_tightly(document, rng):
    """Give each line a rating a little above what it carries now."""
    for line in document["lines"]:
        line["max_a"] = 100
    carried_a = reference.solve(Network.model_validate(document)).loading_percent
    for line in document["lines"]:
        line["max_a"] = carried_a.get(line["id"], 0) * rng.uniform(1, 1.3) + rng.uniform(5, 60)
