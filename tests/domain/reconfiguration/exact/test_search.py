"""The method as a caller sees it."""

import threading

import pandapower.networks
import pytest

from benchmarks.generator import generate_document
from domain.control import Control
from domain.errors import StudyCancelledError
from domain.example import example_network
from domain.network.document import Network
from domain.reconfiguration.exact import proof
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from tests.support import packaged


def _exact(network, control=None, **request):
    return run_reconfiguration(network, ReconfigurationRequest(method="exact", **request), control)


@pytest.fixture(scope="module")
def too_large_to_prove():
    return Network.model_validate(generate_document(1500, ties_per_100_buses=6))


@pytest.mark.parametrize(
    ("network", "request_fields", "loss_kw"),
    [
        (example_network, {}, 139.551),
        (example_network, {"max_operations": 4}, 144.537),
        (example_network, {"max_operations": 6}, 142.165),
        (example_network, {"limits": {"v_min_pu": 0.94}}, 139.978),
        (example_network, {"load_scale": 1.6, "limits": {"v_min_pu": 0.8}}, 380.446),
        (packaged.baran69, {}, 99.619),
        (packaged.zhang118, {}, 869.730),
        (packaged.mantovani136, {}, 280.193),
        (packaged.malmer533, {}, 431.670),
    ],
)
def test_proves_the_known_optima(network, request_fields, loss_kw):
    result = _exact(network(), **request_fields)
    assert result.after.loss_kw == pytest.approx(loss_kw, abs=1e-3)
    assert (result.proven_optimal, result.proven_infeasible) == (True, False)
    assert 0 <= result.gap_percent <= 1e-4
    assert result.lower_bound_kw <= result.after.loss_kw


def test_proves_a_network_with_transformers_charging_and_reverse_flow():
    result = _exact(packaged.from_pandapower(pandapower.networks.mv_oberrhein("generation")))
    assert result.proven_optimal
    assert result.after.loss_kw < result.before.loss_kw


def test_proves_loss_and_voltage():
    result = _exact(example_network(), objective="loss_and_voltage")
    assert result.objective_value == pytest.approx(0.74936, abs=1e-5)
    assert (result.proven_optimal, result.lower_bound_kw) == (True, None)


@pytest.mark.parametrize(
    ("network", "limits", "objective"),
    [
        (example_network, {"v_min_pu": 0.95}, "loss"),
        (packaged.zhang118, {"v_min_pu": 0.95}, "loss"),
        (packaged.zhang118, {"v_min_pu": 0.95}, "fuzzy"),
        (packaged.mantovani136, {"v_max_pu": 0.99}, "loss"),
    ],
)
def test_proves_that_no_state_keeps_the_limits(network, limits, objective):
    result = _exact(network(), limits=limits, objective=objective)
    assert (result.feasible, result.proven_infeasible, result.proven_optimal) == (False, True, False)
    assert result.lower_bound_kw is None


def test_says_why_there_is_no_proof_for_an_objective_without_a_bound():
    result = _exact(packaged.zhang118(), objective="fuzzy")
    assert (result.proven_optimal, result.lower_bound_kw) == (False, None)
    assert "no bound" in result.proof_note


def test_says_why_there_is_no_bound_with_too_many_loops(monkeypatch):
    monkeypatch.setattr(proof, "MAX_LOOPS", 10)
    result = _exact(packaged.zhang118())
    assert (result.proven_optimal, result.lower_bound_kw) == (False, None)
    assert "loops" in result.proof_note


def test_a_network_without_loss_is_left_alone():
    result = _exact(packaged.mantovani136(), load_scale=0)
    assert (result.proven_optimal, result.steps) == (True, [])


def test_one_seed_gives_one_answer():
    first, second = (_exact(packaged.mantovani136(), max_operations=8) for _ in range(2))
    assert first == second


def test_out_of_time_it_gives_the_plan_with_a_bound_and_rising_progress(too_large_to_prove):
    progress = []
    result = _exact(too_large_to_prove, Control(progress.append), time_limit_s=3)
    assert not result.proven_optimal
    assert 0.5 * result.after.loss_kw < result.lower_bound_kw < result.after.loss_kw
    assert "stopped" in result.proof_note
    assert len(progress) > 3
    assert progress == sorted(progress)


def test_can_be_cancelled_during_the_proof(too_large_to_prove):
    in_proof = threading.Event()
    control = Control(lambda fraction: in_proof.set() if fraction > 0.1 else None)
    threading.Thread(target=lambda: (in_proof.wait(), control.cancel()), daemon=True).start()
    with pytest.raises(StudyCancelledError):
        _exact(too_large_to_prove, control)
