"""From the nodes' voltages to the branches' flows, a reading for each limit, and the totals."""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import (
    Complexes,
    Flags,
    Floats,
    Indexes,
    Records,
    inner_kernel,
    lean_kernel,
    record,
    squared,
)
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION, Totals
from domain.loadflow.unbalanced.admittances import BASE_KVA, TURNS
from domain.loadflow.unbalanced.circuit import Layout
from domain.loadflow.unbalanced.demand import GROUNDING
from domain.loadflow.unbalanced.regulators import terminal_current
from domain.loadflow.unbalanced.solving import Flow
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.topology.conductors import Graph

_LAGGING = TURNS["b"]
# Powers and the largest currents, squared, are into the branch at its from and to ends.
SIDES = record(powers=(np.complex128, 2), squares=(np.float64, 2))


class Limits(NamedTuple):
    bounds: Floats
    tolerated: Floats
    # By node: something there needs supply, so that being without it reads as no voltage.
    is_needed: Flags


class Measures(NamedTuple):
    readings: Floats
    # By limit: the gauge or the terminal that it was read at.
    read_at: Indexes
    sides: Records


@inner_kernel
def _measure_bus(layout: Layout, flow: Flow, is_needed: Flags, measures: Measures, index: int) -> None:
    bus, count, is_fed, voltages = layout.buses[index], len(layout.buses), flow.traced.is_fed, flow.voltages
    lowest, highest = math.inf, -math.inf
    for place in range(bus.first_gauge, bus.stop_gauge):
        gauge, square = layout.gauges[place], 0.0
        if is_fed[gauge.one] and is_fed[gauge.other]:
            square = squared(voltages[gauge.one] - voltages[gauge.other]) * squared(gauge.gain)
        elif not is_needed[gauge.other if is_fed[gauge.one] else gauge.one]:
            continue
        if square < lowest:
            lowest, measures.read_at[index] = square, place
        if square > highest:
            highest, measures.read_at[count + index] = square, place
    if highest >= 0:
        measures.readings[index], measures.readings[count + index] = -math.sqrt(lowest), math.sqrt(highest)
    if bus.a != bus.b and is_fed[bus.a] and is_fed[bus.b] and is_fed[bus.c]:
        a, b, c = voltages[bus.a], voltages[bus.b], voltages[bus.c]
        forward = squared(a + b * _LAGGING.conjugate() + c * _LAGGING)
        backward = squared(a + b * _LAGGING + c * _LAGGING.conjugate())
        # A bus's phases may turn the other way.
        ratio = min(forward, backward) / max(forward, backward, 1e-30)
        measures.readings[len(measures.readings) - count + index] = 100 * math.sqrt(ratio)


@inner_kernel
def _measure_branch(layout: Layout, flow: Flow, measures: Measures, index: int) -> float:
    """Returns its loss."""
    device = layout.devices[index]
    sides = measures.sides[index]
    limit = 2 * len(layout.buses) + index
    worst = -1.0
    sides.powers[0] = sides.powers[1] = 0
    sides.squares[0] = sides.squares[1] = 0
    for place in range(device.count):
        terminal = layout.terminals[device.first + place]
        current = terminal_current(layout, flow.factors.values, flow.voltages, index, place)
        side, square = terminal.side - 1, squared(current)
        sides.powers[side] += flow.voltages[terminal.node] * current.conjugate()
        sides.squares[side] = max(sides.squares[side], square)
        if square * terminal.loading**2 > worst:
            worst, measures.read_at[limit] = square * terminal.loading**2, device.first + place
    if device.is_rated:
        measures.readings[limit] = math.sqrt(worst)
    return 0.0 if device.is_lossless else float(sides.powers[0].real + sides.powers[1].real)


@inner_kernel
def _measure_source(layout: Layout, flow: Flow, measures: Measures, index: int) -> None:
    place, power = len(layout.devices) - len(layout.sources) + index, 0j
    device = layout.devices[place]
    for row in range(device.count):
        for column in range(device.count):
            behind = layout.terminals[device.first + column]
            value = flow.factors.values[device.first_value + row * device.count + column]
            current = value * (behind.voltage - flow.voltages[behind.node])
            power += flow.voltages[layout.terminals[device.first + row].node] * current.conjugate()
    measures.sides[place].powers[0] = power
    if layout.sources[index].max_power < math.inf:
        measures.readings[2 * len(layout.buses) + place] = abs(power) / layout.sources[index].max_power


@inner_kernel
def _sum_violations(limits: Limits, readings: Floats, first_share: int) -> tuple[float, float, int]:
    violation, harm, count = 0.0, 0.0, 0
    for limit in range(len(readings)):
        if readings[limit] > limits.bounds[limit]:
            scale = 1.0 if limit < first_share else 1 / limits.bounds[limit]
            excess = (readings[limit] - limits.bounds[limit]) * scale
            beyond = (readings[limit] - limits.tolerated[limit]) * scale
            if excess > LIMIT_SLACK:
                violation, count = violation + excess, count + 1
                harm += beyond if beyond > LIMIT_SLACK else 0.0
    return violation, harm, count


@lean_kernel
def measure(
    graph: Graph,
    layout: Layout,
    flow: Flow,
    statuses: Statuses,
    limits: Limits,
    measures: Measures,
    is_solved: bool,
    loop_count: int,
) -> Totals:
    live = flow.traced.live_buses
    is_fed = flow.traced.is_fed
    readings = measures.readings
    count = len(layout.buses)
    served, loss, bus_count, lowest_bus, rated_count = 0.0, 0.0, 0, 0, 0
    lowest, highest, most_loading, loading_sum, source_pu = math.inf, 0.0, -1.0, 0.0, 0.0
    for limit in range(len(readings)):
        readings[limit] = math.nan
    for part in flow.parts:
        served += part.served * BASE_KVA * (is_fed[part.one] and is_fed[part.other])
        if part.kind == GROUNDING and is_solved:
            loss += part.admittance.real * squared(flow.voltages[part.one]) * BASE_KVA
    for bus in range(count):
        bus_count += live[bus]
        if live[bus] and is_solved:
            _measure_bus(layout, flow, limits.is_needed, measures, bus)
            if -readings[bus] < lowest:
                lowest, lowest_bus = -readings[bus], bus
            highest = readings[count + bus] if readings[count + bus] > highest else highest
    for branch in range(len(statuses) if is_solved else 0):
        ends, status = graph.branches[branch], statuses[branch]
        if (live[ends.from_bus] and not status & OPEN_AT_FROM) or (
            live[ends.to_bus] and not status & OPEN_AT_TO
        ):
            loss += _measure_branch(layout, flow, measures, branch) * BASE_KVA
            if layout.devices[branch].is_rated:
                most_loading = max(most_loading, readings[2 * count + branch])
                loading_sum += readings[2 * count + branch] * (status == CLOSED)
                rated_count += status == CLOSED
    for source in range(len(layout.sources) if is_solved else 0):
        _measure_source(layout, flow, measures, source)
        source_pu = max(
            source_pu, abs(layout.terminals[layout.devices[len(statuses) + source].first].voltage)
        )
    violation, harm, violation_count = _sum_violations(limits, readings, 2 * count)
    if not is_solved:
        # With less load, it is nearer to having a solution.
        violation = harm = UNSOLVED_VIOLATION * (1 + abs(served) / BASE_KVA)
    drop, rise = max(0.0, source_pu - lowest), max(0.0, highest - source_pu)
    return Totals(
        is_solved, loss, served, violation, harm, violation_count, lowest, lowest_bus, highest, drop, rise,
        most_loading, loading_sum, rated_count, bus_count, loop_count,
    )  # fmt: skip


@lean_kernel
def fill_currents(layout: Layout, values: Complexes, voltages: Complexes, currents: Complexes) -> None:
    """By terminal, into its device."""
    for index in range(len(layout.devices)):
        for place in range(layout.devices[index].count):
            currents[layout.devices[index].first + place] = terminal_current(
                layout, values, voltages, index, place
            )
