"""How far a limit that is broken already may be moved. docs/limits.md has the rules."""

import numpy as np

from domain.compiled import Floats
from domain.loadflow.measured import Measured
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.grid import Grid

MARGIN_PU, MARGIN_LOADING = 0.001, 0.01
# Of a violation that no plan cures, this share is not worth any operation or loss to remove.
NEGLIGIBLE_SHARE = 0.1


def _margins(grid: Grid) -> Floats:
    margins = np.full(len(grid.bounds), MARGIN_LOADING)
    margins[: 2 * len(grid.kv)] = MARGIN_PU
    return margins


def no_worse_than(*states: Measured) -> Floats:
    """The first state's bounds, with each that any of them breaks moved to its worst value plus a margin."""
    grid = states[0].grid
    if not (readings := [state.readings() for state in states if state.breaks_limits]):
        return grid.bounds
    worst = np.fmax.reduce(readings)
    return np.where(worst > grid.bounds + LIMIT_SLACK, worst + _margins(grid), grid.bounds)


def within_reach(today: Measured, least_breaking: Measured) -> Floats:
    """Today's bounds, with each that the least breaking state still breaks moved to a little beyond it."""
    bounds, margins = today.grid.bounds, _margins(today.grid)
    now, least = today.readings(), least_breaking.readings()
    room = np.fmax(margins, NEGLIGIBLE_SHARE * (now - bounds))
    moved = np.minimum(least + room, np.fmax(least, now) + margins)
    return np.where(least > bounds + LIMIT_SLACK, moved, bounds)
