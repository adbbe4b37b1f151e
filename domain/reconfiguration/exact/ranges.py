"""Ranges that hold in every allowed state that keeps the limits."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Records
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.grid import Grid
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh

# Limits are widened by the load flow's slack and its error, so that all that it accepts lies inside.
_MARGIN = 10 * LIMIT_SLACK
# No load flow ends below this; it keeps currents finite under a voltage limit of zero.
_LEAST_VOLTAGE_PU = 1e-3
_LIMITS = ("v2_min", "v2_max")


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


def max_squared_currents(grid: Grid, circuit: Circuit, nodes: Records, edges: Records) -> Floats:
    """For every branch, the greatest squared current through its series impedance."""
    branches, high_pu = circuit.branches, np.sqrt(nodes["v2_max"])
    ratio, shunt = np.abs(branches["ratio"]), np.abs(branches["shunt"])
    from_pu, to_pu = high_pu[branches["from_bus"]] / ratio, high_pu[branches["to_bus"]]
    with np.errstate(divide="ignore"):
        loading = circuit.max_loading * (1 + _MARGIN) + _MARGIN
        from_rating, to_rating = loading / branches["from_loading"], loading / branches["to_loading"]
        by_ohms_law = (from_pu + to_pu) / np.abs(edges["impedance"])
    by_rating = np.minimum(from_rating * ratio + shunt * from_pu, to_rating + shunt * to_pu)
    current = np.minimum(by_ohms_law, by_rating)

    # A line that alone feeds a part of the network carries no more than all that is drawn there.
    is_line = np.arange(len(branches)) < len(grid.network.lines)
    drawn = np.sum(_load_amps(nodes))
    drawn += np.sum((np.maximum(shunt, np.abs(branches["open_ended"])) * (from_pu + to_pu))[is_line])
    drawn += np.sum((from_rating + to_rating)[~is_line])
    is_looped = edges["is_looped"]
    current = np.where(is_line & ~is_looped, np.minimum(current, drawn), current)
    circulating = 2 * np.sum(current[is_line & is_looped & ~grid.is_coupler])
    current = np.where(is_looped & grid.is_coupler, np.minimum(current, drawn + circulating), current)
    squares: Floats = current**2
    return squares


def extreme_demands(nodes: Records, edges: Records, sign: int) -> NDArray[np.complex128]:
    """The most real and the most reactive power that each node draws; with a `sign` of -1, the least.

    Its edges' shunts count, and so do the series losses that are not taken care of edge by edge:
    negative ones for the least, those in fixed loops for the most.
    """
    demands = []
    for part in (np.real, np.imag):
        most = sign * part(nodes["power"])
        for field, exponent in (("current_power", 0.5), ("impedance_power", 1)):
            most += np.maximum(*(sign * part(nodes[field]) * nodes[end] ** exponent for end in _LIMITS))
        shunt = np.maximum(0, sign * part(edges["shunt"]))
        shunt = np.where(
            edges["modes"] == MAY_CLOSE, shunt, np.maximum(shunt, sign * part(edges["open_ended"]))
        )
        loss = np.maximum(0, sign * part(edges["impedance"])) * edges["max_i2"]
        loss *= edges["is_looped"] | (sign < 0)
        for end in ("near", "far"):
            drawn = shunt * edges[f"{end}_gain"] * nodes["v2_max"][edges[end]] + loss
            most += np.bincount(edges[end], drawn, len(nodes))
        demands.append(sign * most)
    return demands[0] + 1j * demands[1]


def most_amps(nodes: Records, edges: Records) -> Floats:
    """The greatest current that each node draws with its edges' shunts; unbounded on a fixed loop."""
    amps, high_pu = _load_amps(nodes), np.sqrt(nodes["v2_max"])
    shunt = np.maximum(np.abs(edges["shunt"]), np.abs(edges["open_ended"]))
    for end in ("near", "far"):
        amps += np.bincount(edges[end], shunt * edges[f"{end}_gain"], len(nodes)) * high_pu
        amps[edges[end][edges["is_looped"]]] = np.inf
    return amps


def _load_amps(nodes: Records) -> Floats:
    amps: Floats = np.abs(nodes["power"]) / np.sqrt(nodes["v2_min"]) + np.abs(nodes["current_power"])
    amps += np.abs(nodes["impedance_power"]) * np.sqrt(nodes["v2_max"])
    return amps


def greatest_loss(mesh: Mesh) -> float:
    edges, limit = mesh.edges, mesh.nodes["v2_max"]
    voltages = limit[edges["near"]] * edges["near_gain"] + limit[edges["far"]] * edges["far_gain"]
    conductance = np.maximum(np.abs(edges["shunt"].real), np.abs(edges["open_ended"].real))
    return float(np.sum(np.abs(edges["impedance"].real) * edges["max_i2"] + conductance * voltages))
