"""A radial state as a tree with frozen currents, on which a branch exchange is estimated in one walk.

Closing a tie and opening a branch on its loop that carries J shifts every current on the loop by J, so
    change of loss = R |J|^2 - 2 Re(conj(J) E)
where R is the loop's resistance and E the sum of r times current around it (Civanlar et al., 1988).
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import (
    Indexes,
    Records,
    dot,
    inner_kernel,
    lean_kernel,
    record,
    scaled,
    squared,
    unsigned,
)
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.flow import DEAD
from domain.network.terminals import CLOSED, Statuses
from domain.search.evaluator import Evaluator

# Beyond this a branch is a transformer or a reactor, and says nothing of the lines' x/r.
_MAX_LINE_X_PER_R = 6

# A bus, with the branch to its parent. The last node is a root above every source.
TREE_NODE = record(
    current=np.complex128,  # towards the bus, with transformers' phase shifts taken out
    resistance=np.float64,  # in kW per unit of current squared
    scratch=np.complex128,
    parent=np.int32,
    branch=np.int32,
    opening_cost=np.int32,  # operations if open, less operations if closed
    is_movable=np.bool_,
)

# One way to open a loop: at a node's branch.
CUT = record(loss_change_kw=np.float64, node=np.int32, branch=np.int32, operations_change=np.int32)


class Tree(NamedTuple):
    nodes: Records
    ties: Indexes
    # The loop last walked: the nodes up from the tie's from end, and those up from its to end.
    from_side: Indexes
    to_side: Indexes
    cuts: Records


class Loop(NamedTuple):
    from_count: int
    to_count: int
    cut_count: int
    from_cut_count: int


def make_tree(evaluator: Evaluator, tie_count: int) -> Tree:
    """An empty tree, to be filled by `freeze`."""
    size = len(evaluator.circuit.buses) + 1
    from_side, to_side = np.empty(size, np.int32), np.empty(size, np.int32)
    return Tree(
        np.zeros(size, TREE_NODE), np.empty(tie_count, np.int32), from_side, to_side, np.empty(size, CUT)
    )


@inner_kernel
def _hang(evaluator: Evaluator, tree: Tree, bus: int, parent: int, branch: int, current: complex) -> None:
    node, choice = tree.nodes[bus], evaluator.choices[branch]
    node.parent, node.branch, node.current, node.is_movable = parent, branch, current, choice.is_movable
    node.resistance = evaluator.circuit.branches[branch].impedance.real * BASE_KVA
    node.opening_cost = choice.operations[choice.open_status] - choice.operations[CLOSED]


@inner_kernel
def in_phase(current: complex, no_load_voltage: complex) -> complex:
    """With the phase shifts on the way from the source taken out."""
    if no_load_voltage.imag == 0 and no_load_voltage.real > 0:
        return current
    return current * no_load_voltage.conjugate() * (1 / math.sqrt(squared(no_load_voltage)))


@inner_kernel
def _add_voltage_feedback(evaluator: Evaluator, tree: Tree, region: int, z_per_r: complex) -> None:
    """A constant-power load draws more as its voltage sags, which frozen currents would miss.

    To first order that is the same as inflating its current I by I conj(z/r d / V), where d is the sum
    of r times current on its way from the source.
    """
    buses, nodes, order, count = evaluator.flow.buses, tree.nodes, tree.from_side, 0
    bus = evaluator.flow.regions[region].first_bus
    while bus >= 0:  # from the leaves to the source
        order[count] = bus
        bus, count = buses[bus].next_bus, count + 1
    for place in range(count - 1, -1, -1):
        node = nodes[order[place]]
        node.scratch = nodes[node.parent].scratch + node.resistance / BASE_KVA * node.current
    for place in range(count):
        solved, node = buses[order[place]], nodes[order[place]]
        inverse_voltage = in_phase(solved.voltage, solved.no_load_voltage) * (1 / squared(solved.voltage))
        extra = (evaluator.circuit.buses[order[place]].power * z_per_r * node.scratch).conjugate()
        node.scratch = extra * inverse_voltage * inverse_voltage
    for place in range(count):
        node = nodes[order[place]]
        node.current += node.scratch
        if buses[node.parent].up_bus >= 0:
            nodes[node.parent].scratch += node.scratch


@lean_kernel
def freeze(evaluator: Evaluator, tree: Tree) -> None:
    """Take the tree, its currents and its ties from the state that the evaluator last scored."""
    flow, root = evaluator.flow, len(tree.nodes) - 1
    tree.nodes[root].parent = root
    line_loss = 0j
    for bus in range(root):
        solved = flow.buses[bus]
        if solved.region == DEAD or solved.up_bus < 0:
            tree.nodes[bus].parent = root
            continue
        branch = evaluator.circuit.branches[solved.up_branch]
        current = flow.branches[solved.up_branch].current * (1 if branch.to_bus == bus else -1)
        current = in_phase(current, flow.buses[branch.to_bus].no_load_voltage)
        _hang(evaluator, tree, bus, solved.up_bus, solved.up_branch, current)
        if abs(branch.impedance.imag) < _MAX_LINE_X_PER_R * branch.impedance.real:
            line_loss += branch.impedance * squared(current)
    for region in range(len(evaluator.circuit.heads)):
        if flow.regions[region].owner == region and flow.regions[region].is_solved and line_loss.real > 0:
            _add_voltage_feedback(evaluator, tree, region, line_loss * (1 / line_loss.real))
    count = 0
    for branch in range(len(flow.statuses)):
        if flow.statuses[branch] != CLOSED and evaluator.choices[branch].is_movable:
            tree.ties[count] = branch
            count += 1


@inner_kernel
def _walk(tree: Tree, from_bus: int, to_bus: int) -> tuple[int, int, float, complex]:
    """Fill the two sides, up to but without the node where they meet. Also gives the loop's R and E."""
    nodes, root = tree.nodes, len(tree.nodes) - 1
    from_count = to_count = 0
    resistance, drop = 0.0, 0j
    # Both at once, and summing on the way, so that the processor has work while it waits for each parent.
    # The root is its own parent, at no resistance.
    while from_bus != root or to_bus != root:
        one, other = nodes[unsigned(from_bus)], nodes[unsigned(to_bus)]
        tree.from_side[unsigned(from_count)], tree.to_side[unsigned(to_count)] = from_bus, to_bus
        from_count += from_bus != root
        to_count += to_bus != root
        resistance += one.resistance + other.resistance
        drop += scaled(one.current, one.resistance) - scaled(other.current, other.resistance)
        from_bus, to_bus = one.parent, other.parent
    # What the two ways have in common has cancelled out of the drop already.
    while min(from_count, to_count) > 0 and tree.from_side[from_count - 1] == tree.to_side[to_count - 1]:
        from_count, to_count = from_count - 1, to_count - 1
        resistance -= 2 * nodes[unsigned(tree.from_side[from_count])].resistance
    return from_count, to_count, resistance, drop


@inner_kernel
def estimate_exchanges(evaluator: Evaluator, tree: Tree, slot: int) -> Loop:
    """Fill `tree.cuts` with every exchange for the tie in `slot`: first its from side's, outward from it."""
    return estimate_near_exchanges(evaluator, tree, slot, math.inf)


@inner_kernel
def estimate_near_exchanges(evaluator: Evaluator, tree: Tree, slot: int, cutoff_kw: float) -> Loop:
    """As `estimate_exchanges`, but each side ends at the first cut that costs more than `cutoff_kw`."""
    tie = evaluator.circuit.branches[tree.ties[slot]]
    choice = evaluator.choices[tree.ties[slot]]
    closing_cost = choice.operations[CLOSED] - choice.operations[choice.open_status]
    from_count, to_count, resistance, drop = _walk(tree, tie.from_bus, tie.to_bus)
    resistance += tie.impedance.real * BASE_KVA
    count = from_cut_count = 0
    for side, side_count, sign in ((tree.from_side, from_count, -2.0), (tree.to_side, to_count, 2.0)):
        from_cut_count = count
        for place in range(side_count):
            node = tree.nodes[unsigned(side[place])]
            if node.is_movable:
                cut, current = tree.cuts[unsigned(count)], node.current
                cut.loss_change_kw = resistance * squared(current) + sign * dot(current, drop)
                if cut.loss_change_kw > cutoff_kw:
                    break
                cut.node, cut.branch = side[place], node.branch
                cut.operations_change = closing_cost + node.opening_cost
                count += 1
    return Loop(from_count, to_count, count, from_cut_count)


@inner_kernel
def exchange(evaluator: Evaluator, tree: Tree, slot: int, loop: Loop, cut_node: int) -> None:
    """Close the tie whose loop was just walked, and open the branch above `cut_node`, in the tree alone."""
    nodes, branch = tree.nodes, tree.ties[slot]
    tie = evaluator.circuit.branches[branch]
    near, near_count, far, far_count = tree.from_side, loop.from_count, tree.to_side, loop.to_count
    parent = tie.to_bus
    place = 0
    while place < near_count and near[place] != cut_node:
        place += 1
    if place == near_count:
        near, near_count, far, far_count, parent = far, far_count, near, near_count, tie.from_bus
    moved = nodes[cut_node].current
    tree.ties[slot] = nodes[cut_node].branch
    for place in range(far_count):
        nodes[unsigned(far[place])].current += moved
    current, is_turning = moved, True
    for place in range(near_count):
        bus = near[place]
        if is_turning:
            next_branch, next_current = nodes[bus].branch, moved - nodes[bus].current
            _hang(evaluator, tree, bus, parent, branch, current)
            parent, branch, current, is_turning = bus, next_branch, next_current, bus != cut_node
        else:
            nodes[bus].current -= moved


@lean_kernel
def write_statuses(evaluator: Evaluator, tree: Tree, statuses: Statuses) -> None:
    """The tree's state. Ties that the evaluator has open too keep their status; new ones get the usual."""
    for branch in range(len(statuses)):
        statuses[branch] = CLOSED if evaluator.choices[branch].is_movable else evaluator.flow.statuses[branch]
    for branch in tree.ties:
        standing = evaluator.flow.statuses[branch]
        statuses[branch] = evaluator.choices[branch].open_status if standing == CLOSED else standing
