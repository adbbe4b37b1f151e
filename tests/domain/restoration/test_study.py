"""Restorations on the published and the large networks."""

import pandapower.networks
import pytest

from benchmarks.generator import generate_document
from domain.control import Control
from domain.errors import StudyCancelledError
from domain.example import example_network
from domain.network.document import Network
from domain.restoration.models import RestorationRequest
from domain.restoration.study import run_restoration
from tests.domain.restoration.checks import restore, switching
from tests.domain.restoration.oracle import Case
from tests.domain.restoration.pandapower_replay import confirm_steps
from tests.domain.restoration.paper_faults import PAPER_FAULTS
from tests.support import reference
from tests.support.packaged import from_pandapower, zhang118

each_paper_fault = pytest.mark.parametrize("fault", PAPER_FAULTS, ids=lambda fault: fault.name)


def loss_and_voltage(network, open_ids):
    solution = reference.solve(network, open_ids)
    return solution.loss_kw / reference.solve(network).loss_kw + 1 - min(map(abs, solution.v_pu.values()))


@each_paper_fault
def test_the_papers_faults_reach_the_least_loss_known(fault):
    result = restore(fault.network(), **fault.request, then="loss")
    assert result.after.loss_kw <= fault.least_known_kw + 0.001
    assert result.feasible
    assert {load.reason for load in result.unserved_loads} <= {"faulted_zone"}


@each_paper_fault
def test_loss_and_voltage_is_no_worse_than_the_papers_switches(fault):
    network = fault.network()
    assert reference.solve(network, fault.paper_open).loss_kw == pytest.approx(fault.paper_kw, abs=0.05)
    result = run_restoration(network, RestorationRequest(**fault.request, then="loss_and_voltage"))
    assert result.objective_value == pytest.approx(loss_and_voltage(network, set(result.open_switches)))
    assert result.objective_value <= loss_and_voltage(network, fault.paper_open) + 1e-7


@each_paper_fault
def test_fireworks_comes_close_to_its_paper(fault):
    network = fault.network()
    result = restore(network, **fault.request, then="loss_and_voltage", method="fireworks")
    assert result.objective_value <= 1.05 * loss_and_voltage(network, fault.paper_open)
    assert result.convergence[-1] == pytest.approx(result.objective_value)
    assert result.feasible
    assert not result.proven_optimal


def test_fireworks_takes_its_options_and_keeps_to_max_operations():
    fields = {"faulted_branches": ["17"], "then": "loss", "method": "fireworks", "max_operations": 4}
    result = restore(example_network(), **fields, options={"iterations": 7})
    assert len(result.convergence) == 7
    assert result.operations <= 4


@pytest.mark.parametrize(("line", "max_operations"), [("2", 4), ("5", 4), ("29", 4), ("22", 3)])
def test_the_example_under_max_operations_equals_brute_force(line, max_operations):
    request = RestorationRequest(faulted_branches=[line], max_operations=max_operations)
    case = Case(example_network(), request)
    result = run_restoration(example_network(), request)
    assert (result.after.served_kw, result.operations, result.after.loss_kw) == pytest.approx(case.best())


def test_pandapower_confirms_each_state_on_mv_oberrhein():
    net = pandapower.networks.mv_oberrhein()
    network = from_pandapower(net)
    results = [
        run_restoration(network, RestorationRequest(faulted_branches=[line.id]))
        for line in network.lines[::9]
    ]
    assert all(result.feasible for result in results)
    results.sort(key=lambda result: -result.operations)
    assert sum(confirm_steps(net, network, result) for result in results[::5]) > 20


def test_the_worked_example_of_the_docs():
    result = restore(example_network(), faulted_branches=["5"])
    assert switching(result.steps) == ["open 5", "open 26", "close 33", "close 37"]


def test_one_seed_gives_one_answer():
    request = RestorationRequest(faulted_branches=["62"], seed=3)
    first, second = (run_restoration(zhang118(), request) for _ in range(2))
    assert any(load.reason == "limit" for load in first.unserved_loads)
    assert first == second


@pytest.fixture(scope="module")
def tight_network():
    document = generate_document(1500, seed=1)
    for line in document["lines"]:
        line["max_a"] *= 0.45
    return Network.model_validate(document)


@pytest.mark.parametrize("then", ["operations", "loss"])
def test_a_plan_is_safe_however_short_the_time(tight_network, then, monkeypatch):
    # The search still gets no time; the checks of its steps must not depend on the machine's speed.
    monkeypatch.setattr("domain.control._LEAST_GRACE_S", 60)
    request = RestorationRequest(faulted_buses=["b0"], then=then, time_limit_s=1e-6)
    case, result = Case(tight_network, request), run_restoration(tight_network, request)
    assert not case.energises_zone(set(result.open_switches))
    assert case.live_and_loops(set(result.open_switches))[1] == 0
    broken_before = {violation.id for violation in result.before.violations}
    assert {violation.id for violation in result.after.violations} <= broken_before
    assert result.restored_kw > 0
    assert not result.proven_optimal
    assert "time limit" in result.warnings[-1]


def test_a_cancelled_study_ends(tight_network):
    control = Control()
    control.cancel()
    with pytest.raises(StudyCancelledError):
        run_restoration(tight_network, RestorationRequest(faulted_buses=["b0"]), control)
