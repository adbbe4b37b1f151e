"""Carry out a restoration's steps on the pandapower network that it was made for."""

import copy

import pandapower
import pytest


def confirm_steps(net, network, result):
    """Check each state, on the way out and back, against pandapower's load flow. Returns their number."""
    net = copy.deepcopy(net)
    (line,) = map(int, result.faulted_branches)
    steps = result.steps + result.return_steps
    isolating_count = sum(step.purpose == "isolate" for step in result.steps)
    for number, step in enumerate(steps, 1):
        net.switch.loc[int(step.switch), "closed"] = step.action == "close"
        pandapower.runpp(net, numba=False, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-9)
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        assert step.loss_kw == pytest.approx(
            1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), abs=1e-3
        )
        assert step.v_min_pu == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-7)
        assert step.max_loading_percent == pytest.approx(loading, abs=1e-3)
        assert step.served_kw == pytest.approx(1000 * net.res_load.p_mw.sum(), abs=1e-3)
        if isolating_count <= number <= len(result.steps):
            assert not net.res_line.i_ka[line] > 0
            assert net.res_bus.vm_pu[list(map(int, result.isolated_buses))].isna().all()
        if number == len(result.steps):
            assert loading <= 100
            assert net.res_bus.vm_pu.min() >= 0.9
    assert list(net.switch.closed) == [switch.closed for switch in network.switches]
    return len(steps)
