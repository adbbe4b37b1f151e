"""The unbalanced solver behind the boundary."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Indexes, Records, copied, lean_kernel
from domain.control import core_count
from domain.loadflow.models import RegulatorResult
from domain.loadflow.period import PeriodFlow, joined
from domain.loadflow.state import (
    BRANCH_FLOW,
    MAX_PHASE_MISMATCH_DEG,
    ByPhase,
    PhaseFlow,
    SolvedState,
    move_switch,
)
from domain.loadflow.totals import Totals
from domain.loadflow.unbalanced import results
from domain.loadflow.unbalanced.admittances import BASE_KVA, open_ended
from domain.loadflow.unbalanced.circuit import Circuit, Layout, base_a, compile_circuit
from domain.loadflow.unbalanced.demand import LOAD, make_parts, set_powers
from domain.loadflow.unbalanced.factors import Pattern, make_factors
from domain.loadflow.unbalanced.measuring import SIDES, Limits, Measures, measure
from domain.loadflow.unbalanced.regulators import COGENERATES, Controls, make_controls
from domain.loadflow.unbalanced.solving import Flow, solve
from domain.network.grid import Grid
from domain.network.injections import Injections
from domain.network.terminals import CLOSED, Statuses
from domain.network.variation import Variation
from domain.topology.conductors import Graph
from domain.topology.phases import PhaseTracer
from domain.topology.tracing import make_traced, trace

# So that a cancellation is soon noticed, in nodes times steps.
_JOB_WORK = 300_000


@lean_kernel
def _solve_and_measure(
    graph: Graph,
    layout: Layout,
    pattern: Pattern,
    flow: Flow,
    statuses: Statuses,
    is_source: Flags,
    limits: Limits,
    measures: Measures,
) -> Totals:
    loop_count = trace(graph, statuses, is_source, flow.traced)
    is_solved = solve(graph, layout, pattern, flow, statuses)
    return measure(graph, layout, flow, statuses, limits, measures, is_solved, loop_count)


class _Shared:
    """What a state and its forks have in common."""

    def __init__(self, grid: Grid) -> None:
        self.circuit = compile_circuit(grid.network)
        self.parts, self.controls = make_parts(grid, self.circuit), make_controls(grid, self.circuit)
        self.is_needed = PhaseTracer(grid).needed_nodes()
        self._values: dict[tuple[int, int], tuple[slice, Complexes, Indexes]] = {}

    def values_of(self, device: int, status: int) -> tuple[slice, Complexes, Indexes]:
        """Where a device's admittances are, what they are with this status, and its nodes."""
        if (device, status) not in self._values:
            span, nodes = self.circuit.span_of(device), self.circuit.nodes_of(device)
            matrix = self.circuit.values[span].reshape(len(nodes), -1)
            first = self.circuit.layout.devices["first"][device]
            if status != CLOSED:
                matrix = open_ended(
                    matrix, self.circuit.layout.terminals["side"][first : first + len(nodes)] & status > 0
                )
            self._values[device, status] = span, matrix.ravel(), nodes.astype(np.intp)
        return self._values[device, status]


class UnbalancedState(SolvedState):
    def __init__(self, grid: Grid, closed: Flags, shared: _Shared | None = None) -> None:
        self.grid, self._shared = grid, shared or _Shared(grid)
        self.closed, self.statuses = np.array(closed), grid.statuses(closed)
        self.circuit: Circuit = self._shared.circuit
        graph, own, held = self.circuit.conductors.graph, self._shared.controls, grid.held_taps or {}
        controls = Controls(copied(own.regulators), own.sensors, own.terms)
        controls.regulators["start"] = [held.get(one.id, one.tap) for one in grid.network.regulators]
        controls.regulators["is_held"] = [one.id in held for one in grid.network.regulators]
        factors = make_factors(self.circuit.pattern, self.circuit.values)
        traced = make_traced(graph, len(grid.kv))
        voltages, currents = np.zeros((2, len(graph.nodes)), np.complex128)
        self._flow = Flow(factors, controls, traced, copied(self._shared.parts), voltages, currents)
        self._limits, count = Limits(grid.bounds, grid.tolerated, self._shared.is_needed), len(grid.bounds)
        self._measures = Measures(
            np.empty(count), np.zeros(count, np.int32), np.zeros(len(self.circuit.layout.devices), SIDES)
        )
        # The statuses that the matrix has, and the branches that may differ from them.
        self._applied, self._changed = np.zeros_like(self.statuses), np.flatnonzero(self.statuses).tolist()
        self._totals: Totals | None = None
        for source in np.flatnonzero(~grid.is_source[grid.source_bus]).tolist():
            factors.values[self.circuit.span_of(len(self.statuses) + source)] = 0
        set_powers(self._flow.parts, factors, grid.injections)

    def fork(self, closed: Flags, grid: Grid | None = None) -> Self:
        grid = grid or self.grid
        return type(self)(grid, closed, self._shared if grid.network is self.grid.network else None)

    def set_switch(self, switch: int, closed: bool) -> None:
        self._changed.append(move_switch(self, switch, closed))

    def set_injections(self, injections: Injections) -> None:
        self.grid, self._totals = replace(self.grid, injections=injections), None
        set_powers(self._flow.parts, self._flow.factors, injections)

    @property
    def totals(self) -> Totals:
        while self._changed:
            if (status := self.statuses.item(branch := self._changed.pop())) != self._applied.item(branch):
                span, values, nodes = self._shared.values_of(branch, status)
                self._flow.factors.values[span], self._flow.factors.is_changed[nodes] = values, True
                self._applied[branch], self._totals = status, None
        if self._totals is None:
            conductors, layout, pattern, *_ = self.circuit
            self._totals = _solve_and_measure(
                conductors.graph,
                layout,
                pattern,
                self._flow,
                self.statuses,
                self.grid.is_source,
                self._limits,
                self._measures,
            )
        return self._totals

    @property
    def flow(self) -> Flow:
        _ = self.totals
        return self._flow

    @property
    def live_buses(self) -> Flags:
        return self.flow.traced.live_buses.copy()

    def readings(self) -> Floats:
        _ = self.totals
        return self._measures.readings.copy()

    def phase_of(self, limit: int) -> str | None:
        place, bus_limits = self._measures.read_at[limit], 2 * len(self.grid.kv)
        if limit < bus_limits:
            return str(self.circuit.gauge_names[place])
        is_branch = limit < bus_limits + len(self.statuses)
        return (
            str(self.circuit.conductors.phase_of[self.circuit.layout.terminals["node"][place]])
            if is_branch
            else None
        )

    def voltages_pu(self) -> Complexes:
        """That of each bus's phase which is furthest from 1 p.u., turned to the angle of phase a."""
        count, readings, voltages = len(self.grid.kv), self.readings(), self.flow.voltages
        is_low = 1 + readings[:count] >= readings[count : 2 * count] - 1
        gauges = self.circuit.layout.gauges[
            np.where(is_low, *self._measures.read_at[: 2 * count].reshape(2, -1))
        ]
        angles = np.angle((voltages[gauges["one"]] - voltages[gauges["other"]]) * gauges["gain"])
        worst: Complexes = np.nan_to_num(
            np.where(is_low, -readings[:count], readings[count : 2 * count])
        ) * np.exp(1j * angles)
        return worst

    def branch_flows(self, branches: Indexes | list[int] | None = None) -> Records:
        grid = self.grid
        chosen = np.arange(len(self.statuses)) if branches is None else np.array(branches, int)
        is_live = np.where(self.live_branches[chosen] & self.totals.is_solved, 1, np.nan)
        sides, flows = self._measures.sides[chosen], np.empty(len(chosen), BRANCH_FLOW)
        for side, (end, buses) in enumerate((("from", grid.from_bus), ("to", grid.to_bus))):
            flows[f"{end}_kva"] = sides["powers"][:, side] * BASE_KVA * is_live
            flows[f"{end}_a"] = np.sqrt(sides["squares"][:, side]) * base_a(grid.kv[buses[chosen]]) * is_live
        flows["through_pu"] = np.sqrt(sides["squares"].min(axis=1)) * is_live
        flows["loading_percent"] = 100 * self._measures.readings[2 * len(grid.kv) + chosen]
        flows["loss_kw"] = (flows["from_kva"] + flows["to_kva"]).real * ~self.circuit.layout.devices[
            "is_lossless"
        ][chosen]
        return flows

    def source_kva(self, source: int) -> complex:
        _ = self.totals
        return complex(self._measures.sides["powers"][len(self.statuses) + source, 0]) * BASE_KVA

    def feeding_branch(self, bus: int) -> int:
        ways = self.flow.traced.up["branch"][list(self.circuit.conductors.nodes_at[bus].values())]
        return int(ways[np.argmax(ways >= 0)])

    def loop_through(self, branch: int) -> list[int]:
        near, far = self.flow.traced.sides_of(self.circuit.conductors.graph, branch)
        return list(dict.fromkeys(near + far[::-1]))

    def _across(self, branch: int, flow: Flow) -> list[tuple[complex, complex]]:
        """By conductor of a line that is fed at both ends; line to line on three wires."""
        graph, voltages = self.circuit.conductors.graph, flow.voltages
        pairs = graph.pairs[
            graph.branches["first_pair"][branch] : graph.branches["stop_pair"][branch]
        ].tolist()
        is_fed = flow.traced.is_fed
        found = [
            (complex(voltages[one]), complex(voltages[other]))
            for _, one, other in pairs
            if is_fed[one] and is_fed[other]
        ]
        if len(found) > 1 and self.circuit.is_three_wire[self.grid.from_bus[branch]]:
            others = found[1:] + found[:1]
            found = [
                ((a[0] - b[0]) / math.sqrt(3), (a[1] - b[1]) / math.sqrt(3))
                for a, b in zip(found, others, strict=True)
            ]
        return [pair for pair in found if all(pair)]

    def voltages_across(self, branch: int) -> tuple[complex, complex] | None:
        found = (
            self._across(branch, self.flow)
            if self.totals.is_solved and branch < len(self.grid.network.lines)
            else []
        )
        return max(found, key=lambda pair: abs(pair[0] - pair[1]), default=None)

    @cached_property
    def _unloaded(self) -> "UnbalancedState":
        loads, generators, capacitors = (np.zeros_like(one) for one in self.grid.injections[:3])
        held = {one.id: min(max(0, one.min_tap), one.max_tap) for one in self.grid.network.regulators}
        grid = replace(self.grid, injections=Injections(loads, generators, capacitors, 0), held_taps=held)
        return self.fork(self.closed, grid)

    def is_out_of_phase(self, branches: Indexes | list[int]) -> Flags:
        """By the voltages at no load, which only the windings and the order of the conductors turn."""
        grid, live, chosen = self.grid, self.flow.traced.live_buses, np.array(branches, int)
        is_at_odds: Flags = (
            (self.statuses[chosen] != CLOSED) & live[grid.from_bus[chosen]] & live[grid.to_bus[chosen]]
        )
        for place in np.flatnonzero(is_at_odds).tolist():
            self._unloaded.set_positions(self.closed)
            flow, branch = self._unloaded.flow, int(chosen[place])
            if branch < len(grid.network.lines):
                angles = [np.angle(one / other) for one, other in self._across(branch, flow)]
            else:
                _, values, nodes = self._shared.values_of(branch, CLOSED)
                matrix = values.reshape(len(nodes), -1)
                # The voltage that would drive a current through its leakage impedance.
                angles = list(np.abs(matrix @ flow.voltages[nodes]) / np.abs(matrix).max(axis=1))
            is_at_odds[place] = max(map(abs, angles), default=0) > math.radians(MAX_PHASE_MISMATCH_DEG)
        return is_at_odds

    def phases_without_supply(self) -> list[tuple[str, str]]:
        traced, (graph, _, phase_of, _) = self.flow.traced, self.circuit.conductors
        nodes = np.flatnonzero(
            self._shared.is_needed & ~traced.is_fed & traced.live_buses[graph.nodes["bus"]]
        )
        return sorted(
            (self.grid.network.buses[graph.nodes["bus"][node]].id, phase_of[node]) for node in nodes.tolist()
        )

    def runaway_regulators(self) -> list[str]:
        own = self.flow.controls.regulators
        is_behind = (
            own["is_live"] & own["is_fed_from_behind"] & (own["is_reversed"] | (self.totals.loop_count == 0))
        )
        return self.grid.ids("regulators", is_behind & (own["mode"] <= COGENERATES) & ~own["is_held"])

    def regulators(self) -> list[RegulatorResult]:
        return results.of_regulators(self.grid, self.flow, self.totals.is_solved)

    def by_phase(self) -> ByPhase:
        count = len(self.grid.kv)
        buses = results.of_buses(self.circuit, self.flow)
        branches = results.of_branches(self.grid, self.circuit, self.flow)
        return ByPhase(buses, branches, self.readings()[-count:])

    def phase_flows(self, branches: list[int]) -> list[dict[str, PhaseFlow]]:
        return results.phase_flows(self.grid, self.circuit, self.flow, branches)

    def phase_voltages_pu(self) -> dict[str, Floats]:
        return results.of_gauges(self.circuit, self.flow)

    def summary_fields(self, max_violations: int | None = None) -> dict[str, Any]:
        fields, totals, parts = super().summary_fields(max_violations), self.totals, self._flow.parts
        is_fed = self._flow.traced.is_fed
        is_off = (parts["kind"] == LOAD) & ~(is_fed[parts["one"]] & is_fed[parts["other"]])
        fields["unserved_kw"] = round(float(parts["served"][is_off].sum()) * BASE_KVA, 6)
        if fields["v_min_bus"] is not None:
            unbalance = float(np.fmax.reduce(self._measures.readings[-len(self.grid.kv) :]))
            fields["v_min_phase"] = self.phase_of(totals.v_min_bus)
            fields["max_unbalance_percent"] = None if math.isnan(unbalance) else unbalance
        return fields

    def over_period(self, variation: Variation, report: Callable[[float], None]) -> PeriodFlow:
        """In jobs of a fixed size, so that the count of cores changes no figure."""
        count = variation.clock.step_count
        size = max(4, _JOB_WORK // self.circuit.conductors.ground)
        cores = core_count()
        jobs = [range(first, min(count, first + size)) for first in range(0, count, size)]
        flows = list[PeriodFlow]()
        with ThreadPoolExecutor(cores, "period") as pool:
            for turn in range(0, len(jobs), cores):
                report(turn / len(jobs))
                flows += pool.map(
                    lambda steps: self.step_by_step(variation, steps), jobs[turn : turn + cores]
                )
        return joined(flows)
