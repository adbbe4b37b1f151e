"""Protection as a search sees it: a region that a pickup fails counts as one that breaks a limit.

Down a region's tree, the impedance to a fault adds up, and each switch with a pickup guards what lies
beyond it, up to the next one or a transformer. short_circuit/protection.py judges the plan itself.
"""

import math
from typing import Any

from domain.compiled import inner_kernel, lean_kernel, scaled, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import Flow
from domain.loadflow.balanced.measuring import branch_terminals
from domain.loadflow.balanced.tracing import Trace
from domain.network.terminals import OPEN_AT_TO

# So that no easing of a voltage or an overload is bought with protection.
_WEIGHT, _STEP = 10.0, 10.0


@inner_kernel
def _count(region: Any, bus: int, share: float) -> None:
    if share >= 1:
        region.unprotected += _WEIGHT * (share - 1) + _STEP * (region.unprotected == 0)
        region.unprotected_bus = bus


@lean_kernel
def guard_region(circuit: Circuit, flow: Flow, index: int, trace: Trace) -> None:
    """The region has just been solved and measured."""
    region = flow.regions[index]
    for place in range(trace.node_count + trace.open_ended_count):
        if place < trace.node_count:
            bus, number, parent = (
                flow.nodes[place].bus,
                flow.nodes[place].branch,
                int(flow.nodes[place].parent),
            )
            if number < 0:
                flow.guarded[place].impedance = circuit.guards[bus].impedance[0]
                flow.guarded[place].reach = math.inf
                continue
            near = int(circuit.branches[number].from_bus == bus)
        else:
            number = flow.open_ended[place - trace.node_count]
            near = int(flow.statuses[number] != OPEN_AT_TO)
            bus = circuit.branches[number].to_bus if near else circuit.branches[number].from_bus
            parent = 0 if circuit.buses[bus].source >= 0 else flow.buses[bus].node
        guard, above = circuit.guards[len(circuit.buses) + number], flow.guarded[parent]
        if near:
            impedance = scaled(above.impedance + guard.impedance[1], guard.ratio_squared)
        else:
            impedance = scaled(above.impedance, 1 / guard.ratio_squared) + guard.impedance[0]
        reach = guard.reach[near] or (math.inf if guard.ends_zone else above.reach)
        size, (from_current, to_current, _) = (
            math.sqrt(squared(impedance)),
            branch_terminals(circuit, flow, number),
        )
        _count(region, bus, math.sqrt(squared(from_current)) / guard.max_current[0])
        _count(region, bus, math.sqrt(squared(to_current)) / guard.max_current[1])
        if place < trace.node_count or not guard.ends_zone:
            _count(region, bus, size / reach)
        if place < trace.node_count:
            flow.guarded[place].impedance, flow.guarded[place].reach = (
                impedance,
                guard.reach[1 - near] or reach,
            )
            _count(region, bus, size / flow.guarded[place].reach)
    region.violation += region.unprotected
    region.harm += region.unprotected
