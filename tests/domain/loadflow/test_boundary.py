"""A model compiles once, and a second solver needs no change in the sequencer, results or reports."""

import gc
import weakref
from datetime import UTC, datetime

import pytest

from domain.example import example_network
from domain.loadflow import solvers
from domain.loadflow.balanced.per_unit import make_circuit
from domain.loadflow.solvers import Solver, solve_grid
from domain.loadflow.study import run_load_flow
from domain.network.grid import make_grid
from domain.network.state import StateEditor, read_state_change
from domain.network.wiring import compile_wiring
from domain.requests import StudyRequest
from service.console.diagram import lay_out
from service.console.report.page import Provenance, render_report
from service.console.snapshot import take_snapshot
from tests.service.console.outcomes import outcome_of
from tests.support import reference
from tests.support.random_networks import random_network
from tests.support.second_solver import HotState, heated


@pytest.fixture
def _second_solver(monkeypatch):
    monkeypatch.setattr(
        solvers, "SOLVERS", [Solver(lambda one: one.name == "hot", HotState), *solvers.SOLVERS]
    )


@pytest.mark.usefixtures("_second_solver")
@pytest.mark.parametrize(
    ("kind", "request_fields"),
    [
        ("reconfiguration", {}),
        ("restoration", {"faulted_branches": ["7"], "then": "loss"}),
        ("dg_placement", {"units": 1, "mode": "sequential"}),
    ],
)
def test_a_second_solver_checks_every_step_and_colours_the_pictures(kind, request_fields):
    outcome = outcome_of(kind, example_network().model_copy(update={"name": "hot"}), **request_fields)
    hot, opened = heated(outcome.with_units(outcome.network)), reference.open_now(outcome.network)
    steps = [*outcome.steps, *outcome.result.get("return_steps", ())]
    report = render_report(outcome, lay_out(outcome.network), Provenance("hot", "1", datetime.now(UTC)))
    assert len(steps) >= 8
    for number, step in enumerate(steps, 1):
        opened ^= {step["switch"]}
        loss_kw = reference.solve(hot, opened).loss_kw
        assert step["loss_kw"] == pytest.approx(loss_kw)
        assert take_snapshot(outcome.state(number)).summary.loss_kw == pytest.approx(loss_kw)
        assert f"{loss_kw:,.2f}" in report
    assert outcome.result["before"]["loss_kw"] == pytest.approx(
        reference.solve(heated(outcome.network)).loss_kw
    )


@pytest.mark.usefixtures("_second_solver")
def test_each_network_goes_to_the_first_solver_that_accepts_it():
    flow = run_load_flow(example_network().model_copy(update={"name": "hot"}))
    hot_kw = reference.solve(heated(example_network())).loss_kw
    assert sum(branch.loss_kw or 0 for branch in flow.branches) == pytest.approx(hot_kw)
    assert run_load_flow(example_network()).summary.loss_kw == pytest.approx(202.677, abs=1e-3)


def test_the_states_and_requests_of_a_model_share_what_was_compiled():
    network = example_network()
    change = read_state_change({"loads": {"5": {"p_kw": 900}}, "switches": {"33": {"closed": True}}})
    later = StateEditor(network).apply(network, change)
    first, second = (
        make_grid(network),
        make_grid(later, StudyRequest(load_scale=0.5, limits={"v_min_pu": 0.5})),
    )
    assert second.bus_index is first.bus_index
    assert make_circuit(second).branches is make_circuit(first).branches
    assert solve_grid(second).totals.loss_kw == pytest.approx(reference.solve(later, load_scale=0.5).loss_kw)


@pytest.mark.parametrize(
    ("elements", "change"),
    [("lines", {"r_ohm": 1.0}), ("buses", {"v_min_pu": 1.0}), ("sources", {"v_pu": 1.05})],
)
def test_a_model_that_is_edited_in_place_is_compiled_again(elements, change):
    network = random_network(1, sources=2)
    before = run_load_flow(network).summary
    edited, place = getattr(network, elements), 0 if elements == "lines" else -1
    edited[place] = edited[place].model_copy(update=change)
    after, expected = run_load_flow(network).summary, reference.solve(network)
    assert after != before
    assert (after.loss_kw, after.violation_count > 0) == (
        pytest.approx(expected.loss_kw),
        expected.violation > 0,
    )


def test_what_was_compiled_goes_with_its_model():
    network = example_network()
    run_load_flow(network)
    wiring, line = weakref.ref(compile_wiring(network)), weakref.ref(network.lines[0])
    del network
    gc.collect()
    assert (wiring(), line()) == (None, None)


@pytest.mark.parametrize("seed", range(10))
def test_new_injections_solve_as_a_network_that_has_them(seed):
    network = random_network(seed, dg=1, capacitors=True, zip_loads=True, transformers=seed % 2)
    state = solve_grid(make_grid(network))
    state.set_switch(len(network.switches) - 1, True)
    assert state.totals.loop_count > 0
    loads = [load.model_copy(update={"p_kw": 40.0 * place}) for place, load in enumerate(network.loads)]
    changed = network.model_copy(update={"loads": loads, "generators": network.generators[1:]})
    state.set_injections(make_grid(changed, StudyRequest(load_scale=0.7)).injections)
    opened = reference.open_now(network) - {network.switches[-1].id}
    assert state.totals.loss_kw == pytest.approx(reference.solve(changed, opened, 0.7).loss_kw, rel=1e-6)
