"""Newton-Raphson on a region in which generators hold voltages, as far as their reactive power reaches.

As in tree_newton.py, the tree is made linear and eliminated. The dense system then has a further unknown for
each held bus: the change of its reactive power.
"""

import math

import numpy as np

from domain.compiled import (
    Floats,
    Records,
    address_of,
    dot,
    inner_kernel,
    kernel,
    lean_kernel,
    record,
    scaled,
    squared,
)
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow, make_flow
from domain.loadflow.balanced.sweep import start_at_no_load, store_region, sweep_backward
from domain.loadflow.balanced.tracing import Trace
from domain.loadflow.balanced.tree_newton import (
    COLLAPSED_PU,
    TOLERANCE_PU,
    eliminate,
    reduce_rows,
    substitute,
)

# Twice the loops, and the held buses.
MAX_UNKNOWNS = 1500
_MAX_ITERATIONS, _MAX_SETBACKS, _MAX_RELEASES = 60, 4, 3
# So that units with no impedance between them share the work.
_DROOP = 1e-9

HOLDER = record(
    own_power=np.complex128,  # its node's, without the reactive power
    power=np.float64,
    least=np.float64,
    most=np.float64,
    square=np.float64,  # of the voltage to hold, on the source's side of all transformers
    node=np.int64,
    side=np.int64,  # 1 at its most, -1 at its least, and 0 while it holds the voltage
    releases=np.int64,
)
_solver: list[int] = []


@inner_kernel
def _list_holders(circuit: Circuit, flow: Flow, trace: Trace, holders: Records) -> int:
    count = 0
    for place in range(1, trace.node_count):
        node = flow.nodes[place]
        if node.branch >= 0 and circuit.buses[node.bus].held > 0:
            held, one = circuit.held[circuit.buses[node.bus].held - 1], holders[count]
            one.own_power, one.least, one.most = node.conjugate_power, held.least, held.most
            one.square, one.node = held.v_pu**2 / squared(node.scale), place
            one.power, one.side, one.releases = 0.0, 0, 0
            count += 1
    return count


@lean_kernel
def _try(
    circuit: Circuit, flow: Flow, trace: Trace, holders: Records, unknowns: Floats, gaps: Floats
) -> None:
    """Solve the linear tree with these links' currents and changes of power. `gaps` are what is left over."""
    nodes, terms, first = flow.nodes, flow.newton_nodes, 2 * trace.link_count
    for place in range(trace.link_count):
        flow.links[place].current = complex(unknowns[2 * place], unknowns[2 * place + 1])
    for sign in (1.0, -1.0):
        for place in range(len(holders)):
            term = terms[holders[place].node]
            term.constant += 1j * scaled(
                term.last_voltage, sign * unknowns[first + place] / squared(term.last_voltage)
            )
        if sign > 0:
            substitute(flow, trace)
    for place in range(trace.link_count):
        link = flow.links[place]
        gap = link.from_gain * nodes[link.from_node].voltage - link.to_gain * nodes[link.to_node].voltage
        gap -= circuit.branches[link.branch].impedance * link.current
        gaps[2 * place], gaps[2 * place + 1] = gap.real, gap.imag
    for place in range(len(holders)):
        one = holders[place]
        last = terms[one.node].last_voltage
        square = 2 * dot(last, nodes[one.node].voltage) - squared(last)
        gaps[first + place] = one.square - square - _DROOP * (one.power + unknowns[first + place])


@lean_kernel
def _solve_within_limits(holders: Records, slopes: Floats, rows: Floats, unknowns: Floats) -> bool:
    """`slopes` has a row for each unknown, and last the gaps. Returns whether a unit newly met a limit."""
    size, has_met, is_settled = len(unknowns), False, False
    first = size - len(holders)
    while not is_settled:
        for row in range(size):
            side = holders[row - first].side if row >= first else 0
            for column in range(size + 1):
                rows[row, column] = slopes[column, row] if side == 0 else 1.0 * (column == row)
            if side != 0:
                one = holders[row - first]
                rows[row, size] = (one.most if side > 0 else one.least) - one.power
        reduce_rows(rows, size)
        is_settled = True
        for row in range(size):
            unknowns[row] = rows[row, size]
            if row >= first and holders[row - first].side == 0:
                one = holders[row - first]
                one.side = int(one.power + unknowns[row] > one.most) - int(
                    one.power + unknowns[row] < one.least
                )
                is_settled &= one.side == 0
        has_met |= not is_settled
    return has_met


@inner_kernel
def _release(nodes: Records, holders: Records) -> bool:
    """Those at a limit whose voltage has passed the set-point hold it again."""
    has_released = False
    for one in holders:
        is_past = one.side * (squared(nodes[one.node].voltage) - one.square) > 10 * TOLERANCE_PU
        if is_past and one.releases < _MAX_RELEASES and one.least < one.most:
            one.side, one.releases, has_released = 0, one.releases + 1, True
    return has_released


@kernel
def _iterate(circuit: Circuit, flow: Flow, trace: Trace, holders: Records) -> bool:
    nodes, size, change, setbacks = flow.nodes, 2 * trace.link_count + len(holders), math.inf, 0
    slopes, rows, unknowns = np.empty((size + 1, size)), np.empty((size, size + 1)), np.empty(size)
    for _ in range(_MAX_ITERATIONS):
        eliminate(nodes, flow.newton_nodes, trace.node_count)
        for column in range(size, -1, -1):
            for place in range(size):
                unknowns[place] = place == column
            _try(circuit, flow, trace, holders, unknowns, slopes[column])
            for row in range(size if column < size else 0):
                slopes[column, row] = slopes[size, row] - slopes[column, row]
        has_changed = _solve_within_limits(holders, slopes, rows, unknowns)
        _try(circuit, flow, trace, holders, unknowns, slopes[size])
        for place in range(len(holders)):
            one = holders[place]
            one.power += unknowns[size - len(holders) + place]
            nodes[one.node].conjugate_power = one.own_power + 1j * one.power
        previous, change, lowest = math.inf if has_changed else change, 0.0, math.inf
        for place in range(1, trace.node_count):
            step = squared(nodes[place].voltage - flow.newton_nodes[place].last_voltage)
            change, lowest = change if step <= change else step, min(lowest, squared(nodes[place].voltage))
        setbacks += not change < previous
        if setbacks == _MAX_SETBACKS or not math.isfinite(change):
            break
        # Far from the solution, the voltages say little about which side of its set-point a unit is on.
        if change < 1e-6 and _release(nodes, holders):
            change = math.inf
        elif change < TOLERANCE_PU**2 and not has_changed:
            return lowest > COLLAPSED_PU**2
    return False


@kernel
def solve_holding(circuit: Circuit, flow: Flow, trace: Trace) -> bool:
    """In place of sweep.sweep_region."""
    holders = np.empty(len(circuit.held), HOLDER)
    holders = holders[: _list_holders(circuit, flow, trace, holders)]
    start_at_no_load(flow.nodes, trace.node_count)
    is_solved = 2 * trace.link_count + len(holders) <= MAX_UNKNOWNS and _iterate(
        circuit, flow, trace, holders
    )
    for one in holders:
        flow.nodes[one.node].conjugate_power = one.own_power
    if not is_solved:
        for place in range(trace.link_count):
            flow.links[place].current = 0j
        start_at_no_load(flow.nodes, trace.node_count)
        sweep_backward(flow.nodes, trace.node_count)
    store_region(circuit, flow, trace)
    return is_solved


def holding_address(circuit: Circuit) -> int:
    if not _solver:
        flow = make_flow(circuit, np.zeros(len(circuit.branches), np.uint8))
        _solver.append(address_of(solve_holding, circuit, flow, Trace(0, 0, 0)))
    return _solver[0]
