"""From a meshed state to a spanning forest, by Kruskal's method: a branch that closes a loop is opened."""

import numpy as np

from domain.compiled import Flags, Indexes, Records, places
from domain.loadflow.state import SolvedState
from domain.network.terminals import Statuses
from domain.network.wiring import Wiring
from domain.topology.groups import closes_loop


def by_current(state: SolvedState, branches: Flags) -> Indexes:
    """The chosen branches, most loaded first, so that loops are opened where they carry least."""
    chosen = places(branches)
    return chosen[np.argsort(-state.branch_flows(chosen)["through_pu"], kind="stable")]


def without_loops(
    wiring: Wiring, choices: Records, blocks: Indexes, statuses: Statuses, order: Indexes
) -> Statuses:
    """Open each of these closed branches that may move, and makes a loop with `blocks` and earlier ones."""
    movable = order[choices["is_movable"][order]]
    surplus, radial = movable[closes_loop(wiring, blocks, movable)], statuses.copy()
    radial[surplus] = choices["open_status"][surplus]
    return radial
