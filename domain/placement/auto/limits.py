"""Every limit as a numbered function of a solved state, which is above zero where the limit is broken.

The numbers are those of network/bounds.py.
"""

import math

from domain.compiled import inner_kernel, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD, Flow
from domain.loadflow.balanced.measuring import source_power
from domain.network.terminals import CLOSED

LOW_VOLTAGE, HIGH_VOLTAGE, LOADING, CAPACITY = range(4)
# What is this close to its limit is watched while sizes change.
_NEAR_VOLTAGE_PU = 0.001
_NEAR_RATING = 0.05


@inner_kernel
def count_limits(circuit: Circuit) -> int:
    return 2 * len(circuit.buses) + len(circuit.branches) + len(circuit.sources)


@inner_kernel
def limit_of(circuit: Circuit, limit: int) -> tuple[int, int]:
    """The kind of a limit, and its element."""
    bus_count = len(circuit.buses)
    if limit < bus_count:
        return LOW_VOLTAGE, limit
    if limit < 2 * bus_count:
        return HIGH_VOLTAGE, limit - bus_count
    if limit < 2 * bus_count + len(circuit.branches):
        return LOADING, limit - 2 * bus_count
    return CAPACITY, limit - 2 * bus_count - len(circuit.branches)


@inner_kernel
def excess_of(circuit: Circuit, flow: Flow, limit: int) -> float:
    """As the evaluator counts violation; -1 for what no unit can move."""
    kind, element = limit_of(circuit, limit)
    if kind == CAPACITY:
        return float(abs(source_power(circuit, flow, element)) / circuit.sources[element].max_power - 1)
    if kind == LOADING:
        if flow.statuses[element] != CLOSED or flow.buses[circuit.branches[element].from_bus].region == DEAD:
            return -1.0
        return float(flow.branches[element].loading / circuit.max_loading[element] - 1)
    bus = circuit.buses[element]
    if flow.buses[element].region == DEAD or bus.source >= 0:
        return -1.0
    v_pu = math.sqrt(squared(flow.buses[element].voltage))
    return float(bus.v_min - v_pu if kind == LOW_VOLTAGE else v_pu - bus.v_max)


@inner_kernel
def is_near(circuit: Circuit, flow: Flow, limit: int) -> bool:
    margin = _NEAR_VOLTAGE_PU if limit < 2 * len(circuit.buses) else _NEAR_RATING
    return excess_of(circuit, flow, limit) > -margin


@inner_kernel
def power_into(circuit: Circuit, flow: Flow, bus: int) -> complex:
    """What reaches a live bus from its source or over the branch above it."""
    index = flow.buses[bus].up_branch
    if index < 0:
        return source_power(circuit, flow, circuit.buses[bus].source)
    to_bus = circuit.branches[index].to_bus
    power: complex = flow.buses[to_bus].voltage * flow.branches[index].current.conjugate()
    return power if to_bus == bus else -power


@inner_kernel
def rated_bus(circuit: Circuit, flow: Flow, limit: int) -> int:
    """The bus whose `power_into` a rating holds; -1 for a voltage, or a branch outside the tree."""
    kind, element = limit_of(circuit, limit)
    if kind == CAPACITY:
        return int(circuit.sources[element].bus)
    if kind == LOADING:
        for bus in (circuit.branches[element].from_bus, circuit.branches[element].to_bus):
            if flow.buses[bus].up_branch == element:
                return int(bus)
    return -1
