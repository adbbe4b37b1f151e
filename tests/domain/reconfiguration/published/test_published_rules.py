"""What every published method owes on any network, checked by the independent solver."""

import threading

import pytest

from domain.control import Control
from domain.errors import InvalidInputError, StudyCancelledError
from domain.example import example_network
from domain.network.document import Network
from domain.reconfiguration.methods import METHODS
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import check_reconfiguration, run_reconfiguration
from tests.support import reference
from tests.support.packaged import zhang118
from tests.support.random_networks import random_document, random_network

QUICK_OPTIONS = {
    "voltage_difference": {"threshold_pu": 0},
    "fuzzy_heuristic": {"threshold_pu": 0},
    "harmony_search": {"runs": 2, "iterations": 4},
    "fireworks": {"iterations": 12},
    "plant_growth": {"iterations": 20},
}
ENDLESS_OPTIONS = {
    "harmony_search": {"runs": 100, "iterations": 1000, "improvisations": 1_000_000},
    "fireworks": {"iterations": 100_000},
    "plant_growth": {"iterations": 100_000},
}
FEATURES = [
    {"ratings": True, "v_min_pu": 0.98},
    {"sparse": True, "locks": True, "manual": True},
    {"one_ended": True, "charging": True, "locks": True},
    {"transformers": True, "dg": 1.0, "capacitors": True},
    {"couplers": True, "zip_loads": True, "sources": 3},
]
every_method = pytest.mark.parametrize("method", QUICK_OPTIONS)
random_methods = pytest.mark.parametrize("method", ENDLESS_OPTIONS)


def run(network, method, control=None, **fields):
    request = ReconfigurationRequest(**{"method": method, "options": QUICK_OPTIONS[method]} | fields)
    return run_reconfiguration(network, request, control)


@every_method
@pytest.mark.parametrize("features", FEATURES, ids=lambda features: "-".join(features))
def test_the_answer_is_allowed_and_no_worse_than_the_start(method, features):
    for seed in range(8):
        network, most = random_network(seed, buses=12, ties=4, **features), [None, 0, 2, 3][seed % 4]
        result = run(network, method, seed=seed, max_operations=most, remote_only=seed % 2 == 1)
        now, opened = reference.open_now(network), frozenset(result.open_switches)
        moved = [switch for switch in network.switches if switch.id in now ^ opened]
        assert not any(switch.locked or (seed % 2 and not switch.remote) for switch in moved)
        assert most is None or len(moved) <= most
        assert reference.live_and_loops(network, opened) == reference.live_and_loops(network, now)
        before, after = reference.solve(network), reference.solve(network, opened)
        assert result.after.loss_kw == pytest.approx(after.loss_kw, rel=1e-6)
        assert (after.violation, after.loss_kw) <= (before.violation + 1e-8, before.loss_kw)
        assert before.violation > 0 or (after.violation == 0 and after.loss_kw <= before.loss_kw + 1e-6)


@random_methods
@pytest.mark.parametrize("most", [None, 2])
def test_small_networks_are_solved_to_the_optimum(method, most):
    for seed in range(6):
        network = random_network(seed, buses=8, ties=3, ratings=True)
        states = reference.radial_states(network, max_operations=most)
        violation, loss_kw = min((state.violation, state.loss_kw) for _, _, state in states)
        result = run(network, method, max_operations=most)
        assert result.feasible == (violation == 0)
        assert result.after.loss_kw == pytest.approx(loss_kw, rel=1e-6)


@every_method
def test_a_meshed_start_ends_radial(method):
    for seed in range(4):
        document = random_document(seed, buses=12, ties=4, transformers=seed % 2 == 1)
        radial = Network.model_validate(document)
        for switch in document["switches"]:
            switch["closed"] = True
        result = run(Network.model_validate(document), method)
        expected = reference.live_and_loops(radial, reference.open_now(radial))
        assert reference.live_and_loops(radial, result.open_switches) == expected


@every_method
def test_a_loop_that_no_switch_can_open_stays(method):
    document = example_network().model_dump()
    document["lines"].append(document["lines"][1] | {"id": "twin"})
    document["switches"][1]["locked"] = True
    network = Network.model_validate(document)
    result = run(network, method)
    assert reference.live_and_loops(network, result.open_switches)[1] == 1
    assert result.after.loss_kw < 0.8 * result.before.loss_kw


@every_method
@pytest.mark.parametrize("switches", [[], None], ids=["no switches", "no ties"])
def test_nothing_to_switch(method, switches):
    document = random_document(0, ties=0)
    network = Network.model_validate(document if switches is None else document | {"switches": switches})
    result = run(network, method)
    assert (result.steps, result.after) == ([], result.before)


@every_method
def test_a_collapsed_feeder_is_relieved(method):
    assert reference.solve(example_network(), load_scale=3.8) is None
    result = run(example_network(), method, load_scale=3.8)
    solution = reference.solve(example_network(), result.open_switches, 3.8)
    assert result.after.loss_kw == pytest.approx(solution.loss_kw, rel=1e-5)


@every_method
def test_convergence_and_progress(method):
    for objective in METHODS[method].objectives:
        progress = []
        network = random_network(3, buses=14, ties=4, sources=2, ratings=True, v_min_pu=0.5)
        limits = {"max_loading_percent": 1000}
        result = run(network, method, Control(progress.append), objective=objective, limits=limits)
        assert result.convergence == sorted(result.convergence, reverse=objective != "fuzzy")
        assert result.convergence[-1] == pytest.approx(result.objective_value)
        assert result.load_flows > len(result.convergence)
        assert progress == sorted(progress) != []


@random_methods
def test_one_seed_gives_one_answer(method):
    first, again, other = (run(zhang118(), method, seed=seed) for seed in (1, 1, 2))
    assert first == again
    assert first.convergence != other.convergence


@random_methods
def test_a_time_limit_ends_an_endless_search(method):
    result = run(zhang118(), method, options=ENDLESS_OPTIONS[method], time_limit_s=0.1)
    assert any("time limit" in warning for warning in result.warnings)
    # A state that is nearer the limits in all may violate more of them.
    before, after = (
        sum(abs(one.value - one.limit) for one in state.violations) for state in (result.before, result.after)
    )
    assert after <= before + 0.001 * result.after.violation_count


@random_methods
def test_cancelling_ends_an_endless_search(method):
    control = Control()
    threading.Timer(0.05, control.cancel).start()
    with pytest.raises(StudyCancelledError):
        run(zhang118(), method, control, options=ENDLESS_OPTIONS[method])


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fireworks", {"fireworks": 2, "sparks": 1, "min_sparks": 1, "max_sparks": 1, "gaussian_sparks": 0}),
        ("fireworks", {"fireworks": 100, "sparks": 500, "min_sparks": 10, "amplitude": 1e6, "iterations": 2}),
        ("harmony_search", {"memory_size": 1, "memory_rate": 1, "pitch_rate": 1, "runs": 1}),
        ("harmony_search", {"memory_size": 500, "memory_rate": 0, "improvisations": 1, "runs": 1}),
        ("plant_growth", {"iterations": 1}),
    ],
)
def test_options_at_their_bounds_work(method, options):
    assert 139.55 < run(example_network(), method, options=options).after.loss_kw < 202.6


@pytest.mark.parametrize(
    ("method", "options", "field"),
    [
        ("fireworks", {"fireworks": 10**9}, "options.fireworks"),
        ("fireworks", {"min_sparks": 5, "max_sparks": 4}, "options"),
        ("harmony_search", {"memory_size": 10**9}, "options.memory_size"),
        ("harmony_search", {"memory_rate": 1.5}, "options.memory_rate"),
        ("plant_growth", {"iterations": 0}, "options.iterations"),
        ("voltage_difference", {"epsilon": 0.1}, "options.epsilon"),
    ],
)
def test_bad_options_are_named(method, options, field):
    with pytest.raises(InvalidInputError) as refusal:
        check_reconfiguration(example_network(), ReconfigurationRequest(method=method, options=options))
    assert [defect.field for defect in refusal.value.defects] == [field]


def test_a_pairing_that_makes_no_sense_lists_those_that_do():
    with pytest.raises(InvalidInputError, match=r"loss, loss_and_voltage;.*fireworks.*fuzzy_heuristic"):
        run(example_network(), "voltage_difference", objective="fuzzy")
