"""Which loop to branch on. Any choice is correct; a good one keeps the search small."""

import math

from domain.compiled import inner_kernel, lean_kernel, squared
from domain.reconfiguration.exact.loops import Loops, clear_push, push_along, push_along_path, step_up
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh

_NEGLIGIBLE = 1e-9


@inner_kernel
def _subtree_size(mesh: Mesh, chord: int, gap: float) -> float:
    """A guess, for the chord's loop: the states within a gap fill a ball with one dimension for each loop."""
    index, sense, total = chord, 1, 0.0
    near, far = int(mesh.edges[chord].near), int(mesh.edges[chord].far)
    while sense != 0:
        edge = mesh.edges[index]
        if edge.modes != MAY_CLOSE:
            total += _NEGLIGIBLE
            if edge.opening_gain < gap:
                total += (1 - edge.opening_gain / gap) ** (0.5 * mesh.shape[0].chord_count)
        index, sense, near, far = step_up(mesh, near, far)
    return total


@inner_kernel
def _push_on_tightest_limit(mesh: Mesh, loops: Loops) -> None:
    """Mark the loops through the edges at their ratings, or else those on the way to the weakest node."""
    is_overloaded = False
    for index in range(len(mesh.edges)):
        if mesh.edges[index].rating_multiplier > 0:
            push_along(mesh, loops, index, 1 + 0j)
            is_overloaded = True
    if is_overloaded:
        return
    weakest, least = 0, math.inf
    for index in range(len(mesh.nodes)):
        node = mesh.nodes[index]
        if not node.is_source and node.v2_upper + node.v2 - 2 * node.v2_min < least:
            weakest, least = index, node.v2_upper + node.v2 - 2 * node.v2_min
    push_along_path(mesh, loops, weakest)


@inner_kernel
def _list_undecided(mesh: Mesh, chord: int) -> int:
    edges, listed = mesh.edges, mesh.frontier
    index, count, sense = chord, 0, 1
    near, far = int(edges[chord].near), int(edges[chord].far)
    while sense != 0:
        if edges[index].modes != MAY_CLOSE:
            place = count
            while place > 0 and edges[listed[place - 1]].opening_gain < edges[index].opening_gain:
                listed[place] = listed[place - 1]
                place -= 1
            listed[place] = index
            count += 1
        index, sense, near, far = step_up(mesh, near, far)
    return count


@lean_kernel
def choose_loop(mesh: Mesh, loops: Loops, gap: float, follows_limits: bool) -> int:
    """List one loop's undecided edges in `mesh.frontier`, dearest to open first; returns how many."""
    shape = mesh.shape[0]
    clear_push(mesh, loops)
    if follows_limits:
        _push_on_tightest_limit(mesh, loops)
    chosen, least = -1, math.inf
    for loop in range(shape.chord_count):
        chord = int(mesh.order[shape.tree_count + loop])
        if mesh.edges[chord].modes != MAY_CLOSE:
            size = _subtree_size(mesh, chord, gap) / (math.sqrt(squared(loops.push[loop])) + _NEGLIGIBLE)
            if chosen < 0 or size < least:
                chosen, least = chord, size
    return _list_undecided(mesh, chosen)
