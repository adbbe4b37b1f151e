"""How far each bus is from its source. A network has no lengths, so it is measured in ohms of line."""

import numpy as np

from domain.compiled import Floats, Indexes
from domain.network.grid import Grid
from domain.network.terminals import CLOSED, Statuses
from domain.topology.substations import HIGHEST_FEEDER_KV

# The graph takes a weight of zero for no branch at all.
_LEAST_OHM = 1e-9


def distances_from_sources(grid: Grid, statuses: Statuses) -> tuple[Floats, Indexes]:
    """By bus: the least sum of |Z| on a way from a source, NaN if dead; and the bus before it, or below 0."""
    # Imported here, so that a server that draws nothing starts without it.
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    count, lines = len(grid.kv), grid.network.lines
    ohms = np.zeros(len(statuses))
    ohms[: len(lines)] = [abs(complex(line.r_ohm, line.x_ohm)) for line in lines]
    if grid.kv.min() <= HIGHEST_FEEDER_KV:
        # The grid above the substations would take up most of a feeder's chart.
        ohms[grid.kv[grid.from_bus] > HIGHEST_FEEDER_KV] = 0
    closed = np.flatnonzero(statuses == CLOSED)
    closed = closed[np.argsort(ohms[closed])]
    # Parallel branches would be added up, so only the shortest is kept.
    closed = closed[np.unique(grid.from_bus[closed].astype(np.int64) * count + grid.to_bus[closed], True)[1]]
    graph = csr_array(
        (ohms[closed] + _LEAST_OHM, (grid.from_bus[closed], grid.to_bus[closed])), (count, count)
    )
    distances, before, _ = dijkstra(
        graph, directed=False, indices=np.flatnonzero(grid.is_source), return_predecessors=True, min_only=True
    )
    return np.where(np.isinf(distances), np.nan, distances), before
