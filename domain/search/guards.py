"""The switches' pickups, put into a circuit so that the evaluator shuns the states that fail them."""

import math

import numpy as np

from domain.compiled import Records, places
from domain.loadflow.balanced.circuit import BASE_KVA, GUARD, Circuit
from domain.loadflow.short_circuit.levels import TWO_PHASE_SHARE, MinimumLevels, sources_without_level
from domain.loadflow.short_circuit.protection import ends_seen, looped_branches
from domain.loadflow.state import SolvedState
from domain.network.terminals import OPEN_AT_FROM, OPEN_AT_TO


def with_guards(circuit: Circuit, start: SolvedState) -> Circuit:
    """`start` has the ratings as tolerated, and no loops but those that stay closed."""
    grid, is_looped = start.grid, looped_branches(start)
    guards = np.zeros(len(grid.kv) + len(grid.from_bus), GUARD)
    branches, factors = guards[len(grid.kv) :], np.ones(len(grid.kv))
    branches["ratio_squared"], branches["max_current"] = 1, math.inf
    branches["ends_zone"][len(grid.network.lines) :] = True
    if not sources_without_level(grid):
        levels = MinimumLevels(grid, start.statuses, has_machines=False)
        factors = levels.impedances.voltage_factors
        _add_impedances(guards, start, levels)
    seen = ends_seen(grid)
    for switch in places(~np.isnan(grid.gear.max_load_a)).tolist():
        branch, at = grid.switches[["branch", "status"]][switch].tolist()
        guard, buses = branches[branch], [grid.from_bus[branch], grid.to_bus[branch]]
        for end, side in enumerate((OPEN_AT_FROM, OPEN_AT_TO)):
            base_a = BASE_KVA / (math.sqrt(3) * grid.kv[buses[end if seen[switch] & side else 0]])
            if seen[switch] & side:
                guard["max_current"][end] = min(
                    guard["max_current"][end], grid.gear.max_load_a[switch] / base_a
                )
            if at & side:
                reach = TWO_PHASE_SHARE * factors[buses].min() * base_a / grid.gear.min_fault_a[switch]
                guard["reach"][end] = (
                    math.inf if is_looped[branch] else min(guard["reach"][end] or reach, reach)
                )
    return circuit._replace(guards=guards)


def _add_impedances(guards: Records, start: SolvedState, levels: MinimumLevels) -> None:
    grid, own, is_looped = start.grid, np.nan_to_num(levels.own_impedances), looped_branches(start)
    branches, series = guards[len(grid.kv) :], levels.impedances.branches
    guards["impedance"][: len(grid.kv), 0], branches["ratio_squared"] = own, levels.impedances.ratios**2
    # On a loop, the difference between its ends: any way through the loop then adds up to the true value.
    rise = own[grid.to_bus] - own[grid.from_bus] / branches["ratio_squared"]
    branches["impedance"] = np.where(is_looped, [rise, -rise], series).T
