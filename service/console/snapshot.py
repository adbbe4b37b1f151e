"""One state of a network, solved and put in the compact form that a diagram is coloured from."""

from typing import Any

import numpy as np

from domain.compiled import Flags, Floats, Indexes
from domain.fields import Model
from domain.loadflow.models import Summary
from domain.loadflow.state import GridState, solve_network
from domain.network.circuit import CLOSED, OPEN_AT_FROM
from domain.network.document import Network
from domain.network.elements import Limits
from domain.network.per_unit import base_current_a
from domain.requests import StudyRequest
from domain.topology.groups import group_buses
from domain.topology.substations import feeder_heads

_VIOLATIONS_LISTED = 100


class Columns(Model):
    energized: list[bool]
    feeder: list[int | None]
    """A place in `feeders`; null where dead, or upstream of the feeders."""


class BusColumns(Columns):
    """Each list has an entry for each bus, in the network's order."""

    v_pu: list[float | None]
    """Voltage, per unit; null where dead or unsolved."""


class BranchColumns(Columns):
    """Each list has an entry for each line, then each transformer, in the network's order."""

    current_a: list[float | None]
    """The larger of the currents at its two ends, amperes; null where dead or unsolved."""
    loading_percent: list[float | None]
    """Current in percent of the rating; also null without a rating."""


class Snapshot(Model):
    """A solved state. Reading one stores nothing."""

    summary: Summary | None
    """Null where the state has no solution. It lists the 100 worst violations."""
    limits: Limits
    open_switches: list[str]
    faulted_branches: list[str]
    faulted_buses: list[str]
    feeders: list[str]
    """The line on which each feeder leaves its substation."""
    buses: BusColumns
    branches: BranchColumns


def take_snapshot(
    network: Network, conditions: StudyRequest | None = None, open_switches: set[str] | None = None
) -> Snapshot:
    """With exactly `open_switches` open; by default, as the switches stand."""
    closed = None
    if open_switches is not None:
        closed = np.array([switch.id not in open_switches for switch in network.switches], np.bool_)
    state = solve_network(network, conditions, closed)
    grid = state.grid
    is_solved, live_buses, live_branches = bool(state.totals.is_solved), state.live_buses, state.live_branches
    branches = grid.circuit.branches
    heads, bus_feeder, branch_feeder = _feeders(state)
    return Snapshot(
        summary=Summary(**state.summary_fields(_VIOLATIONS_LISTED)) if is_solved else None,
        limits=grid.limits,
        open_switches=grid.open_switch_ids(state.closed),
        faulted_branches=network.faulted_branches,
        faulted_buses=network.faulted_buses,
        feeders=[grid.branch_ids[head] for head in heads.tolist()],
        buses=BusColumns(
            energized=live_buses.tolist(),
            feeder=_where(bus_feeder >= 0, bus_feeder),
            v_pu=_where(live_buses & is_solved, np.abs(state.flow.buses["voltage"]).round(6)),
        ),
        branches=BranchColumns(
            energized=live_branches.tolist(),
            feeder=_where(branch_feeder >= 0, branch_feeder),
            current_a=_where(live_branches & is_solved, _currents_a(state).round(3)),
            loading_percent=_where(
                live_branches & is_solved & (branches["from_loading"] > 0),
                (state.flow.branches["loading"] * 100).round(3),
            ),
        ),
    )


def _where(exists: Flags, values: Floats | Indexes) -> list[Any]:
    return [value if known else None for value, known in zip(values.tolist(), exists.tolist(), strict=True)]


def _currents_a(state: GridState) -> Floats:
    branches = state.grid.circuit.branches
    if not state.totals.is_solved:
        return np.zeros(len(branches))
    terminals, base_a = state.terminals(), base_current_a(state.grid.kv)
    at_ends = [np.abs(terminals[f"{end}_current"]) * base_a[branches[f"{end}_bus"]] for end in ("from", "to")]
    larger: Floats = np.maximum(*at_ends)
    return larger


def _feeders(state: GridState) -> tuple[Indexes, Indexes, Indexes]:
    """The feeders' heads, and each bus's and branch's place among them, or -1."""
    circuit, statuses = state.grid.circuit, state.flow.statuses
    from_bus, to_bus = circuit.branches["from_bus"], circuit.branches["to_bus"]
    feeder_of_group = np.full(len(circuit.buses), -1, np.int32)
    if len(circuit.sources) == 0:
        return np.empty(0, np.int32), feeder_of_group, feeder_of_group[from_bus]
    heads = feeder_heads(state.grid, statuses)
    joining = statuses == CLOSED
    joining[heads] = False
    group = group_buses(circuit, joining, True)
    substation = group[circuit.sources["bus"][0]]
    for end in (from_bus, to_bus):
        feeder_of_group[group[end[heads]]] = np.arange(len(heads))
    feeder_of_group[substation] = -1
    bus_feeder = feeder_of_group[group]
    branch_feeder = bus_feeder[np.where(statuses & OPEN_AT_FROM, to_bus, from_bus)]
    branch_feeder[heads] = np.arange(len(heads))
    branch_feeder[~state.live_branches] = -1
    return heads, bus_feeder, branch_feeder
