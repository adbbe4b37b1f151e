"""The table of solvers."""

from collections.abc import Callable
from typing import NamedTuple

from domain.compiled import Flags
from domain.loadflow.balanced.state import BalancedState
from domain.loadflow.state import SolvedState
from domain.loadflow.unbalanced.state import UnbalancedState
from domain.network.document import Network
from domain.network.grid import Grid
from domain.topology.zones import without_isolated_sources


class Solver(NamedTuple):
    accepts: Callable[[Network], bool]
    solve: Callable[[Grid, Flags], SolvedState]


# A network goes to the first that accepts it.
SOLVERS = [
    Solver(lambda network: network.is_unbalanced, UnbalancedState),
    Solver(lambda _network: True, BalancedState),
]


def solve_grid(grid: Grid, closed: Flags | None = None, *, ignore_faults: bool = False) -> SolvedState:
    """With the grid's own switch positions, or with `closed`."""
    closed = grid.switches["closed"] if closed is None else closed
    solver = next(solver for solver in SOLVERS if solver.accepts(grid.network))
    return solver.solve(grid if ignore_faults else without_isolated_sources(grid, closed), closed)
