"""The switches that a restoration leaves alone, though they are neither locked nor around the fault."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.loadflow.short_circuit.protection import ties_beyond_ratings
from domain.network.grid import Grid
from domain.network.terminals import CLOSED
from domain.restoration.baseline import Baseline
from domain.switching.off_load import movable_dead, movable_live
from domain.topology.groups import live_buses
from domain.topology.outages import isolated_cables

OUT_FOR_WORK, OTHER_OUTAGE = "its cable is out of service", "another outage"
OFF_LOAD, INTERRUPTS = "it cannot switch load", "closing it would interrupt supply"


class Holds(NamedTuple):
    by_reason: dict[str, Flags]
    # Whether a short interruption of healthy load would free any of them.
    are_avoidable: bool = False


def standing_holds(baseline: Baseline, other_outages: Flags) -> dict[str, Flags]:
    """Where a crew may be."""
    grid, branches, held = baseline.grid, baseline.grid.switches["branch"], {}
    if grid.gear.has_left_open:
        held[OUT_FOR_WORK] = isolated_cables(grid)[branches]
    if baseline.request.other_outages == "leave":
        held[OTHER_OUTAGE] = (other_outages[grid.from_bus] | other_outages[grid.to_bus])[branches]
    return held


def lawful_holds(
    baseline: Baseline, grid: Grid, cleared: Flags, is_planned: bool, may_interrupt: bool
) -> Holds:
    """`grid` is the isolated one. `cleared` are the switch positions once the faults are cleared."""
    operable, branches, held, are_avoidable = grid.operable(), grid.switches["branch"], {}, False
    if grid.gear.has_off_load:
        dead = ~live_buses(grid, grid.statuses(cleared))
        unnoticed = (
            movable_live(grid, operable) | operable & (dead[grid.from_bus] & dead[grid.to_bus])[branches]
        )
        at_all = unnoticed | movable_dead(grid, operable)
        held[OFF_LOAD], are_avoidable = (
            operable & ~(at_all if may_interrupt else unnoticed),
            bool((at_all > unnoticed).any()),
        )
    if is_planned and not may_interrupt:
        present, is_open = baseline.present, grid.statuses() != CLOSED
        opens_first = present.is_out_of_phase(np.arange(len(is_open), dtype=np.int32))
        opens_first = is_open & (opens_first | ties_beyond_ratings(present, grid.branches_with(operable)))
        held[INTERRUPTS] = operable & opens_first[branches]
        are_avoidable |= bool(held[INTERRUPTS].any())
    return Holds(held, are_avoidable and not may_interrupt)
