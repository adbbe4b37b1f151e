"""The steps of a plan, replayed in the independent load flow."""

import itertools

import numpy as np
import pytest

from domain.loadflow.balanced.state import BalancedState
from domain.network.grid import make_grid
from domain.reconfiguration.study import run_reconfiguration
from domain.switching.sequencer import order_steps
from tests.support import reference
from tests.support.random_networks import random_network


@pytest.mark.parametrize("seed", range(40))
def test_each_step_is_what_the_reference_finds(seed):
    network = random_network(
        seed, buses=16, ties=5, dg=seed % 2, charging=True, one_ended=True, sparse=True, locks=True,
        manual=True, ratings=True, transformers=seed % 3 == 0,
    )  # fmt: skip
    plan, switches = run_reconfiguration(network), {switch.id: switch for switch in network.switches}
    open_ids = reference.open_now(network)
    live, fixed_loops = reference.live_and_loops(network, open_ids)
    loops_before = fixed_loops
    for step in plan.steps:
        assert (step.switch in open_ids) == (step.action == "close")
        assert not switches[step.switch].locked
        assert step.remote == switches[step.switch].remote
        open_ids ^= {step.switch}
        now_live, loops = reference.live_and_loops(network, open_ids)
        assert now_live == live
        assert loops - fixed_loops in (0, 1)
        assert (step.loop is not None) == (loops > loops_before)
        loops_before, solution = loops, reference.solve(network, open_ids)
        assert step.loss_kw == pytest.approx(solution.loss_kw, rel=1e-6)
        assert step.v_min_pu == pytest.approx(min(map(abs, solution.v_pu.values())), abs=1e-8)
        of_limits = [warning for warning in step.warnings if not warning.startswith(("Energises", "Leaves"))]
        assert bool(step.violations) == bool(of_limits) == (solution.violation > 0)
    assert open_ids == set(plan.open_switches)
    assert len(plan.steps) == plan.operations


def some_order_keeps_the_limits(network, start, target):
    live_and_loops = reference.live_and_loops(network, start)
    if start == target:
        return True
    return any(
        reference.live_and_loops(network, after := start ^ {close, open_}) == live_and_loops
        and reference.solve(network, start - {close}).violation == 0
        and reference.solve(network, after).violation == 0
        and some_order_keeps_the_limits(network, after, target)
        for close, open_ in itertools.product(start - target, target - start)
    )


def test_the_limits_are_kept_wherever_some_order_keeps_them():
    outcomes = []
    for seed in range(30):
        network = random_network(seed, buses=9, ties=4, ratings=True, v_min_pu=0.97, sources=1)
        grid = make_grid(network)
        feasible = [ids for ids, _, solution in reference.radial_states(network) if solution.violation == 0]
        for start, target in itertools.islice(itertools.combinations(feasible[::-3], 2), 0, 60, 6):
            first, last = (
                np.array([switch.id not in ids for switch in network.switches]) for ids in (start, target)
            )
            steps = order_steps(BalancedState(grid, first), BalancedState(grid, last))
            assert {step.switch for step in steps} == start ^ target
            outcomes.append(some_order_keeps_the_limits(network, start, target))
            assert all(not step.violations for step in steps) == outcomes[-1]
    assert set(outcomes) == {True, False}
