"""Carry out a reconfiguration on the pandapower network that it was made for, and judge it there."""

import copy
import warnings
from typing import NamedTuple

import numpy as np
import pandapower
import simbench

from tests.support.packaged import from_pandapower


class Replay(NamedTuple):
    before_kw: float
    after_kw: float
    # Between the plan's figure and pandapower's, over all its steps.
    largest_loss_error_kw: float
    high_voltage_operations: int
    # The limits that end up broken, and by more than a margin beyond their value before.
    worsened_count: int
    buses_cut_off: int


def simbench_net(code):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simbench.get_simbench_net(code)


def simbench_grid(code):
    """As pandapower has it, and as Tiepoint reads it."""
    net = simbench_net(code)
    net.pop("profiles", None)
    return net, from_pandapower(net)


def _solve(net, network):
    """The loss, the voltages, and how far each limit is broken, in margins."""
    pandapower.runpp(net, numba=False, calculate_voltage_angles=True, init="dc", tolerance_mva=1e-8)
    limits, v_pu = network.limits, net.res_bus.vm_pu[[int(bus.id) for bus in network.buses]].to_numpy()
    low = np.array([limits.v_min_pu if bus.v_min_pu is None else bus.v_min_pu for bus in network.buses])
    high = np.array([limits.v_max_pu if bus.v_max_pu is None else bus.v_max_pu for bus in network.buses])
    loading = np.append(net.res_line.loading_percent, net.res_trafo.loading_percent)
    excess = np.concatenate([1000 * (low - v_pu), 1000 * (v_pu - high), loading - limits.max_loading_percent])
    return 1000 * (net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum()), v_pu, np.nan_to_num(excess, nan=-1)


def replay(net, network, plan):
    net, errors_kw, cut_off = copy.deepcopy(net), [0.0], 0
    before_kw, before_pu, before = after_kw, _, after = _solve(net, network)
    for step in plan.steps:
        net.switch.loc[int(step.switch), "closed"] = step.action == "close"
        after_kw, v_pu, after = _solve(net, network)
        errors_kw.append(abs(after_kw - step.loss_kw))
        cut_off += int(np.sum(np.isnan(v_pu) & ~np.isnan(before_pu)))
    moved = net.switch.loc[[int(step.switch) for step in plan.steps]]
    is_high = (net.bus.vn_kv[moved.bus].to_numpy() > 52) | (
        (moved.et == "t").to_numpy() & (net.trafo.vn_hv_kv.reindex(moved.element).to_numpy() > 52)
    )
    worsened = after > np.where(before > 0, before + 1, 0) + 1e-3
    return Replay(before_kw, after_kw, max(errors_kw), int(is_high.sum()), int(worsened.sum()), cut_off)
