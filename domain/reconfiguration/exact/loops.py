"""The mesh's loops as a resistive network: it tells how flows and multipliers shift. No proof rests on it."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, StopFlag, dot, inner_kernel, lean_kernel, scaled, should_stop
from domain.reconfiguration.exact.mesh import Mesh

# Keeps a loop of couplers invertible.
_LEAST_LOOP_WEIGHT = 1e-13


class Loops(NamedTuple):
    """One loop for each chord, running along it from near to far."""

    # In each edge's column, `loop_count` entries: each loop through it as (loop + 1), negated if against it.
    through: NDArray[np.int16]
    inverse: Floats
    # By loop: what pushes flow around it, and the flow that results.
    push: NDArray[np.complex128]
    shift: NDArray[np.complex128]
    # Cuts a long inversion short, which leaves poor multipliers and so a weak bound.
    stop_flag: StopFlag


def make_loops(edge_count: int, loop_count: int, stop_flag: StopFlag) -> Loops:
    return Loops(
        np.empty((loop_count, edge_count), np.int16),
        np.empty((loop_count, loop_count)),
        np.empty(loop_count, np.complex128),
        np.empty(loop_count, np.complex128),
        stop_flag,
    )


@inner_kernel
def _note(mesh: Mesh, loops: Loops, index: int, signed_loop: int) -> None:
    edge = mesh.edges[index]
    loops.through[edge.loop_count, index] = signed_loop
    edge.loop_count += 1


@inner_kernel
def step_up(mesh: Mesh, near: int, far: int) -> tuple[int, int, int, int]:
    """One step round a loop, from its chord's ends: the edge passed, its sense, and the new ends.

    The sense is 0 once the ends have met, or are both at sources.
    """
    one, other = mesh.nodes[near], mesh.nodes[far]
    if near == far or one.depth + other.depth == 0:
        return 0, 0, near, far
    if one.depth >= other.depth:
        return int(one.up_edge), 1, int(mesh.edges[one.up_edge].near), far
    return int(other.up_edge), -1, near, int(mesh.edges[other.up_edge].near)


@lean_kernel
def trace_loops(mesh: Mesh, loops: Loops) -> None:
    shape = mesh.shape[0]
    for index in range(len(mesh.edges)):
        mesh.edges[index].loop_count = 0
    for loop in range(shape.chord_count):
        index, sense = int(mesh.order[shape.tree_count + loop]), 1
        near, far = int(mesh.edges[index].near), int(mesh.edges[index].far)
        while sense != 0:
            _note(mesh, loops, index, sense * (loop + 1))
            index, sense, near, far = step_up(mesh, near, far)


@inner_kernel
def _entry(loops: Loops, index: int, place: int) -> tuple[Any, float]:
    signed_loop = loops.through[place, index]
    return np.uint32(abs(signed_loop) - 1), 1.0 if signed_loop > 0 else -1.0


@lean_kernel
def invert_loops(mesh: Mesh, loops: Loops) -> None:
    """Build the loop matrix from the edges' weights, and invert it by Gauss-Jordan elimination."""
    matrix, count = loops.inverse, np.uint32(mesh.shape[0].chord_count)
    for row in range(count):
        for column in range(count):
            matrix[row, column] = 0.0
    for index in range(len(mesh.edges)):
        edge = mesh.edges[index]
        for one in range(edge.loop_count):
            row, row_sense = _entry(loops, index, one)
            for other in range(edge.loop_count):
                column, column_sense = _entry(loops, index, other)
                matrix[row, column] += row_sense * column_sense * edge.weight
    for pivot in range(count):
        if should_stop(loops.stop_flag):
            return
        scale = 1 / max(matrix[pivot, pivot], _LEAST_LOOP_WEIGHT)
        matrix[pivot, pivot] = 1.0
        for column in range(count):
            matrix[pivot, column] *= scale
        for row in range(count):
            factor = matrix[row, pivot]
            if row != pivot and factor != 0:
                matrix[row, pivot] = 0.0
                for column in range(count):
                    matrix[row, column] -= factor * matrix[pivot, column]


@inner_kernel
def clear_push(mesh: Mesh, loops: Loops) -> None:
    for loop in range(mesh.shape[0].chord_count):
        loops.push[loop] = 0j


@inner_kernel
def push_along(mesh: Mesh, loops: Loops, index: int, push: complex) -> None:
    for place in range(mesh.edges[index].loop_count):
        loop, sense = _entry(loops, index, place)
        loops.push[loop] += scaled(push, sense)


@inner_kernel
def push_along_path(mesh: Mesh, loops: Loops, index: int) -> None:
    """Push by how much each loop's flow lowers the node's voltage."""
    node = mesh.nodes[index]
    while node.depth > 0:
        edge = mesh.edges[node.up_edge]
        push_along(mesh, loops, node.up_edge, scaled(edge.impedance, 2.0))
        node = mesh.nodes[edge.near]


@inner_kernel
def yield_to_push(mesh: Mesh, loops: Loops) -> float:
    """Set `shift` to the inverse times `push`; returns push . shift."""
    count, work = np.uint32(mesh.shape[0].chord_count), 0.0
    for loop in range(count):
        loops.shift[loop] = 0j
    for row in range(count):
        push = loops.push[row]
        if push != 0:
            for column in range(count):
                loops.shift[column] += scaled(push, loops.inverse[row, column])
    for loop in range(count):
        work += dot(loops.shift[loop], loops.push[loop])
    return work


@inner_kernel
def shift_along(mesh: Mesh, loops: Loops, index: int) -> complex:
    shift = 0j
    for place in range(mesh.edges[index].loop_count):
        loop, sense = _entry(loops, index, place)
        shift += scaled(loops.shift[loop], sense)
    return shift


@inner_kernel
def conductance(mesh: Mesh, loops: Loops, index: int) -> float:
    """The flow that a unit push along an edge drives through it."""
    total, count = 0.0, mesh.edges[index].loop_count
    for one in range(count):
        row, row_sense = _entry(loops, index, one)
        for other in range(count):
            column, column_sense = _entry(loops, index, other)
            total += row_sense * column_sense * loops.inverse[row, column]
    return total
