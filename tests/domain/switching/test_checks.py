"""The one list of step checks serves every kind of plan."""

import pytest

from domain.loadflow.solvers import solve_grid
from domain.network.grid import make_grid
from domain.switching import checks
from domain.switching.checks import Finding
from domain.switching.steps import take_step
from tests.service.console.outcomes import outcome_of
from tests.support.small_networks import line, small_network, transformer

PLANS = [
    ("reconfiguration", {}, "steps"),
    ("restoration", {"faulted_branches": ["14"], "then": "loss"}, "steps"),
    ("restoration", {"faulted_branches": ["14"], "then": "loss"}, "return_steps"),
    ("dg_placement", {"units": 1, "mode": "sequential"}, "steps"),
]


def add_check(monkeypatch, check):
    monkeypatch.setattr(checks, "STEP_CHECKS", [*checks.STEP_CHECKS, check])


@pytest.mark.parametrize(("kind", "request_fields", "part"), PLANS)
def test_a_finding_that_no_order_avoids_is_a_warning(monkeypatch, kind, request_fields, part):
    add_check(monkeypatch, lambda operation: Finding(1, "Stand back.") if operation.closes else None)
    steps = outcome_of(kind, **request_fields).result[part]
    assert {(step["action"], "Stand back." in step["warnings"]) for step in steps} == {
        ("close", True),
        ("open", False),
    }


@pytest.mark.parametrize(("kind", "request_fields", "part"), PLANS)
def test_an_order_is_found_that_a_new_check_passes(monkeypatch, kind, request_fields, part):
    usual = [step["switch"] for step in outcome_of(kind, **request_fields).result[part] if step["loop"]]
    first, last = usual[0], usual[-1]

    def waits_for_the_last(operation):
        index, closed = operation.state.grid.switch_index, operation.state.closed
        is_early = operation.switch == index[first] and operation.closes and not closed[index[last]]
        return Finding(1, "Too early.") if is_early else None

    add_check(monkeypatch, waits_for_the_last)
    steps = outcome_of(kind, **request_fields).result[part]
    order = [step["switch"] for step in steps]
    assert order.index(last) < order.index(first)
    assert not any("Too early." in step["warnings"] for step in steps)


@pytest.mark.parametrize(("shift_deg", "is_warned_of"), [(150, False), (120, True)])
def test_closing_across_a_phase_shift_is_warned_of(shift_deg, is_warned_of):
    units = [transformer("T1", "s-a", shift_deg=150), transformer("T2", "s-b", shift_deg=shift_deg)]
    network = small_network([line("tie", "a-b", r_ohm=9)], {"a": 100}, opened=["tie"], transformers=units)
    step = take_step(solve_grid(make_grid(network)), 0, True)
    assert step.loop.angle_across_deg == pytest.approx(shift_deg - 150, abs=0.1)
    assert ("The two sides of this switch are out of phase." in step.warnings) == is_warned_of
