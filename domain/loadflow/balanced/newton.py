"""The sparse Newton-Raphson solve, for regions with too many loops for the dense methods.

The unknowns are bus voltages and branch currents, so a zero impedance needs no special case:
    for each branch    V_from / ratio - V_to - z I = 0
    for each bus       (currents into its branches) + (current it draws at V) = 0
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from domain.compiled import Complexes, Flags
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.tree_newton import COLLAPSED_PU, MAX_ITERATIONS, MAX_SETBACKS, TOLERANCE_PU
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO


def solve_by_newton(circuit: Circuit, flow: Flow, unknown: Flags) -> bool:
    """Solve the `unknown` buses, whole traced regions, and store their voltages and currents on success."""
    branches = circuit.branches
    touches_unknown = unknown[branches["from_bus"]] | unknown[branches["to_bus"]]
    is_source = circuit.buses["source"] >= 0
    joins_sources = is_source[branches["from_bus"]] & is_source[branches["to_bus"]]
    closed = np.flatnonzero((flow.statuses == CLOSED) & (touches_unknown | joins_sources))
    gains = _branch_gains(circuit, closed)
    source_voltages = np.where(is_source, flow.buses["voltage"], 0)
    linear = sparse.block_array(
        [
            [sparse.diags_array(_shunts(circuit, flow)[unknown]), gains[:, unknown].conj().T],
            [gains[:, unknown], sparse.diags_array(-branches["impedance"][closed])],
        ],
        format="csr",
    )
    count = int(unknown.sum())
    constant = np.concatenate([np.zeros(count), gains @ source_voltages])
    start = np.concatenate([flow.buses["no_load_voltage"][unknown], np.zeros(len(closed))])
    buses = circuit.buses[unknown]
    with np.errstate(all="ignore"):
        solution = _iterate(linear, constant, start, buses["power"].conj(), buses["current_power"].conj())
    if solution is None:
        return False
    flow.buses["voltage"][unknown] = solution[:count]
    flow.branches["current"][closed] = solution[count:]
    return True


def _branch_gains(circuit: Circuit, closed: NDArray[np.intp]) -> sparse.csc_array:
    """The matrix that takes bus voltages to V_from / ratio - V_to."""
    branches, rows = circuit.branches[closed], np.arange(len(closed))
    values = np.concatenate([1 / branches["ratio"], -np.ones(len(closed))])
    places = (np.tile(rows, 2), np.concatenate([branches["from_bus"], branches["to_bus"]]))
    return sparse.csc_array((values, places), shape=(len(closed), len(circuit.buses)))


def _shunts(circuit: Circuit, flow: Flow) -> Complexes:
    branches, statuses = circuit.branches, flow.statuses
    admittance = np.where(statuses == CLOSED, branches["shunt"], branches["open_ended"])
    shunts: Complexes = circuit.buses["impedance_power"].conj()
    at_from = admittance / np.abs(branches["ratio"]) ** 2
    np.add.at(shunts, branches["from_bus"], np.where(statuses & OPEN_AT_FROM, 0, at_from))
    np.add.at(shunts, branches["to_bus"], np.where(statuses & OPEN_AT_TO, 0, admittance))
    return shunts


def _iterate(
    linear: sparse.csr_array,
    constant: Complexes,
    start: Complexes,
    power: Complexes,
    current_power: Complexes,
) -> Complexes | None:
    """Newton on linear x + constant + drawn(V) = 0, where drawn = power / conj(V) + current_power V / |V|."""
    values, count, size = start, len(power), len(start)
    change, setbacks = np.inf, 0

    def padded(per_bus: Complexes) -> Complexes:
        return np.concatenate([per_bus, np.zeros(size - count)])

    for _ in range(MAX_ITERATIONS):
        voltage = values[:count]
        magnitude = np.abs(voltage)
        drawn = power / voltage.conj() + current_power * voltage / magnitude
        mismatch = linear @ values + constant + padded(drawn)
        by_value = linear + sparse.diags_array(padded(current_power / (2 * magnitude)))
        by_conjugate = sparse.diags_array(
            padded(-power / voltage.conj() ** 2 - current_power * voltage**2 / (2 * magnitude**3))
        )
        plus, minus = by_value + by_conjugate, by_value - by_conjugate
        jacobian = sparse.block_array([[plus.real, -minus.imag], [plus.imag, minus.real]], format="csc")
        try:
            step = splu(jacobian).solve(-np.concatenate([mismatch.real, mismatch.imag]))
        except RuntimeError:  # singular
            return None
        values = values + step[:size] + 1j * step[size:]
        previous_change, change = change, np.hypot(step[:count], step[size : size + count]).max(initial=0)
        setbacks += not change < previous_change
        if setbacks == MAX_SETBACKS or not np.isfinite(values).all():
            return None
        if change < TOLERANCE_PU:
            return values if np.abs(values[:count]).min(initial=1) > COLLAPSED_PU else None
    return None
