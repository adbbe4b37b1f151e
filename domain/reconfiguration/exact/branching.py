"""Depth-first branch and bound over one group's radial states (Land and Doig, 1960; see docs/exact.md).

At each node: close the bridges, bound the voltages, settle the multipliers for a bound on the loss, and drop
the node if that reaches the target. Otherwise branch on where one loop is opened.
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, lean_kernel, record, should_stop, squared
from domain.network.terminals import CLOSED, OPEN_AT_BOTH, Statuses
from domain.reconfiguration.exact.choosing import choose_loop
from domain.reconfiguration.exact.incumbent import (
    group_loss,
    keep_if_better,
    operation_cost,
    switch_to,
    worth_beating,
)
from domain.reconfiguration.exact.limit_multipliers import clear_limit_multipliers, dualise_worst_limit
from domain.reconfiguration.exact.loops import Loops, trace_loops
from domain.reconfiguration.exact.mesh import MAY_CLOSE, MAY_OPEN, Mesh, is_undecided, restrict, undo
from domain.reconfiguration.exact.multipliers import (
    bound_if_open,
    expected_gain,
    forget_estimates,
    settle_multipliers,
)
from domain.reconfiguration.exact.spanning import close_bridges, fewest_operations, find_chains, span
from domain.reconfiguration.exact.upper_voltages import bound_voltages
from domain.search.evaluator import Evaluator

# Limits are dualised one at a time, while that closes this share of the gap.
_LIMIT_ROUNDS = 16
_WORTH_A_ROUND = 0.003
# Closed edges tighten the bound: with no more than this share still undecided, it is worked out again.
_WORTH_A_NEW_BOUND = 0.85
# With no state within the limits in hand, and a gap of this share, the limits prune more than the loss does.
_WIDE_GAP = 0.15
ROOT, _NO_EDGE = -1, -2

# A subtree to search: the mesh as it was at `trail_count`, with one more edge restricted.
TASK = record(trail_count=np.int64, edge=np.int64, modes=np.int64)

PASS = record(
    target=np.float64,  # subtrees whose bound reaches this are dropped
    root_bound=np.float64,
    task_count=np.int64,
    node_count=np.int64,
)


class Search(NamedTuple):
    mesh: Mesh
    loops: Loops
    regions: Indexes
    sources: Indexes
    tasks: Records
    passes: Records  # one PASS
    bests: Records  # one BEST
    # The best state; all groups write their own branches into the same array.
    statuses: Statuses


@inner_kernel
def _push(search: Search, edge: int, modes: int) -> None:
    state = search.passes[0]
    task = search.tasks[state.task_count]
    task.trail_count, task.edge, task.modes = search.mesh.shape[0].trail_count, edge, modes
    state.task_count += 1


@inner_kernel
def _loss_bound(mesh: Mesh, loops: Loops, cutoff: float) -> float:
    clear_limit_multipliers(mesh)
    bound = -math.inf
    for rounds_left in range(_LIMIT_ROUNDS, -1, -1):
        latest = settle_multipliers(mesh, loops, cutoff)
        if not latest > max(bound, -cutoff):
            # The estimates ran away or overshot, and would spoil the probes and the next start.
            forget_estimates(mesh)
            return max(bound, settle_multipliers(mesh, loops, cutoff))
        is_rising, bound = latest - bound > _WORTH_A_ROUND * (cutoff - latest), latest
        if (
            bound >= cutoff
            or rounds_left == 0
            or not is_rising
            or not dualise_worst_limit(mesh, loops, cutoff - bound)
        ):
            break
    return bound


@inner_kernel
def _hold_by_operations(mesh: Mesh, spare: float) -> bool:
    """Decide the edges whose other choice takes more than `spare` further operations. True if any."""
    before = mesh.shape[0].undecided_count
    for index in range(len(mesh.edges)):
        edge = mesh.edges[index]
        if abs(edge.extra_operations) > spare and is_undecided(edge.modes):
            restrict(mesh, index, MAY_CLOSE if edge.extra_operations > 0 else MAY_OPEN)
    return bool(mesh.shape[0].undecided_count < before)


@inner_kernel
def _close_if_hopeless(mesh: Mesh, loops: Loops, index: int, gap: float, cutoff: float, cost: float) -> None:
    edge = mesh.edges[index]
    if not (is_undecided(edge.modes) and edge.opening_gain >= gap) or should_stop(loops.stop_flag):
        return
    if bound_if_open(mesh, loops, index) + cost * max(0, edge.extra_operations) >= cutoff:
        restrict(mesh, index, MAY_CLOSE)


@inner_kernel
def _branch_on_loop(search: Search, gap: float, cutoff: float, cost: float) -> None:
    """Some edge of a loop must open: one subtree for each, with the edges before it closed."""
    mesh, loops = search.mesh, search.loops
    for index in range(len(mesh.edges)):
        edge = mesh.edges[index]
        if is_undecided(edge.modes):
            edge.opening_gain = expected_gain(mesh, loops, index) + cost * max(0, edge.extra_operations)
    undecided_count = mesh.shape[0].undecided_count
    count = choose_loop(mesh, loops, gap, search.bests[0].value == math.inf and gap > _WIDE_GAP * cutoff)
    is_open_somewhere = False
    for place in range(count):
        _close_if_hopeless(mesh, loops, int(mesh.frontier[place]), gap, cutoff, cost)
        edge = mesh.edges[mesh.frontier[place]]
        is_open_somewhere |= edge.modes != MAY_CLOSE
        edge.opening_gain = 0.0
    if not is_open_somewhere:
        return
    for index in range(len(mesh.edges)):
        _close_if_hopeless(mesh, loops, index, gap, cutoff, cost)
    if mesh.shape[0].undecided_count < _WORTH_A_NEW_BOUND * undecided_count:
        _push(search, _NO_EDGE, 0)
        return
    for place in range(count):
        index = int(mesh.frontier[place])
        if mesh.edges[index].modes != MAY_CLOSE:
            _push(search, index, MAY_OPEN)
            restrict(mesh, index, MAY_CLOSE)


@inner_kernel
def _branch_on_variants(search: Search) -> bool:
    """Split on how the branch with the largest shunts is opened. False if only one state is left."""
    edges, chosen = search.mesh.edges, -1
    for index in range(len(edges)):
        edge = edges[index]
        if edge.modes & (edge.modes - 1) and (
            chosen < 0 or squared(edge.open_ended) > squared(edges[chosen].open_ended)
        ):
            chosen = index
    if chosen < 0:
        return False
    for status in range(CLOSED + 1, OPEN_AT_BOTH + 1):
        if edges[chosen].modes >> status & 1:
            _push(search, chosen, 1 << status)
    return True


@inner_kernel
def _visit(evaluator: Evaluator, search: Search) -> float:
    """Drop, split or solve the states that the mesh has left. Returns a bound on their value."""
    mesh, loops, cost = search.mesh, search.loops, operation_cost(evaluator)
    while True:
        if not span(mesh):
            return math.inf
        operations = fewest_operations(mesh)
        spare = evaluator.goal[0].max_operations - operations
        if spare < 0:
            return math.inf
        if not _hold_by_operations(mesh, spare):
            break
    trace_loops(mesh, loops)
    close_bridges(mesh)
    find_chains(mesh)
    if not bound_voltages(mesh):
        return math.inf
    cutoff = min(search.passes[0].target, worth_beating(search.bests, operations)) - cost * operations
    bound = _loss_bound(mesh, loops, cutoff)
    if bound < cutoff:
        if mesh.shape[0].undecided_count > 0:
            _branch_on_loop(search, cutoff - bound, cutoff, cost)
        elif not _branch_on_variants(search):
            used = switch_to(evaluator, mesh)
            value = group_loss(evaluator, search.regions, search.sources) + cost * used
            keep_if_better(evaluator, mesh, search.bests, search.statuses, value, used)
    return bound + cost * operations


@lean_kernel
def advance(evaluator: Evaluator, search: Search, node_limit: int) -> None:
    """Work through the tasks until there are none, the pass has `node_limit` nodes, or the flag is raised."""
    state = search.passes[0]
    while state.task_count > 0 and state.node_count < node_limit and not should_stop(search.loops.stop_flag):
        state.task_count -= 1
        state.node_count += 1
        task = search.tasks[state.task_count]
        is_root = task.edge == ROOT
        undo(search.mesh, task.trail_count)
        if task.edge >= 0:
            restrict(search.mesh, task.edge, task.modes)
        bound = _visit(evaluator, search)
        if is_root:
            state.root_bound = bound
