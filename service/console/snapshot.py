"""One state of a network, solved and put in the compact form that a diagram is coloured from."""

import numpy as np
from pydantic import Field

from domain.compiled import Floats
from domain.fields import Model
from domain.loadflow.models import RegulatorResult, Summary
from domain.loadflow.state import SolvedState
from domain.loadflow.study import or_null
from domain.network.elements import Limits
from domain.topology.distances import distances_from_sources
from domain.topology.substations import find_feeders

_VIOLATIONS_LISTED = 100


class Columns(Model):
    energized: list[bool]
    feeder: list[int | None]
    """A place in `feeders`; null where dead, or upstream of the feeders."""


class BusColumns(Columns):
    """Each list has an entry for each bus, in the network's order."""

    v_pu: list[float | None]
    """Voltage, per unit; null where dead or unsolved. With phases, that of the one furthest from 1."""
    phases: dict[str, list[float | None]] = Field(default_factory=dict)
    """On an unbalanced network, `v_pu` by phase; two letters for a voltage from line to line."""
    distance_ohm: list[float | None] = Field(default_factory=list)
    """The impedance of the lines up to 52 kV between it and its source, ohms; null where dead."""
    fed_from: list[int | None] = Field(default_factory=list)
    """The place of the bus before it on that way; null at a source, or where dead."""


class BranchColumns(Columns):
    """Each list has an entry for each line, then each transformer, in the network's order."""

    current_a: list[float | None]
    """The larger of the currents at its two ends, amperes; null where dead or unsolved."""
    loading_percent: list[float | None]
    """Current in percent of the rating; also null without a rating."""
    max_loading_percent: list[float | None] = Field(default_factory=list)
    """Each one's own limit, percent, or null for the network's; empty if none has one."""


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
    regulators: list[RegulatorResult] = Field(default_factory=list)


def take_snapshot(state: SolvedState) -> Snapshot:
    grid, flows, live_buses = state.grid, state.branch_flows(), state.live_buses
    heads, bus_feeder, branch_feeder = find_feeders(grid, state.statuses, state.live_branches)
    distances_ohm, fed_from = distances_from_sources(grid, state.statuses)
    own_limits = grid.own_max_loading_percent

    def column(values: Floats, decimals: int) -> list[float | None]:
        return or_null(values.round(decimals)) if state.totals.is_solved else [None] * len(values)

    return Snapshot(
        summary=state.summary_or_none(_VIOLATIONS_LISTED),
        limits=grid.limits,
        open_switches=grid.ids("switches", ~state.closed),
        faulted_branches=grid.network.faulted_branches,
        faulted_buses=grid.network.faulted_buses,
        feeders=[grid.branch_ids[head] for head in heads.tolist()],
        buses=BusColumns(
            energized=live_buses.tolist(),
            feeder=[None if place < 0 else place for place in bus_feeder.tolist()],
            v_pu=column(np.where(live_buses, np.abs(state.voltages_pu()), np.nan), 6),
            phases={phase: column(v_pu, 6) for phase, v_pu in state.phase_voltages_pu().items()},
            distance_ohm=or_null(distances_ohm.round(4)),
            fed_from=[None if place < 0 else place for place in fed_from.tolist()],
        ),
        regulators=state.regulators(),
        branches=BranchColumns(
            energized=state.live_branches.tolist(),
            feeder=[None if place < 0 else place for place in branch_feeder.tolist()],
            current_a=column(np.maximum(flows["from_a"], flows["to_a"]), 3),
            loading_percent=column(flows["loading_percent"], 3),
            max_loading_percent=[] if np.isnan(own_limits).all() else or_null(own_limits),
        ),
    )
