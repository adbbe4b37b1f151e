"""Seeded studies on networks of our own, through the public API, and the gist of their answers."""

import random

import domain
from tests.domain.restoration.cases import random_case
from tests.support.hostile_networks import hostile_study
from tests.support.random_networks import random_network

_PUBLISHED = ("voltage_difference", "harmony_search", "fireworks", "plant_growth", "fuzzy_heuristic")
_FEATURES = ("ratings", "capacitors", "charging", "zip_loads", "couplers", "sparse", "one_ended", "manual")
_OF_A_STEP = (
    "switch",
    "action",
    "purpose",
    "loss_kw",
    "loop",
    "restored_kw",
    "interrupted_loads",
    "warnings",
)


def cases():
    """Each is a kind, a network and a request."""
    example = domain.example_network()
    for method in _PUBLISHED:
        yield "reconfiguration", example, {"method": method, "seed": 3}
    for branch in ("2", "6", "23", "29"):
        yield "restoration", example, {"faulted_branches": [branch], "then": "loss", "seed": 1}
    yield "restoration", example, {"faulted_buses": ["14"], "method": "fireworks", "then": "loss_and_voltage"}
    yield "dg_placement", example, {"method": "harmony_search", "options": {"runs": 2}}
    for seed in range(24):
        network, request = hostile_study(seed, buses=12, ties=4)
        yield "reconfiguration", network, request.model_dump(exclude_defaults=True)
    for seed in range(60):
        network, request = random_case(seed, 11 + 30 * (seed % 2), (7, 10 + 20 * (seed % 2)))
        yield "restoration", network, request.model_dump(exclude_defaults=True)
    for seed in range(16):
        rng = random.Random(seed)
        features = {name: rng.random() < 0.5 for name in (*_FEATURES, "transformers")}
        network = random_network(seed, buses=36, ties=9, dg=seed % 2, **features)
        objective = rng.choice(["loss", "loss", "loss_and_voltage", "fuzzy"])
        yield "load_flow", network, {"load_scale": 0.7, "open_switches": [] if seed % 4 == 0 else None}
        yield "reconfiguration", network, {"objective": objective, "load_scale": 0.5, "seed": seed}
        if seed % 4 == 1:
            yield "contingency", network, {"load_scale": 0.4, "seed": seed}
        if seed % 4 == 2:
            mode = ("joint", "fixed", "sequential")[seed % 3]
            yield "dg_placement", network, {"units": 2, "mode": mode, "load_scale": 0.5, "seed": seed}


def answer(kind, network, request):
    request_model = getattr(domain, f"{kind.title().replace('_', '')}Request")
    try:
        result = getattr(domain, f"run_{kind}")(network, request_model(**request)).model_dump(mode="json")
    except domain.TiepointError as refusal:
        return {"error": type(refusal).__name__}
    for name in result.keys() & {"steps", "return_steps"}:
        result[name] = [{field: step[field] for field in _OF_A_STEP} for step in result[name]]
    # These tell the way to the answer, which may get shorter.
    return {name: value for name, value in result.items() if name not in ("load_flows", "convergence")}
