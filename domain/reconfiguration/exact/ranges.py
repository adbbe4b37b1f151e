"""Ranges that hold in every allowed state that keeps the limits."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Records
from domain.loadflow.measuring import LIMIT_SLACK
from domain.network.circuit import Circuit
from domain.network.grid import Grid
from domain.reconfiguration.exact.mesh import Mesh

# Limits are widened by the load flow's slack and its error, so that all that it accepts lies inside.
_MARGIN = 10 * LIMIT_SLACK
# No load flow ends below this; it keeps currents finite under a voltage limit of zero.
_LEAST_VOLTAGE_PU = 1e-3


def voltage_ranges(circuit: Circuit) -> tuple[Floats, Floats]:
    """Each bus's least and greatest squared voltage."""
    buses = circuit.buses
    set_pu, is_source = np.abs(circuit.sources["voltage"])[buses["source"]], buses["source"] >= 0
    low_pu = np.where(is_source, set_pu, np.maximum(buses["v_min"] - _MARGIN, _LEAST_VOLTAGE_PU))
    high_pu = np.where(is_source, set_pu, np.maximum(buses["v_max"] + _MARGIN, low_pu))
    return low_pu**2, high_pu**2


def max_supplies(circuit: Circuit) -> Floats:
    """The capacity of each bus's source; infinite without either."""
    source = circuit.buses["source"]
    return np.where(source >= 0, circuit.sources["max_power"][source] * (1 + _MARGIN), np.inf)


def max_currents(grid: Grid, nodes: Records, edges: Records) -> Floats:
    """For every branch, the greatest squared current through its series impedance."""
    branches, high_pu = grid.circuit.branches, np.sqrt(nodes["limit"])
    ratio, shunt = np.abs(branches["ratio"]), np.abs(branches["shunt"])
    from_pu, to_pu = high_pu[branches["from_bus"]] / ratio, high_pu[branches["to_bus"]]
    with np.errstate(divide="ignore"):
        loading = grid.circuit.max_loading * (1 + _MARGIN) + _MARGIN
        from_rating, to_rating = loading / branches["from_loading"], loading / branches["to_loading"]
        by_ohms_law = (from_pu + to_pu) / np.abs(edges["impedance"])
    by_rating = np.minimum(from_rating * ratio + shunt * from_pu, to_rating + shunt * to_pu)
    current = np.minimum(by_ohms_law, by_rating)

    # A line that alone feeds a part of the network carries no more than all that is drawn there.
    is_line = np.arange(len(branches)) < len(grid.network.lines)
    drawn = np.sum(np.abs(nodes["power"]) / np.sqrt(nodes["floor"]) + np.abs(nodes["current_power"]))
    drawn += np.sum(np.abs(nodes["impedance_power"]) * high_pu)
    drawn += np.sum((np.maximum(shunt, np.abs(branches["hanging"])) * (from_pu + to_pu))[is_line])
    drawn += np.sum((from_rating + to_rating)[~is_line])
    is_looped = edges["is_looped"]
    current = np.where(is_line & ~is_looped, np.minimum(current, drawn), current)
    circulating = 2 * np.sum(current[is_line & is_looped & ~grid.is_coupler])
    current = np.where(is_looped & grid.is_coupler, np.minimum(current, drawn + circulating), current)
    squares: Floats = current**2
    return squares


def least_demands(nodes: Records, edges: Records) -> NDArray[np.complex128]:
    """The least real and the least reactive power that each node draws, its edges' shunts included."""
    demands = []
    for part in (np.real, np.imag):
        least = part(nodes["power"]).copy()
        for field, exponent in (("current_power", 0.5), ("impedance_power", 1)):
            least += np.minimum(*(part(nodes[field]) * nodes[end] ** exponent for end in ("floor", "limit")))
        shunt = np.minimum(0, part(edges["shunt"]))
        shunt = np.where(edges["modes"] > 1, np.minimum(shunt, part(edges["hanging"])), shunt)
        negative_loss = np.minimum(0, part(edges["impedance"])) * edges["max_current"]
        for end in ("near", "far"):
            drawn = shunt * edges[f"{end}_gain"] * nodes["limit"][edges[end]] + negative_loss
            least += np.bincount(edges[end], drawn, len(nodes))
        demands.append(least)
    return demands[0] + 1j * demands[1]


def greatest_loss(mesh: Mesh) -> float:
    edges, limit = mesh.edges, mesh.nodes["limit"]
    voltages = limit[edges["near"]] * edges["near_gain"] + limit[edges["far"]] * edges["far_gain"]
    conductance = np.maximum(np.abs(edges["shunt"].real), np.abs(edges["hanging"].real))
    return float(np.sum(np.abs(edges["impedance"].real) * edges["max_current"] + conductance * voltages))
