"""The iteration: inject what the matrix lacks of each load's current, and substitute, until nothing moves.

1. Trace the conductors, and put the regulators at their starting taps.
2. Factorise the columns that changed, and iterate roughly.
3. Move the regulators that are outside their bands, and go back to 2. Once none is, iterate to the end.
"""

import math
from typing import NamedTuple

from domain.compiled import Complexes, Records, inner_kernel, lean_kernel
from domain.loadflow.unbalanced.circuit import Layout
from domain.loadflow.unbalanced.demand import inject
from domain.loadflow.unbalanced.factors import Factors, Pattern, factorise, substitute
from domain.loadflow.unbalanced.regulators import Controls, regulate, start_regulators
from domain.network.terminals import Statuses
from domain.topology.conductors import Graph
from domain.topology.tracing import Traced

TOLERANCE_PU, _ROUGH_PU = 1e-8, 2e-5
_MOST_SWEEPS, _MOST_SETBACKS, _SWEEPS_TO_KEEP_REGIMES, _MOST_ROUNDS = 400, 12, 25, 200
# What holds a node to ground: of a dead bus, of a phase that is not fed, and of a neutral.
_DEAD_LEAK, _UNFED_LEAK, _NEUTRAL_LEAK = 1.0, 1e-6, 1e-13


class Flow(NamedTuple):
    factors: Factors
    controls: Controls
    traced: Traced
    parts: Records
    voltages: Complexes
    currents: Complexes


@inner_kernel
def _set_leaks(graph: Graph, flow: Flow) -> None:
    for index in range(len(graph.nodes) - 1):
        node, leak = graph.nodes[index], _DEAD_LEAK
        if flow.traced.live_buses[node.bus]:
            leak = _NEUTRAL_LEAK * node.is_neutral if flow.traced.is_fed[index] else _UNFED_LEAK
        if leak != flow.factors.leaks[index].real:
            flow.factors.leaks[index], flow.factors.is_changed[index] = leak, True


@inner_kernel
def _start_currents(layout: Layout, flow: Flow) -> None:
    """The sources', as Norton equivalents. One that is off has no admittance."""
    for node in range(len(flow.currents)):
        flow.currents[node] = 0
    for device in layout.devices[len(layout.devices) - len(layout.sources) :]:
        for row in range(device.count):
            for column in range(device.count):
                value = flow.factors.values[device.first_value + row * device.count + column]
                voltage = layout.terminals[device.first + column].voltage
                flow.currents[layout.terminals[device.first + row].node] += value * voltage


@lean_kernel
def _iterate(layout: Layout, pattern: Pattern, flow: Flow, tolerance: float) -> bool:
    factorise(pattern, flow.factors, flow.currents)
    change, setbacks = math.inf, 0
    for sweeps in range(_MOST_SWEEPS):
        _start_currents(layout, flow)
        keeps_regimes, previous = sweeps > _SWEEPS_TO_KEEP_REGIMES, change
        change = inject(flow.parts, flow.traced.is_fed, flow.voltages, flow.currents, keeps_regimes)
        if sweeps > 0 and change < tolerance * tolerance:
            return True
        setbacks += keeps_regimes and not change < previous
        if setbacks > _MOST_SETBACKS or not change < 1e6:
            break
        substitute(pattern, flow.factors, flow.currents)
        for node in range(len(flow.voltages)):
            flow.voltages[node] = flow.currents[node]
    return False


@lean_kernel
def solve(graph: Graph, layout: Layout, pattern: Pattern, flow: Flow, statuses: Statuses) -> bool:
    """Of a flow that is traced, from the voltages that it has."""
    _set_leaks(graph, flow)
    start_regulators(layout, flow.controls, flow.factors, statuses, flow.traced)
    is_rough = len(flow.controls.regulators) > 0
    for rounds in range(_MOST_ROUNDS + 2):
        if not _iterate(layout, pattern, flow, _ROUGH_PU if is_rough else TOLERANCE_PU):
            break
        has_moved = regulate(layout, flow.controls, flow.factors, flow.voltages, rounds < _MOST_ROUNDS)
        if not (has_moved or is_rough):
            return True
        is_rough = has_moved
    for node in range(len(flow.voltages)):
        flow.voltages[node] = 0
    return False
