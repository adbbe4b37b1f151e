"""Plans for public grids that break limits and are meshed above, judged in pandapower."""

import numpy as np
import pytest

import domain
from domain.reconfiguration.auto.parts import along_feeders, take_part
from domain.reconfiguration.auto.substations import substation_groups
from domain.reconfiguration.study import check_reconfiguration
from domain.search.evaluator import score
from tests.support.pandapower_plans import replay, simbench_grid


def judged(net, network):
    plan = domain.run_reconfiguration(network)
    outcome = replay(net, network, plan)
    assert outcome.largest_loss_error_kw < 1e-5 * outcome.before_kw
    assert (outcome.high_voltage_operations, outcome.worsened_count, outcome.buses_cut_off) == (0, 0, 0)
    assert not plan.feasible
    return outcome


def test_a_rural_grid_with_too_much_generation_still_gets_its_saving():
    assert judged(*simbench_grid("1-MV-rural--2-sw")).after_kw == pytest.approx(962.33, abs=0.005)


@pytest.fixture(scope="module")
def meshed_grid():
    return simbench_grid("1-HVMV-mixed-all-0-sw")


def test_substations_behind_a_meshed_grid_are_improved_and_the_grid_left_alone(meshed_grid):
    outcome = judged(*meshed_grid)
    assert outcome.before_kw == pytest.approx(17_161, abs=0.5)
    assert outcome.after_kw < 16_800


def test_a_group_by_itself_has_the_voltages_that_it_has_in_the_whole(meshed_grid):
    _, problem, _ = check_reconfiguration(meshed_grid[1], domain.ReconfigurationRequest())
    score(whole := problem.evaluator())
    groups, order = substation_groups(problem), along_feeders(whole.flow)
    parts = [take_part(problem, whole.flow, order, buses) for buses in groups]
    assert len(groups) > 10
    assert sorted(np.concatenate([part.branches[part.problem.ties] for part in parts])) == list(problem.ties)
    for part in parts:
        score(own := part.problem.evaluator())
        for end in ("from_bus", "to_bus"):
            expected = whole.flow.buses["voltage"][problem.circuit.branches[end][part.branches]]
            assert own.flow.buses["voltage"][own.circuit.branches[end]] == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("branch", ["1577", "1658", "1242"])
def test_a_fault_there_is_answered_near_by(meshed_grid, branch):
    result = domain.run_restoration(meshed_grid[1], domain.RestorationRequest(faulted_branches=[branch]))
    assert (result.after.unserved_kw, result.worsens_limits) == (0, False)
    assert result.operations <= 8
