"""What a study gives when its time runs out. The stop is raised by a step check, so no clock is involved."""

import itertools

import pytest

import domain
from domain.control import Control
from domain.switching import checks
from tests.domain.restoration.checks import check_plan
from tests.domain.restoration.oracle import Case
from tests.support import packaged, reference
from tests.support.inputs import changed
from tests.support.small_networks import own_warnings


def stopping_after(monkeypatch, count, stop=lambda control: control.stop_flag.fill(1)):
    control, calls = Control(), itertools.count()

    def check(_operation):
        if next(calls) == count:
            stop(control)

    monkeypatch.setattr(checks, "STEP_CHECKS", [*checks.STEP_CHECKS, check])
    return control, calls


def count_checks(monkeypatch, run, network, request):
    with monkeypatch.context() as patch:
        control, calls = stopping_after(patch, -1)
        return run(network, request, control), next(calls)


@pytest.mark.parametrize(
    ("run", "request_"),
    [
        (
            domain.run_reconfiguration,
            domain.ReconfigurationRequest(method="exact", alternatives=True, max_operations=6),
        ),
        (domain.run_dg_placement, domain.DgPlacementRequest(units=1, mode="sequential")),
    ],
)
def test_a_plan_whose_steps_cannot_all_be_checked_stops_early_at_a_radial_state(monkeypatch, run, request_):
    network, lengths = domain.example_network(), set()
    whole, total = count_checks(monkeypatch, run, network, request_)
    for count in range(0, total, 2):
        with monkeypatch.context() as patch:
            plan = run(network, request_, stopping_after(patch, count)[0])
        lengths.add(plan.operations)
        assert reference.live_and_loops(network, plan.open_switches) == ({bus.id for bus in network.buses}, 0)
        assert reference.open_now(network) ^ {step.switch for step in plan.steps} == set(plan.open_switches)
        assert plan.after.loss_kw <= plan.before.loss_kw
        if plan.operations < whole.operations:
            assert ("stops early" if plan.steps else "even a first safe plan") in plan.warnings[0]
            assert not getattr(plan, "proven_optimal", False)
        if alternatives := getattr(plan, "alternatives", None):
            assert alternatives[-1].open_switches == plan.open_switches
    assert {0, 2, whole.operations} <= lengths


def test_a_meshed_network_is_not_left_half_opened(monkeypatch):
    network = changed(
        domain.example_network(), "switches", **{str(tie): {"closed": True} for tie in range(33, 38)}
    )
    _, total = count_checks(monkeypatch, domain.run_reconfiguration, network, None)
    plan = domain.run_reconfiguration(network, None, stopping_after(monkeypatch, total - 3)[0])
    assert plan.steps == []
    assert "even a first safe plan" in plan.warnings[0]


def test_a_restoration_that_runs_out_of_time_keeps_its_isolation_and_says_what_is_missing(monkeypatch):
    network, request = (
        domain.example_network(),
        domain.RestorationRequest(faulted_branches=["5"], then="loss"),
    )
    (_, total), seen = count_checks(monkeypatch, domain.run_restoration, network, request), set()
    for count in range(total - 2):
        with monkeypatch.context() as patch:
            result = domain.run_restoration(network, request, stopping_after(patch, count)[0])
        check_plan(Case(network, request), result.model_copy(update={"before": None}))
        assert (result.steps[0].switch, result.feasible, result.return_steps) == ("5", True, [])
        assert reference.live_and_loops(network, result.open_switches)[1] == 0
        assert {load.reason for load in result.unserved_loads} <= {"search_ended"}
        words = ("only isolate the fault", "stops early", "no time for the steps back")
        seen.add(next(one for one in words if one in own_warnings(result.warnings)[0]))
    assert len(seen) == 3


def test_a_restoration_with_no_safe_state_in_time_is_no_plan(monkeypatch):
    request = domain.RestorationRequest(load_scale=6)
    with pytest.raises(domain.NoSolutionError, match="even a first safe plan"):
        domain.run_restoration(domain.example_network(), request, stopping_after(monkeypatch, 0)[0])


@pytest.mark.parametrize("kind", ["reconfiguration", "restoration", "dg_placement"])
def test_cancelling_ends_the_checking_of_steps(monkeypatch, kind):
    fields = {"restoration": {"then": "loss"}, "dg_placement": {"units": 1, "mode": "sequential"}}.get(
        kind, {}
    )
    request = getattr(domain, f"{kind.title().replace('_', '')}Request")(**fields, limits={"v_min_pu": 0.8})
    control, calls = stopping_after(monkeypatch, 3, Control.cancel)
    with pytest.raises(domain.StudyCancelledError):
        getattr(domain, f"run_{kind}")(packaged.zhang118(), request, control)
    assert next(calls) < 12


def test_a_stage_that_outlasts_its_own_limit_does_not_swallow_a_cancellation():
    control = Control()
    with pytest.raises(domain.StudyCancelledError), control.stage(0, 1).time_limit(60):
        control.cancel()
    assert control.stopped
