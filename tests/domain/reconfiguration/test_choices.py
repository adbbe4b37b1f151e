"""`keep_loops`, `switches` and `alternatives`."""

import random

import numpy as np
import pytest

import domain
from domain.compiled import places
from domain.network.grid import make_grid
from domain.topology.groups import group_buses
from domain.topology.loops import on_loops
from tests.support import packaged, reference
from tests.support.inputs import changed, network_in
from tests.support.random_networks import random_network
from tests.support.small_networks import line, small_network, transformer


def plan_for(network, **request):
    return domain.run_reconfiguration(network, domain.ReconfigurationRequest(**request))


@pytest.mark.parametrize("method", ["auto", "exact", "fireworks", "voltage_difference"])
def test_a_meshed_high_voltage_grid_is_left_alone(method):
    plan = plan_for(network_in("closed_110_kv_ring.json"), method=method)
    assert (plan.steps, plan.warnings) == ([], [])
    assert plan.after.loss_kw == pytest.approx(438.26, abs=0.005)


def test_it_is_opened_on_request_with_a_warning():
    plan = plan_for(network_in("closed_110_kv_ring.json"), keep_loops="none")
    assert plan.after.loss_kw == pytest.approx(590.60, abs=0.005)
    assert "opens 1 loop" in plan.warnings[0]


def test_placement_and_restoration_leave_it_alone_too():
    ring = network_in("closed_110_kv_ring.json")
    assert domain.run_dg_placement(ring, domain.DgPlacementRequest(units=1)).steps == []
    for keep_loops, operations in (("high_voltage", 0), ("none", 1)):
        for then in ("operations", "loss"):
            request = domain.RestorationRequest(keep_loops=keep_loops, then=then)
            assert domain.run_restoration(ring, request).operations == operations


def test_a_radial_high_voltage_grid_is_reconfigured_though_its_transformers_are_in_parallel():
    units = [transformer("T1", "h-a"), transformer("T2", "h-a")]
    network = small_network(
        [line("long", "h-s", 30), line("short", "h-s", 3)], {"a": 9000}, opened=["short"], transformers=units
    )
    assert plan_for(network).open_switches == ["long"]


def test_every_loop_is_kept_on_request_and_the_rest_reconfigured():
    ring = [line("sa", "s-a"), line("ab", "a-b"), line("bs", "b-s")]
    network = small_network(
        [*ring, line("long", "b-c", 5), line("short", "s-c")], dict.fromkeys("abc", 500), opened=["short"]
    )
    assert plan_for(network, keep_loops="all").open_switches == ["long"]
    assert len(plan_for(network).open_switches) == 2


def test_the_branches_on_loops_are_those_whose_opening_cuts_nobody_off():
    for seed in range(30):
        network = random_network(seed, buses=14, ties=seed % 5)
        grid = make_grid(network)
        sources = group_buses(grid, np.zeros(len(grid.from_bus), bool), grid.is_source)
        found = on_loops(grid, sources, places(np.ones(len(grid.from_bus), bool)))
        spare = [
            one.branch
            for one in network.switches
            if len(reference.live_and_loops(network, {one.id})[0]) == 14
        ]
        assert [grid.branch_ids[branch] for branch in found] == spare


def test_only_the_named_switches_move():
    for seed in range(10):
        network = random_network(seed, buses=10)
        named = [switch.id for switch in random.Random(seed).sample(network.switches, 7)]
        others = {switch.id: {"locked": True} for switch in network.switches if switch.id not in named}
        states = reference.radial_states(changed(network, "switches", **others))
        plan = plan_for(network, switches=named)
        assert {step.switch for step in plan.steps} <= set(named)
        assert plan.after.loss_kw == pytest.approx(min(one.loss_kw for _, _, one in states), rel=1e-6)
    assert plan_for(domain.example_network(), switches=[]).steps == []


def test_an_unknown_switch_is_refused():
    with pytest.raises(domain.InvalidInputError, match=r"'99', switches: The network has no switch"):
        plan_for(domain.example_network(), switches=["7", "99"])


@pytest.mark.parametrize("method", ["auto", "exact"])
def test_two_operations_give_most_of_the_saving_on_33_buses(method):
    network = domain.example_network()
    plan = plan_for(network, alternatives=True, method=method)
    assert [one.operations for one in plan.alternatives] == [0, 2, 4, 6, 8]
    losses_kw = [one.loss_kw for one in plan.alternatives]
    assert losses_kw == pytest.approx([202.677, 153.493, 144.537, 142.165, 139.551], abs=5e-4)
    assert losses_kw == pytest.approx(
        [reference.solve(network, one.open_switches).loss_kw for one in plan.alternatives]
    )
    assert plan.alternatives[-1].open_switches == plan.open_switches
    assert plan_for(network).alternatives is None


def test_the_alternatives_equal_brute_force():
    for seed in range(15):
        network = random_network(seed, buses=8, one_ended=True, sparse=True, v_min_pu=0.5)
        expected = []
        for _, operations, one in sorted(
            reference.radial_states(network), key=lambda s: (s[1], s[2].loss_kw)
        ):
            if not expected or one.loss_kw < expected[-1][1] * (1 - 1e-7):
                expected.append((operations, one.loss_kw))
        found = [(one.operations, one.loss_kw) for one in plan_for(network, alternatives=True).alternatives]
        assert np.array(found) == pytest.approx(np.array(expected), rel=1e-6), seed


def test_alternatives_say_which_keep_the_limits():
    plan = plan_for(domain.example_network(), alternatives=True, limits={"v_min_pu": 0.94})
    solved = [reference.solve(domain.example_network(), one.open_switches) for one in plan.alternatives]
    assert [one.feasible for one in plan.alternatives] == [
        min(map(abs, one.v_pu.values())) >= 0.94 for one in solved
    ]
    assert not plan.alternatives[0].feasible
    assert plan.alternatives[-1].loss_kw == pytest.approx(139.978, abs=5e-4)


def test_a_long_plan_gets_a_spread_of_counts():
    plan = plan_for(packaged.zhang118(), alternatives=True, limits={"v_min_pu": 0.8})
    counts, losses_kw = zip(*((one.operations, one.loss_kw) for one in plan.alternatives), strict=True)
    assert plan.operations > 20
    assert (counts[:4], counts[-1]) == ((0, 2, 4, 6), plan.operations)
    assert 7 <= len(counts) <= 11
    assert list(losses_kw) == sorted(set(losses_kw), reverse=True)
