"""Replay a restoration's steps on the independent load flow, and hold them to the rules."""

import pytest

from domain.restoration.models import RestorationRequest
from domain.restoration.study import run_restoration
from tests.domain.restoration.oracle import Case
from tests.support import reference


def restore(network, **fields):
    """The result, once every step of it and of the way back has been checked."""
    request = RestorationRequest(**fields)
    result = run_restoration(network, request)
    check_plan(Case(network, request), result)
    return result


def switching(steps):
    return [f"{step.action} {step.switch}" for step in steps]


def check_plan(case, result):
    open_ids, isolating = set(case.now), case.isolated - case.now
    assert set(result.isolated_buses) == {place for place in case.zone if not isinstance(place, tuple)}
    assert {step.switch for step in result.steps[: len(isolating)]} == isolating
    assert len({step.switch for step in result.steps}) == len(result.steps) == result.operations
    live = case.live_and_loops(open_ids)[0]
    for number, step in enumerate(result.steps, 1):
        assert step.switch in case.operable
        live = _check_step(case.network, case.request.load_scale, open_ids, live, step)
        assert number < len(isolating) or not case.energises_zone(open_ids)
    assert open_ids == set(result.open_switches)
    assert not case.energises_zone(open_ids)
    assert [load.id for load in result.unserved_loads] == [
        load.id for load in case.network.loads if load.bus not in live
    ]
    assert result.after.unserved_kw == pytest.approx(
        sum(load.p_kw for load in result.unserved_loads), abs=1e-5
    )

    live = reference.live_and_loops(case.whole, open_ids)[0]
    for step in result.return_steps:
        live = _check_step(case.whole, case.request.load_scale, open_ids, live, step)
    if result.before is not None and len(reference.live_and_loops(case.whole, case.now)[0]) == len(
        case.whole.buses
    ):
        assert open_ids == case.now


def _check_step(network, load_scale, open_ids, live_before, step):
    assert (step.switch in open_ids) == (step.action == "close")
    open_ids ^= {step.switch}
    live = reference.live_and_loops(network, open_ids)[0]
    power_kw = {load.id: load.p_kw * load_scale for load in network.loads}
    cut_off = [load.id for load in network.loads if load.bus in live_before - live]
    restored_kw = sum(power_kw[load.id] for load in network.loads if load.bus in live - live_before)
    assert step.interrupted_loads == cut_off
    assert step.restored_kw == pytest.approx(restored_kw, abs=1e-5)
    if live and step.loss_kw is not None and (solution := reference.solve(network, open_ids, load_scale)):
        assert step.loss_kw == pytest.approx(solution.loss_kw, rel=1e-5, abs=1e-5)
        assert step.v_min_pu == pytest.approx(min(map(abs, solution.v_pu.values())), abs=1e-6)
    return live
