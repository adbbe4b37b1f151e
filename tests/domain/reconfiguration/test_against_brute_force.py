"""`auto` against brute force over every switch state, on seeded small networks."""

import pytest

from domain.network.document import Network
from domain.reconfiguration.auto import epochs
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from tests.support import old_violations, reference
from tests.support.random_networks import random_document, random_network

FAMILIES = {
    "plain": ({"buses": 10}, {}),
    "tight": ({"buses": 10, "ratings": True, "v_min_pu": 0.975}, {}),
    "generation": ({"buses": 10, "dg": 2, "capacitors": True, "ratings": True}, {"load_scale": 0.7}),
    "utility": (
        {"buses": 8, "ties": 2, "charging": True, "zip_loads": True, "one_ended": True, "transformers": True},
        {},
    ),
    "restricted": (
        {
            "buses": 10,
            "ties": 4,
            "sparse": True,
            "one_ended": True,
            "locks": True,
            "manual": True,
            "couplers": True,
        },
        {"remote_only": True, "max_operations": 4},
    ),
    "costly": (
        {"buses": 9, "sparse": True, "one_ended": True, "charging": True},
        {"operation_cost_kw": 0.3, "max_operations": 5},
    ),
}


@pytest.fixture(params=["enumerated", "annealed"])
def search_kind(request, monkeypatch):
    """Small networks are enumerated; forbid that to test the search that larger ones get."""
    if request.param == "annealed":
        monkeypatch.setattr(epochs, "has_few_states", lambda problem, *_: len(problem.ties) == 0)
    return request.param


_BRUTE_FORCE_CACHE = {}


def brute_force(network, request):
    cache, key = _BRUTE_FORCE_CACHE, (network.model_dump_json(), request.model_dump_json())
    if key not in cache:
        states = reference.radial_states(
            network,
            load_scale=request.load_scale,
            remote_only=request.remote_only,
            max_operations=min(request.max_operations or 99, 2 * len(reference.open_now(network)) + 2),
        )
        today = reference.solve(network, load_scale=request.load_scale)
        cache[key] = [
            (solution.violation, solution.loss_kw + request.operation_cost_kw * operations, operations)
            for _, operations, solution in old_violations.allowed_states(today, list(states))
        ]
    return cache[key]


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("family", FAMILIES)
def test_the_plan_equals_brute_force(family, seed, search_kind):
    features, fields = FAMILIES[family]
    network, request = random_network(seed, **features), ReconfigurationRequest(**fields)
    plan, states = run_reconfiguration(network, request), brute_force(network, request)
    achieved = reference.solve(network, plan.open_switches, request.load_scale)

    assert plan.feasible == (achieved.violation == 0) == any(violation == 0 for violation, _, _ in states)
    assert achieved.loss_kw == pytest.approx(plan.after.loss_kw, rel=1e-6)
    least_kw = min(value for _, value, _ in states)
    assert plan.objective_value == pytest.approx(least_kw, rel=1e-6)
    assert plan.operations == min(count for _, value, count in states if value < least_kw * (1 + 1e-9))
    if search_kind == "enumerated":
        assert (plan.proven_optimal, plan.proven_infeasible) == (plan.feasible, not plan.feasible)


@pytest.mark.parametrize("seed", range(12))
def test_a_meshed_start_ends_at_the_same_radial_optimum(seed, search_kind):
    document = random_document(seed, buses=10, sparse=True, dg=seed % 2)
    radial = Network.model_validate(document)
    for switch in document["switches"]:
        switch["closed"] = True
    plan = run_reconfiguration(Network.model_validate(document))
    least_kw = min(
        value for violation, value, _ in brute_force(radial, ReconfigurationRequest()) if violation == 0
    )
    assert plan.after.loss_kw == pytest.approx(least_kw, rel=1e-6)
    assert [step.action for step in plan.steps] == ["open"] * 3
    assert all(step.unserved_kw == 0 for step in plan.steps)
