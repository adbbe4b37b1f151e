"""Published and exhaustively recomputed figures."""

import pandapower.networks
import pytest

from benchmarks.generator import shuffled
from domain.example import example_network
from domain.reconfiguration.enumeration import count_states
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import check_reconfiguration, run_reconfiguration
from tests.support import packaged, reference


def plan_for(network, **request):
    return run_reconfiguration(network, ReconfigurationRequest(**request))


@pytest.mark.parametrize(
    ("request_fields", "open_switches", "loss_kw", "v_min_pu"),
    [
        ({}, "7 9 14 32 37", 139.551, 0.9378),
        ({"limits": {"v_min_pu": 0.94}}, "7 9 14 28 32", 139.978, 0.9413),
        ({"load_scale": 0.5}, "7 9 14 32 37", 33.269, 0.9698),
        ({"load_scale": 1.6, "limits": {"v_min_pu": 0.8}}, "7 9 14 32 37", 380.446, 0.8967),
        ({"objective": "loss_and_voltage"}, "7 9 14 28 32", 139.978, 0.9413),
        ({"max_operations": 0}, "33 34 35 36 37", 202.677, 0.9131),
    ],
)
def test_baran33(request_fields, open_switches, loss_kw, v_min_pu):
    plan = plan_for(example_network(), **request_fields)
    assert plan.open_switches == open_switches.split()
    assert plan.after.loss_kw == pytest.approx(loss_kw, abs=5e-4)
    assert plan.after.v_min_pu == pytest.approx(v_min_pu, abs=5e-5)
    assert plan.feasible


@pytest.mark.parametrize(("most", "loss_kw"), [(2, 153.493), (3, 153.493), (4, 144.537), (6, 142.165)])
def test_baran33_with_few_operations(most, loss_kw):
    plan = plan_for(example_network(), max_operations=most)
    assert plan.after.loss_kw == pytest.approx(loss_kw, abs=5e-4)
    assert len(plan.steps) == plan.operations == most // 2 * 2


def test_the_cost_of_operations_picks_the_cheapest_row_of_that_table():
    plan = plan_for(example_network(), operation_cost_kw=2)
    assert plan.objective_value == pytest.approx(144.537 + 4 * 2, abs=5e-4)


def test_an_unreachable_limit_gives_the_state_that_comes_closest():
    plan = plan_for(example_network(), limits={"v_min_pu": 0.95})
    assert not plan.feasible
    assert plan.after.v_min_pu == pytest.approx(0.9413, abs=5e-5)
    assert plan.after.violations[0].id == plan.after.v_min_bus


def test_other_objectives():
    assert plan_for(example_network(), objective="loss_and_voltage").objective_value == pytest.approx(
        0.74936, abs=5e-6
    )


def test_baran69_takes_the_fewest_operations_among_equal_states():
    assert plan_for(packaged.baran69(), max_operations=2).after.loss_kw == pytest.approx(134.065, abs=5e-4)
    plan = plan_for(packaged.baran69())
    assert plan.after.loss_kw == pytest.approx(99.619, abs=5e-4)
    document = packaged.baran69().model_dump()
    # Buses 56 to 58 draw nothing, so opening 55, 56, 57 or 58 is all the same.
    for equal in ("55", "56", "57", "58"):
        for switch in document["switches"]:
            switch["closed"] = switch["id"] not in ("14", "61", "69", "70", equal)
        assert plan_for(type(packaged.baran69()).model_validate(document)).steps == []


def test_the_number_of_radial_states():
    for network, count in ((example_network(), 50_751), (packaged.baran69(), 407_924)):
        _, problem, _ = check_reconfiguration(network, ReconfigurationRequest())
        assert count_states(problem, 10**6) == count
        assert count_states(problem, count - 1) is None


@pytest.mark.parametrize(
    ("name", "loss_kw"),
    [("zhang118", 869.730), ("zhang118b", 854.031), ("mantovani136", 280.193), ("malmer533", 431.670)],
)
@pytest.mark.parametrize("seed", range(3))
def test_the_best_known_loss_whatever_the_order_ids_and_start(name, loss_kw, seed):
    network = shuffled(getattr(packaged, name)(), seed, exchanges=15 * seed)
    assert plan_for(network, seed=seed).after.loss_kw == pytest.approx(loss_kw, rel=1e-5)


def test_a_binding_limit_costs_the_same_whatever_the_order_ids_and_start():
    plans = {
        network.id: (network, plan_for(network, seed=seed, limits={"v_min_pu": 0.9614}))
        for seed in range(4)
        if (
            network := shuffled(packaged.mantovani136(), seed, 10 * seed).model_copy(update={"id": str(seed)})
        )
    }
    losses = [plan.after.loss_kw for _, plan in plans.values()]
    assert min(losses) > 280.2
    assert max(losses) == pytest.approx(min(losses), rel=1e-5)
    for network, plan in plans.values():
        assert min(map(abs, reference.solve(network, plan.open_switches).v_pu.values())) >= 0.9614


@pytest.mark.parametrize(("max_a", "loss_kw"), [(125, 289.742), (117, 300.899)])
def test_ratings_that_few_states_keep_reach_the_proved_optimum(max_a, loss_kw):
    network = packaged.mantovani136()
    lines = [line.model_copy(update={"max_a": max_a}) for line in network.lines]
    plan = plan_for(network := network.model_copy(update={"lines": lines}))
    assert reference.solve(network, plan.open_switches).violation == 0
    assert plan.after.loss_kw == pytest.approx(loss_kw, abs=5e-4)


def test_switching_cables_out_at_both_ends_reaches_the_proved_optimum():
    network = packaged.from_pandapower(pandapower.networks.mv_oberrhein("generation"))
    assert plan_for(network).after.loss_kw == pytest.approx(129.825, abs=5e-4)
