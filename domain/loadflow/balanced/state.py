"""The balanced solver behind the boundary: the kernels, and a sparse solve for what is heavily meshed."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Self

import numpy as np

from domain.compiled import Complexes, Flags, Floats, Indexes, Records, lean_kernel
from domain.loadflow.balanced.circuit import BASE_KVA, Circuit
from domain.loadflow.balanced.flow import DEAD, SWEEP_LOOPS, Flow, make_flow
from domain.loadflow.balanced.measuring import branch_terminals, source_power, voltage_range
from domain.loadflow.balanced.newton import solve_by_newton
from domain.loadflow.balanced.per_unit import make_circuit, with_bounds
from domain.loadflow.balanced.period import solve_period
from domain.loadflow.balanced.solving import set_status, solve, touch_bus
from domain.loadflow.balanced.tracing import path_between
from domain.loadflow.period import PeriodFlow
from domain.loadflow.state import BRANCH_FLOW, MAX_PHASE_MISMATCH_DEG, SolvedState, move_switch
from domain.loadflow.totals import Totals
from domain.network.grid import Grid
from domain.network.injections import Injections
from domain.network.terminals import CLOSED, OPEN_AT_FROM, OPEN_AT_TO, Statuses
from domain.network.variation import Variation

# From a meshed start every step has loops to solve; up to this many, the sweep is still the quicker.
_MOST_SWEPT_LOOPS = 300


@lean_kernel
def _solve_changes(circuit: Circuit, flow: Flow, statuses: Statuses, changed: Indexes, sweep: bool) -> Totals:
    for branch in changed:
        set_status(circuit, flow, branch, statuses[branch])
    return solve(circuit, flow, sweep)


@lean_kernel
def _fill_flows(circuit: Circuit, flow: Flow, kv: Floats, branches: Indexes, flows: Records) -> None:
    for place in range(len(branches)):
        index, filled = branches[place], flows[place]
        branch, status = circuit.branches[index], flow.statuses[index]
        near, far = flow.buses[branch.from_bus], flow.buses[branch.to_bus]
        is_live = near.region != DEAD and not status & OPEN_AT_FROM
        base_kva = BASE_KVA if is_live or (far.region != DEAD and not status & OPEN_AT_TO) else math.nan
        from_current, to_current, loss = branch_terminals(circuit, flow, index)
        filled.from_kva = near.voltage * from_current.conjugate() * base_kva
        filled.to_kva = far.voltage * to_current.conjugate() * base_kva
        filled.from_a = abs(from_current) * base_kva / (math.sqrt(3) * kv[branch.from_bus])
        filled.to_a = abs(to_current) * base_kva / (math.sqrt(3) * kv[branch.to_bus])
        filled.through_pu = abs(flow.branches[index].current) * (status == CLOSED) * (base_kva / BASE_KVA)
        percent = 100 * base_kva / BASE_KVA if branch.from_loading > 0 else math.nan
        filled.loading_percent, filled.loss_kw = flow.branches[index].loading * percent, loss * base_kva


@lean_kernel
def _fill_readings(circuit: Circuit, flow: Flow, bounds: Floats, readings: Floats) -> None:
    bus_count, first_source = len(circuit.buses), len(readings) - len(circuit.sources)
    for place in range(len(readings)):
        readings[place] = math.nan
    for index in range(bus_count):
        bus, wiring = flow.buses[index], circuit.buses[index]
        if bus.region == DEAD or not flow.regions[bus.region].is_solved:
            continue
        lowest, readings[bus_count + index] = voltage_range(circuit, flow, index)
        readings[index] = -lowest
        for place in range(wiring.first_end, wiring.stop_end):
            end = circuit.ends[place]
            is_live = (
                circuit.branches[end.branch].from_loading > 0 and not flow.statuses[end.branch] & end.side
            )
            if is_live and (end.head < 0 or flow.regions[flow.regions[end.head].owner].is_solved):
                readings[2 * bus_count + end.branch] = flow.branches[end.branch].loading
    for index in range(len(circuit.sources)):
        source = circuit.sources[index]
        is_known = source.max_power < math.inf
        for head in range(source.first_head, source.stop_head):
            is_known &= flow.regions[head].owner == DEAD or flow.regions[flow.regions[head].owner].is_solved
        if is_known:
            power = abs(source_power(circuit, flow, index))
            readings[first_source + index] = power / source.max_power * bounds[first_source + index]


class BalancedState(SolvedState):
    def __init__(
        self,
        grid: Grid,
        closed: Flags | None = None,
        circuit: Circuit | None = None,
        max_loops: int = SWEEP_LOOPS,
    ) -> None:
        self.grid, self.circuit = grid, circuit or make_circuit(grid)
        self.closed = np.array(grid.switches["closed"] if closed is None else closed)
        self.statuses = grid.statuses(self.closed)
        self._flow = make_flow(self.circuit, self.statuses, max_loops)
        # The flow hears of these branches when it is next read, so a move that is taken back costs nothing.
        self._changed: list[int] = []
        self._totals: Totals | None = None

    def fork(self, closed: Flags, grid: Grid | None = None) -> Self:
        grid, own, circuit = grid or self.grid, self.grid, None
        if grid.injections is own.injections and grid.is_source is own.is_source:
            has_same_limits = grid.bounds is own.bounds and grid.tolerated is own.tolerated
            circuit = self.circuit if has_same_limits else with_bounds(self.circuit, grid)
        max_loops = min(max(SWEEP_LOOPS, self.totals.loop_count + 1), _MOST_SWEPT_LOOPS)
        return type(self)(grid, closed, circuit, max_loops)

    def set_switch(self, switch: int, closed: bool) -> None:
        self._changed.append(move_switch(self, switch, closed))

    def set_injections(self, injections: Injections) -> None:
        self.grid = replace(self.grid, injections=injections)
        self.circuit, self._totals = make_circuit(self.grid), None
        self._flow = make_flow(self.circuit, self.statuses, len(self._flow.loop_matrix))

    @property
    def totals(self) -> Totals:
        if self._changed or self._totals is None:
            changed, self._changed = np.array(self._changed, np.int32), []
            self._totals = _solve_changes(self.circuit, self._flow, self.statuses, changed, True)
            if not self._totals.is_solved and self._solve_the_rest():
                self._totals = _solve_changes(self.circuit, self._flow, self.statuses, changed, False)
        return self._totals

    def _solve_the_rest(self) -> bool:
        """The regions that have too many loops for the kernels."""
        flow, regions = self._flow, self._flow.regions
        if self.circuit.period.solver:
            return False
        is_left = ~regions["is_solved"] & (regions["loop_count"] > min(len(flow.loop_matrix), SWEEP_LOOPS))
        # The sparse solve holds no voltage; where one is held, the kernels take any number of loops.
        held = flow.buses["region"][self.circuit.buses["held"] > 0]
        is_left[held[(held != DEAD) & (held < len(self.circuit.heads))]] = False
        if len(unsolved := regions[is_left & (regions["owner"] == np.arange(len(regions)))]) == 0:
            return False
        unknown = (flow.buses["region"] != DEAD) & is_left[flow.buses["region"]]
        if is_solved := solve_by_newton(self.circuit, flow, unknown):
            for bus in unsolved["first_bus"].tolist():
                touch_bus(flow, bus)
        return is_solved

    @property
    def flow(self) -> Flow:
        _ = self.totals
        return self._flow

    @property
    def live_buses(self) -> Flags:
        live: Flags = self.flow.buses["region"] != DEAD
        return live

    def readings(self) -> Floats:
        readings = np.empty(len(self.grid.bounds))
        _fill_readings(self.circuit, self.flow, self.grid.bounds, readings)
        return readings

    def over_period(self, variation: Variation, report: Callable[[float], None]) -> PeriodFlow:
        if (loop_count := self.totals.loop_count) > _MOST_SWEPT_LOOPS:
            return super().over_period(variation, report)
        return solve_period(self.grid, self.statuses, loop_count, variation, report)

    def voltages_pu(self) -> Complexes:
        return self.flow.buses["voltage"]

    def branch_flows(self, branches: Indexes | list[int] | None = None) -> Records:
        chosen = np.array(np.arange(len(self.statuses)) if branches is None else branches, np.int32)
        flows = np.empty(len(chosen), BRANCH_FLOW)
        _fill_flows(self.circuit, self.flow, self.grid.kv, chosen, flows)
        return flows

    def source_kva(self, source: int) -> complex:
        return source_power(self.circuit, self.flow, source) * BASE_KVA

    def held_kvar(self) -> Floats:
        buses, flows, v_pu = self.circuit.buses, self.branch_flows(), np.abs(self.voltages_pu())
        kvar = (
            buses["power"] + (buses["current_power"] + buses["impedance_power"] * v_pu) * v_pu
        ).imag * BASE_KVA
        for end, at in (("from", self.grid.from_bus), ("to", self.grid.to_bus)):
            np.add.at(kvar, at, np.nan_to_num(flows[f"{end}_kva"].imag))
        return np.where(self.live_buses, kvar * ~self.grid.is_source, np.nan)

    def feeding_branch(self, bus: int) -> int:
        return int(self.flow.buses["up_branch"][bus])

    def loop_through(self, branch: int) -> list[int]:
        ends = int(self.grid.from_bus[branch]), int(self.grid.to_bus[branch])
        loop: list[int] = path_between(self.flow.buses, *ends).tolist()
        return loop

    def voltages_across(self, branch: int) -> tuple[complex, complex] | None:
        pi, status = self.circuit.branches[branch], self.statuses[branch]
        near, far = self.flow.buses[pi["from_bus"]], self.flow.buses[pi["to_bus"]]
        if not self.totals.is_solved or DEAD in (near["region"], far["region"]):
            return None
        open_end_rise = 1 / (1 + complex(pi["impedance"] * pi["shunt"]))
        from_pu = complex(near["voltage"] / pi["ratio"]) * (open_end_rise if status == OPEN_AT_TO else 1)
        return from_pu, complex(far["voltage"]) * (open_end_rise if status == OPEN_AT_FROM else 1)

    def is_out_of_phase(self, branches: Indexes | list[int]) -> Flags:
        if not self.grid.has_phase_shifts:
            return np.zeros(len(branches), np.bool_)
        chosen = self.circuit.branches[branches]
        near, far = self.flow.buses[chosen["from_bus"]], self.flow.buses[chosen["to_bus"]]
        across = near["no_load_voltage"] / chosen["ratio"] * far["no_load_voltage"].conj()
        is_at_odds: Flags = np.abs(np.angle(across, deg=True)) > MAX_PHASE_MISMATCH_DEG
        is_at_odds &= (near["region"] != DEAD) & (far["region"] != DEAD)
        return is_at_odds


def as_balanced(state: SolvedState) -> BalancedState:
    """The same state with the records that the compiled searches work on."""
    return state if isinstance(state, BalancedState) else BalancedState(state.grid, state.closed)
