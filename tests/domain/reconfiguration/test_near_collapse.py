"""No search or proof drops a state just because the sweep gives up on it."""

import random
from functools import partial

import pytest

import domain
from domain.reconfiguration.auto import epochs
from tests.domain.restoration.oracle import Case
from tests.support import reference
from tests.support.inputs import changed, network_in
from tests.support.random_networks import random_document

NO_LIMITS = {"v_min_pu": 0.0, "v_max_pu": 2.0}


@pytest.mark.parametrize("max_a", [None, 30])
@pytest.mark.parametrize("method", ["auto", "exact", "fireworks", "harmony_search", "plant_growth"])
def test_the_best_state_is_one_that_only_newton_solves(method, max_a):
    network = changed(network_in("sweep_gives_up.json"), "lines", other={"max_a": max_a})
    plan = domain.run_reconfiguration(network, domain.ReconfigurationRequest(method=method))
    assert (plan.open_switches, plan.feasible, plan.proven_infeasible) == (["other"], True, False)
    assert plan.after.loss_kw == pytest.approx(2.934, abs=5e-4)


def test_a_restoration_serves_the_load_over_it():
    request = domain.RestorationRequest(faulted_branches=["other"])
    result = domain.run_restoration(network_in("sweep_gives_up.json"), request)
    assert (result.restored_kw, result.unserved_loads) == (10_000, [])


def straining_network(seed):
    """Large impedance loads with generation beside them, or constant power close to the nose."""
    rng = random.Random(seed)
    document = random_document(seed, buses=5, ties=2, sources=1, transformers=seed % 3 == 0)
    for load in document["loads"]:
        load["p_kw"] *= 5 if seed % 2 else 30
        if seed % 2 == 0:
            load["impedance_share"] = 1
            document["generators"].append({"id": load["id"], "bus": load["bus"], "p_kw": 0.9 * load["p_kw"]})
    for line in document["lines"]:
        line["x_ohm"] *= rng.choice([1, 4, 12])
    return domain.read_network(document | {"limits": NO_LIMITS})


def test_proofs_equal_brute_force_where_many_states_are_hard_to_solve(monkeypatch):
    monkeypatch.setattr(epochs, "has_few_states", lambda problem, *_: len(problem.ties) == 0)
    hard_count = 0
    for seed in range(30):
        network = straining_network(seed)
        states = [
            state for state in reference.radial_states(network, to_the_nose=True) if state[2].violation == 0
        ]
        if not states:
            continue
        for open_ids, _, solution in states:
            flow = domain.run_load_flow(network, domain.LoadFlowRequest(open_switches=list(open_ids)))
            assert flow.summary.loss_kw == pytest.approx(solution.loss_kw, rel=1e-5), seed
            hard_count += reference.solve(network, open_ids) is None
        plan = domain.run_reconfiguration(network, domain.ReconfigurationRequest(method="exact"))
        assert plan.proven_optimal, seed
        assert plan.after.loss_kw == pytest.approx(min(one.loss_kw for _, _, one in states), rel=1e-5), seed
    assert hard_count >= 15


def test_so_do_the_proofs_of_restorations(monkeypatch):
    monkeypatch.setattr(reference, "solve", partial(reference.solve, to_the_nose=True))
    for seed in range(0, 24, 2):
        network, request = (
            straining_network(seed),
            domain.RestorationRequest(faulted_branches=["L1"], then="loss"),
        )
        result, case = domain.run_restoration(network, request), Case(network, request)
        served = case.served(case.live_and_loops(result.open_switches)[0])
        assert result.proven_optimal
        assert (served, result.operations, result.after.loss_kw) == pytest.approx(case.best(), rel=1e-5), seed


@pytest.mark.parametrize("share_of_the_nose", [0.99, 0.9999])
def test_a_line_is_solved_right_up_to_its_nose(share_of_the_nose):
    """Over r alone, V (1 - V) = P r, which has a solution up to P r = 1/4."""
    line = {"id": "L", "from_bus": "s", "to_bus": "a", "r_ohm": 2, "x_ohm": 0}
    for lines in ([line | {"r_ohm": 1}], [line, line | {"id": "twin"}]):
        network = domain.read_network(
            {
                "buses": [{"id": "s", "kv": 10}, {"id": "a", "kv": 10}],
                "sources": [{"id": "s", "bus": "s"}],
                "lines": lines,
                "loads": [{"id": "a", "bus": "a", "p_kw": 25_000 * share_of_the_nose, "q_kvar": 0}],
            }
        )
        v_pu = domain.run_load_flow(network).summary.v_min_pu
        assert v_pu == pytest.approx((1 + (1 - share_of_the_nose) ** 0.5) / 2, abs=1e-7)
