"""A grid with its switches in some position, solved by the full load flow."""

from typing import Any

import numpy as np

from domain.compiled import Flags, Floats, Records, kernel, record
from domain.errors import NoSolutionError
from domain.loadflow.flow import DEAD, SWEEP_LOOPS, Flow, make_flow
from domain.loadflow.measuring import LIMIT_SLACK, Totals, branch_terminals, source_power
from domain.loadflow.models import Summary, Violation
from domain.loadflow.newton import solve_by_newton
from domain.loadflow.solving import refresh, set_status, solve, touch_bus
from domain.network.circuit import BASE_KVA, CLOSED, Circuit
from domain.network.document import Network
from domain.network.grid import Grid, compile_grid
from domain.requests import StudyRequest
from domain.topology.faults import without_isolated_sources

NO_SOLUTION = (
    "The load flow has no solution: the network is probably overloaded to the point of voltage collapse, "
    "or its units are wrong. Powers are in kW and kvar, impedances in ohms and voltages in kV."
)

TERMINALS = record(from_current=np.complex128, to_current=np.complex128, loss=np.float64)


@kernel
def _fill_terminals(circuit: Circuit, flow: Flow, live: Flags, terminals: Records) -> None:
    for branch in range(len(live)):
        if live[branch]:
            filled = terminals[branch]
            filled.from_current, filled.to_current, filled.loss = branch_terminals(circuit, flow, branch)


class GridState:
    """Switch positions and their load flow, which is brought up to date when it is read."""

    def __init__(self, grid: Grid, closed: Flags | None = None, max_loops: int = SWEEP_LOOPS) -> None:
        self.grid = grid
        self.closed: Flags = np.array(grid.switches["closed"] if closed is None else closed)
        self._flow = make_flow(grid.circuit, grid.statuses(self.closed), max_loops)
        self._totals: Totals | None = None

    def set_switch(self, switch: int, closed: bool) -> None:
        self.closed[switch] = closed
        branch = int(self.grid.switches["branch"][switch])
        status = CLOSED
        for other in self.grid.switches_on[branch]:
            if not self.closed[other]:
                status |= int(self.grid.switches["status"][other])
        set_status(self.grid.circuit, self._flow, branch, status)
        self._totals = None

    @property
    def totals(self) -> Totals:
        if self._totals is None:
            self._totals = solve(self.grid.circuit, self._flow)
            if not self._totals.is_solved:
                self._totals = self._solve_the_rest()
        return self._totals

    @property
    def flow(self) -> Flow:
        _ = self.totals
        return self._flow

    def _solve_the_rest(self) -> Totals:
        circuit, flow = self.grid.circuit, self._flow
        region = flow.buses["region"]
        unknown = (region != DEAD) & ~flow.regions["is_solved"][region]
        if unknown.any() and solve_by_newton(circuit, flow, unknown):
            for bus in flow.regions["first_bus"][np.unique(region[unknown])].tolist():
                touch_bus(flow, bus)
            refresh(circuit, flow, False)
        return solve(circuit, flow)

    @property
    def live_buses(self) -> Flags:
        live: Flags = self.flow.buses["region"] != DEAD
        return live

    @property
    def live_branches(self) -> Flags:
        return self.grid.live_branches(self.flow.statuses, self.live_buses)

    def terminals(self) -> Records:
        """Each branch's end currents and loss, per unit; zero where it is dead."""
        terminals = np.zeros(len(self.grid.circuit.branches), TERMINALS)
        _fill_terminals(self.grid.circuit, self.flow, self.live_branches, terminals)
        return terminals

    def source_kva(self, source: int) -> complex:
        return source_power(self.grid.circuit, self.flow, source) * BASE_KVA

    def summary(self) -> Summary:
        if not self.totals.is_solved:
            raise NoSolutionError(NO_SOLUTION)
        return Summary(**self.summary_fields())

    def summary_or_none(self) -> Summary | None:
        return self.summary() if self.totals.is_solved else None

    def summary_fields(self, max_violations: int | None = None) -> dict[str, Any]:
        """The fields of a `Summary`; those that need a solution are null without one."""
        totals = self.totals
        has_voltages = totals.is_solved and totals.bus_count > 0
        is_rated = totals.is_solved and totals.max_loading >= 0
        is_violating = totals.is_solved and totals.violation_count > 0
        all_live = totals.bus_count == len(self.grid.kv)
        unserved = 0.0 if all_live else float(self.grid.circuit.buses["load"][~self.live_buses].sum())
        return {
            "loss_kw": totals.loss * BASE_KVA if totals.is_solved else None,
            "v_min_pu": totals.v_min if has_voltages else None,
            "v_min_bus": self.grid.network.buses[totals.v_min_bus].id if has_voltages else None,
            "v_max_pu": totals.v_max if has_voltages else None,
            "max_loading_percent": totals.max_loading * 100 if is_rated else None,
            "served_kw": round(totals.load * BASE_KVA, 6),
            "unserved_kw": round(unserved * BASE_KVA, 6),
            "violations": list_violations(self, max_violations) if is_violating else [],
            "violation_count": totals.violation_count if is_violating else 0,
        }


def solve_network(
    network: Network, request: StudyRequest | None = None, closed: Flags | None = None
) -> GridState:
    """The network under a request's conditions, with its own switch positions or with `closed`."""
    return GridState(without_isolated_sources(compile_grid(network, request), closed), closed)


def list_violations(state: GridState, most: int | None = None) -> list[Violation]:
    """The limits that a solved state breaks, the worst first."""
    grid, circuit = state.grid, state.grid.circuit
    v_pu = np.where(state.live_buses, np.abs(state.flow.buses["voltage"]), np.nan)
    loading = np.where(state.live_branches, state.flow.branches["loading"], 0)
    found: list[tuple[float, Violation]] = []

    def worst(excess: Floats) -> list[int]:
        broken = np.flatnonzero(excess > LIMIT_SLACK)
        places: list[int] = broken[np.argsort(-excess[broken], kind="stable")[:most]].tolist()
        return places

    for kind, limit, sign in (("undervoltage", "v_min", -1), ("overvoltage", "v_max", 1)):
        limit_pu = circuit.buses[limit]
        for bus in worst(excess := sign * (v_pu - limit_pu)):
            fields = {"id": grid.network.buses[bus].id, "value": v_pu[bus], "limit": limit_pu[bus]}
            found.append((excess[bus], Violation(kind=kind, element="bus", unit="pu", **fields)))
    for branch in worst(loading - circuit.max_loading):
        violation = Violation(
            kind="overload",
            element="branch",
            id=grid.branch_ids[branch],
            value=loading[branch] * 100,
            limit=grid.limits.max_loading_percent,
            unit="percent",
        )
        found.append((loading[branch] / circuit.max_loading - 1, violation))
    for index, source in enumerate(grid.network.sources):
        if source.max_kva and (kva := abs(state.source_kva(index))) / source.max_kva - 1 > LIMIT_SLACK:
            violation = Violation(
                kind="source_capacity",
                element="source",
                id=source.id,
                value=kva,
                limit=source.max_kva,
                unit="kva",
            )
            found.append((kva / source.max_kva - 1, violation))
    found.sort(key=lambda entry: -entry[0])
    return [violation for _, violation in found[:most]]
