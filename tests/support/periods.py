"""Seeded periods, and what the reference solver makes of them."""

import math
import random
from datetime import UTC, datetime

from domain.network.document import Network
from tests.support import reference
from tests.support.random_networks import random_document

START = datetime(2026, 6, 1, tzinfo=UTC)


def period_of(series, step_minutes=60):
    return {"start": "2026-06-01T00:00:00Z", "step_minutes": step_minutes, "series": series}


def random_day(seed, steps=5, **features):
    """A network whose elements follow series, but for some, and a period of half hours."""
    rng, document = random.Random(seed), random_document(seed, **features)
    for load in document["loads"]:
        load |= {"profile": rng.choice(["homes", "shops", "works", None])}
        load |= {"q_profile": rng.choice(["works", None, None])}
    for unit in document["generators"]:
        unit["profile"] = rng.choice(["pv", "pv", None])
    series = {name: [rng.uniform(0.05, 1.6) for _ in range(steps)] for name in ("homes", "shops", "works")}
    series["pv"] = [rng.choice([0, rng.random(), 1]) for _ in range(steps)]
    return Network.model_validate(document), period_of(series, 30)


def network_at(network, period, step, cold=None):
    """With that step's powers as its own. `cold` has a further factor for some loads."""

    def scaled(element, more=1):
        p, q = (
            period["series"][name][step] if name else 1
            for name in (element.profile, element.q_profile or element.profile)
        )
        return element.model_copy(
            update={"p_kw": element.p_kw * p * more, "q_kvar": element.q_kvar * q * more}
        )

    loads = [scaled(load, (cold or {}).get(load.id, 1)) for load in network.loads]
    return network.model_copy(update={"loads": loads, "generators": list(map(scaled, network.generators))})


def networks_over(network, period):
    return [network_at(network, period, step) for step in range(len(next(iter(period["series"].values()))))]


def kwh_by_step(networks, period, open_ids):
    """Infinite at a step that breaks a limit."""
    solutions = [reference.solve(one, open_ids) for one in networks]
    hours = period["step_minutes"] / 60
    return [one.loss_kw * hours if one and not one.violation else math.inf for one in solutions]


def with_profiles(document):
    """The 33-bus document, with homes on one main branch, works on the rest, and a PV unit."""
    loads = [load | {"profile": "homes" if int(load["bus"]) <= 18 else "works"} for load in document["loads"]]
    unit = {"id": "farm", "bus": "17", "p_kw": 2500, "q_kvar": 0, "profile": "pv"}
    return document | {"loads": loads, "generators": [unit]}


DAY = {"homes": [0.4, 0.5, 0.4, 1], "works": [0.3, 1, 0.9, 0.3], "pv": [0, 0.6, 1, 0]}
