"""pandapower's networks with the data that fault currents need, and its own results for them."""

import copy
import warnings

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import simbench
from pandapower.shortcircuit import calc_sc

import domain

NETWORKS = {
    "CIGRE MV": lambda: pn.create_cigre_network_mv(with_der="pv_wind"),
    "mv_oberrhein": lambda: pn.mv_oberrhein(include_substations=True),
    "1-MV-urban--1-sw": lambda: simbench.get_simbench_net("1-MV-urban--1-sw"),
}


def with_fault_data(net, *, ties_closed=False):
    """A copy. What the file has is kept."""
    net = copy.deepcopy(net)
    net.pop("profiles", None)
    missing = {
        "ext_grid": {"s_sc_max_mva": 3000.0, "s_sc_min_mva": 1800.0, "rx_max": 0.1, "rx_min": 0.2},
        "line": {"endtemp_degree": 160.0},
        "sgen": {"k": 1.2, "sn_mva": 0.1},
    }
    for table, values in missing.items():
        for column, value in values.items():
            net[table][column] = net[table][column].fillna(value) if column in net[table] else value
    net.sgen["current_source"] = True
    net.switch["closed"] |= ties_closed
    return net


def imported(net):
    return domain.import_network([domain.UploadedFile("net.json", pp.to_json(net).encode())]).network


def peer_currents_ka(net):
    """By bus: the three-phase maximum and the two-phase minimum."""
    columns = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for fault, case in (("3ph", "max"), ("2ph", "min")):
            calc_sc(net, fault=fault, case=case)
            columns.append(net.res_bus_sc.ikss_ka.reindex(net.bus.index).to_numpy())
    return np.array(columns).T


def currents_ka(result):
    return np.array([(bus.max_ka, bus.min_ka) for bus in result.buses], float)
