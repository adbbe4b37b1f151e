"""The limits that a restoration is held to, where some were broken before the fault."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Floats, Indexes, Records
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.measured import Measured
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.bounds import by_kind
from domain.network.grid import Grid

# Under `strict_limits`, a feeder that is left alone may get this much worse through a shared transformer.
_UNTOUCHED_MARGIN_PU = 0.02
_UNTOUCHED_LOADING_FACTOR = 1.05


class LimitsInForce(NamedTuple):
    bounds: Floats
    # For the areas that a plan leaves untouched; they differ from `bounds` only under `strict_limits`.
    relaxed: Floats


def limits_in_force(before_fault: Measured, present: Measured, is_strict: bool) -> LimitsInForce:
    if not is_strict:
        return LimitsInForce(bounds := no_worse_than(before_fault), bounds)
    grid = present.grid
    if not present.breaks_limits:
        return LimitsInForce(grid.bounds, grid.bounds)
    readings, first_loading = present.readings().copy(), 2 * len(grid.kv)
    readings[:first_loading][np.tile(grid.is_source, 2)] = np.nan
    worse = np.append(
        readings[:first_loading] + _UNTOUCHED_MARGIN_PU, readings[first_loading:] * _UNTOUCHED_LOADING_FACTOR
    )
    return LimitsInForce(grid.bounds, np.where(readings > grid.bounds + LIMIT_SLACK, worse, grid.bounds))


def allowing_for_regulators(limits: LimitsInForce, isolated: Measured) -> LimitsInForce:
    """Taps move as the fault's load goes, and rest anywhere in a band that is wider than a margin.

    So a limit that was broken may be as bad as the isolation alone makes it, and a loading a band worse.
    """
    grid = isolated.grid
    moved, loadings = np.fmax(limits.bounds, no_worse_than(isolated)), slice(2 * len(grid.kv), -len(grid.kv))
    moved[loadings] *= 1 + max(one.band_v / one.target_v for one in grid.network.regulators)
    return LimitsInForce(bounds := np.where(limits.bounds > grid.bounds, moved, limits.bounds), bounds)


def fill_relaxed(grid: Grid, limits: LimitsInForce, buses: Records, branches: Records) -> Flags:
    """Write the relaxed limits into the terms, and return the areas in which they differ from the others."""
    relaxed, differs = by_kind(grid, limits.relaxed), np.zeros(len(buses), np.bool_)
    buses["relaxed_v_min"], buses["relaxed_v_max"] = relaxed.v_min_pu, relaxed.v_max_pu
    max_kva = [source.max_kva or np.inf for source in grid.network.sources]
    buses["relaxed_power"][grid.source_bus] = relaxed.source_loading * max_kva / BASE_KVA
    branches["relaxed_loading"] = relaxed.loading
    if limits.relaxed is not limits.bounds:
        differs[areas_by_limit(grid, buses, branches)[limits.relaxed != limits.bounds]] = True
    return differs


def areas_by_limit(grid: Grid, buses: Records, branches: Records) -> Indexes:
    """In the order of the grid's bounds."""
    area = buses["area"]
    return np.concatenate(
        [area, area, branches["area"], area[grid.source_bus], area[: len(area) * grid.is_unbalanced]]
    )
