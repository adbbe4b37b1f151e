"""The papers' encoding of a radial state: one open switch on each independent loop.

Each tie of the start state closes one loop. The loop's movable branches are numbered from where its two
sides meet, down one side, across the tie and up the other. A *location* holds one such number for each loop.
Loops share branches, so not every location is radial; `move` refuses a change that would not be.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, kernel, lean_kernel, record
from domain.network.terminals import CLOSED
from domain.search.evaluator import Evaluator, switch_branch
from domain.search.problem import Problem

# A movable branch, between two of the problem's blocks.
EDGE = record(
    branch=np.int32,
    one=np.int32,
    other=np.int32,
    opening_cost=np.int32,  # operations if open, less operations if closed
    status=np.uint8,  # the way in which it is opened
    is_open=np.bool_,
)
BLOCK = record(first_edge=np.int32, stop_edge=np.int32, parent=np.int32, up_edge=np.int32)
_UNSEEN = -2


class Loops(NamedTuple):
    edges: Records
    blocks: Records  # the first holds the sources
    edges_at: Indexes  # a block's edges are edges_at[first_edge:stop_edge]
    members: Indexes  # loop k is members[firsts[k]:firsts[k] + lengths[k]]
    firsts: Indexes
    lengths: Indexes
    start: Indexes  # the start state's location
    here: Indexes  # the location that `edges` and `blocks` describe
    shown: Indexes  # the location that the evaluator holds
    spare_operations: Indexes  # at the start, and here
    queue: Indexes


def make_loops(problem: Problem) -> Loops:
    """The loops, at the start state; to be used with a new evaluator of the problem."""
    circuit, choices = problem.circuit, problem.choices
    movable = np.flatnonzero(choices["is_movable"])
    source_block = problem.blocks[np.argmax(circuit.buses["source"] >= 0)]
    ends = problem.blocks[np.append(*(circuit.branches[end][movable] for end in ("from_bus", "to_bus")))]
    labels, ends = np.unique(np.append(-1, np.where(ends == source_block, -1, ends)), return_inverse=True)
    ends = ends[1:]

    edges = np.zeros(len(movable), EDGE)
    edges["branch"], (edges["one"], edges["other"]) = movable, ends.reshape(2, -1)
    edges["is_open"] = problem.start[movable] != CLOSED
    edges["status"] = np.where(edges["is_open"], problem.start[movable], choices["open_status"][movable])
    operations = choices["operations"]
    edges["opening_cost"] = operations[movable, edges["status"]] - operations[movable, CLOSED]
    blocks, degrees = np.zeros(len(labels), BLOCK), np.bincount(ends, minlength=len(labels))
    blocks["stop_edge"] = np.cumsum(degrees)
    blocks["first_edge"] = blocks["stop_edge"] - degrees
    edges_at = np.tile(np.arange(len(edges), dtype=np.int32), 2)[np.argsort(ends, kind="stable")]
    queue = np.empty(len(blocks), np.int32)
    _grow_tree(edges, blocks, edges_at, queue)

    ties, tree = np.flatnonzero(edges["is_open"]).tolist(), blocks[["parent", "up_edge"]].tolist()
    rings = [_ring(tree, tie, int(edges["one"][tie]), int(edges["other"][tie])) for tie in ties]
    lengths = np.array([len(ring) for ring in rings], np.int32)
    start = np.array([ring.index(tie) for ring, tie in zip(rings, ties, strict=True)], np.int32)
    members = np.array([edge for ring in rings for edge in ring], np.int32)
    firsts = (np.cumsum(lengths) - lengths).astype(np.int32)
    spare = min(2**30, int(problem.goal["max_operations"][0]) - problem.operations(problem.start))
    spares = np.full(2, spare, np.int32)
    return Loops(
        edges, blocks, edges_at, members, firsts, lengths, start, start.copy(), start.copy(), spares, queue
    )


def _ring(tree: list[tuple[int, int]], tie: int, one: int, other: int) -> list[int]:
    sides: tuple[list[int], list[int]] = ([], [])
    for side, block in zip(sides, (one, other), strict=True):
        while tree[block][0] >= 0:
            block, edge = tree[block]
            side.append(edge)
    down, up = sides
    while down and up and down[-1] == up[-1]:
        del down[-1], up[-1]
    return [*reversed(down), tie, *up]


@kernel
def _grow_tree(edges: Records, blocks: Records, edges_at: Indexes, queue: Indexes) -> None:
    for block in blocks:
        block.parent = _UNSEEN
    blocks[0].parent = blocks[0].up_edge = -1
    queue[0], place, count = 0, 0, 1
    while place < count:
        near = queue[place]
        place += 1
        for index in range(blocks[near].first_edge, blocks[near].stop_edge):
            edge = edges[edges_at[index]]
            far = edge.one + edge.other - near
            if not edge.is_open and blocks[far].parent == _UNSEEN:
                blocks[far].parent, blocks[far].up_edge = near, edges_at[index]
                queue[count] = far
                count += 1


@inner_kernel
def _edge_at(loops: Loops, loop: int, place: int) -> int:
    return int(loops.members[loops.firsts[loop] + place])


@kernel
def go_to(loops: Loops, location: Indexes) -> None:
    """Make a radial location the one that `move` starts from."""
    spare = loops.spare_operations[0]
    for loop in range(len(location)):
        loops.edges[_edge_at(loops, loop, loops.here[loop])].is_open = False
        spare += loops.edges[_edge_at(loops, loop, loops.start[loop])].opening_cost
    for loop in range(len(location)):
        edge = loops.edges[_edge_at(loops, loop, location[loop])]
        edge.is_open, loops.here[loop] = True, location[loop]
        spare -= edge.opening_cost
    loops.spare_operations[1] = spare
    _grow_tree(loops.edges, loops.blocks, loops.edges_at, loops.queue)


@inner_kernel
def _is_below(blocks: Records, block: int, top: int) -> bool:
    while block > 0 and block != top:
        block = blocks[block].parent
    return block == top


@lean_kernel
def move(loops: Loops, loop: int, place: int) -> bool:
    """Open another switch on one loop, unless that would leave an island or take too many operations."""
    blocks, up_edge = loops.blocks, _edge_at(loops, loop, loops.here[loop])
    cut_index = _edge_at(loops, loop, place)
    tie, cut = loops.edges[up_edge], loops.edges[cut_index]
    extra_operations = cut.opening_cost - tie.opening_cost
    if cut.is_open or extra_operations > max(0, loops.spare_operations[1]):
        return False
    top = cut.one if blocks[cut.one].up_edge == cut_index else cut.other
    is_one_below = _is_below(blocks, tie.one, top)
    if is_one_below == _is_below(blocks, tie.other, top):
        return False
    # What hung below the cut now hangs from the tie, so the path between them turns round.
    block, parent = (tie.one, tie.other) if is_one_below else (tie.other, tie.one)
    while parent != top:
        next_block, next_edge = blocks[block].parent, blocks[block].up_edge
        blocks[block].parent, blocks[block].up_edge = parent, up_edge
        block, parent, up_edge = next_block, block, next_edge
    tie.is_open, cut.is_open, loops.here[loop] = False, True, place
    loops.spare_operations[1] -= extra_operations
    return True


@lean_kernel
def move_towards(loops: Loops, wanted: Indexes) -> None:
    """Make every change that is allowed; one change may clear the way for another."""
    has_moved = True
    while has_moved:
        has_moved = False
        for loop in range(len(wanted)):
            if loops.here[loop] != wanted[loop]:
                has_moved |= move(loops, loop, wanted[loop])


@lean_kernel
def show(evaluator: Evaluator, loops: Loops) -> None:
    """Give the evaluator the switch state of `loops.here`."""
    for loop in range(len(loops.here)):
        edge = loops.edges[_edge_at(loops, loop, loops.shown[loop])]
        if not edge.is_open:
            switch_branch(evaluator, edge.branch, CLOSED)
    for loop in range(len(loops.here)):
        if loops.shown[loop] != loops.here[loop]:
            edge = loops.edges[_edge_at(loops, loop, loops.here[loop])]
            switch_branch(evaluator, edge.branch, edge.status)
            loops.shown[loop] = loops.here[loop]
