"""Each method against its paper."""

import numpy as np
import pytest

from domain.control import Control
from domain.example import example_network
from domain.loadflow.balanced.state import BalancedState
from domain.network.grid import make_grid
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.published.fireworks import FireworksOptions, distance_sums, explosions
from domain.reconfiguration.published.plant_growth import concentrations
from domain.reconfiguration.published.scores import SCORE, fitness
from domain.reconfiguration.published.ties import ThresholdOptions
from domain.reconfiguration.published.voltage_difference import voltage_exchanges
from domain.reconfiguration.study import run_reconfiguration
from domain.search.problem import make_problem
from tests.support.packaged import baran69, zhang118b


def run(network, **fields):
    return run_reconfiguration(network, ReconfigurationRequest(**fields))


def losses_kw(network, seeds, **fields):
    return np.array([run(network, seed=seed, **fields).after.loss_kw for seed in range(seeds)])


def exchanges(network):
    problem = make_problem(BalancedState(make_grid(network)), ReconfigurationRequest())
    ids = problem.grid.branch_ids
    found = voltage_exchanges(problem, problem.evaluator(), ThresholdOptions(), Control())
    return [(ids[exchange.tie], ids[exchange.opened], exchange.score.loss_kw) for exchange in found]


def test_voltage_difference_makes_the_papers_exchanges_in_order():
    made = exchanges(example_network())
    assert [pair[:2] for pair in made] == [("35", "8"), ("37", "28"), ("36", "32"), ("34", "14")]
    result = run(example_network(), method="voltage_difference")
    assert result.open_switches == ["8", "14", "28", "32", "33"]
    assert result.after.loss_kw == pytest.approx(145.966, abs=1e-3)
    assert result.load_flows <= 26


def test_voltage_difference_returns_the_best_state_when_its_last_moves_raise_the_loss():
    losses = [loss_kw for *_, loss_kw in exchanges(baran69())]
    assert (losses[-3], losses[-1]) == pytest.approx((100.683, 107.430), abs=1e-3)
    assert run(baran69(), method="voltage_difference").after.loss_kw == pytest.approx(100.683, abs=1e-3)


@pytest.mark.parametrize("method", ["voltage_difference", "fuzzy_heuristic"])
def test_the_threshold_is_the_papers_voltage_across_tie_35(method):
    below, above = (
        run(example_network(), method=method, options={"threshold_pu": pu}) for pu in (0.064, 0.065)
    )
    assert (below.operations, above.operations) == (2, 0)


@pytest.mark.parametrize(("network", "best_kw"), [(example_network, 139.551), (baran69, 99.619)])
def test_harmony_search_reaches_the_optimum(network, best_kw):
    assert losses_kw(network(), 3, method="harmony_search") == pytest.approx(best_kw, abs=1e-3)


def test_fireworks_on_33_buses():
    losses = losses_kw(example_network(), 20, method="fireworks", objective="loss_and_voltage")
    assert np.median(losses) == pytest.approx(139.978, abs=1e-3)
    assert losses.mean() <= 145.63


def test_fireworks_on_118_buses():
    losses = losses_kw(zhang118b(), 15, method="fireworks", objective="loss_and_voltage")
    assert losses.min() >= 854.03
    assert losses.mean() <= 887.54


def test_plant_growth_on_69_buses():
    losses = losses_kw(baran69(), 20, method="plant_growth")
    assert losses.min() == pytest.approx(99.619, abs=1e-3)
    assert losses.mean() <= 100.27


def test_plant_growth_balances_load():
    result = run(baran69(), method="plant_growth", objective="load_balance")
    assert result.objective_value == pytest.approx(0.10168, abs=1e-5)


@pytest.mark.parametrize(
    ("network", "method", "iterations"),
    [
        (example_network, "fireworks", 50),
        (zhang118b, "fireworks", 100),
        (example_network, "harmony_search", 180),
    ],
)
def test_iterations_default_to_the_papers(network, method, iterations):
    assert len(run(network(), method=method).convergence) == iterations


def test_sparks_and_amplitudes_follow_equations_12_to_14():
    sparks, amplitudes = explosions(np.array([1.0, 2.0, 5.0]), FireworksOptions())
    assert sparks.tolist() == [round(25 * 4 / 7), round(25 * 3 / 7), 2]
    assert amplitudes == pytest.approx([0, 20 / 5, 20 * 4 / 5])
    assert explosions(np.array([1.0, 9.0]), FireworksOptions())[0].tolist() == [20, 2]


def test_distances_follow_equation_18():
    assert distance_sums(np.array([[0, 0], [3, 4], [6, 8]])) == pytest.approx([15, 10, 15])


def scores(guides, violations=0):
    made = np.zeros(len(guides), SCORE)
    made["guide"], made["violation"] = guides, violations
    return made


def test_concentrations_follow_equation_8():
    assert concentrations(scores([10]), scores([9, 7, 4])) == pytest.approx([0.1, 0.3, 0.6])


def test_a_state_that_breaks_a_limit_is_less_fit_than_any_that_keeps_them():
    assert fitness(scores([5, 9, 1], [0, 0, 0.25])) == pytest.approx([5, 9, 9.25])
