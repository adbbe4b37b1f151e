"""Voltages and loadings as functions of the frozen currents, made exact at the state last solved.

Along a branch the voltage rises by a constant less Re(z I), and its loading is in proportion to |I| plus a
constant. Each bus sums up its subtree, so that what hangs off a loop need not be visited.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from domain.compiled import Records, dot, inner_kernel, lean_kernel, record, squared
from domain.loadflow.balanced.circuit import Circuit
from domain.loadflow.balanced.flow import DEAD
from domain.loadflow.balanced.measuring import source_power
from domain.network.terminals import CLOSED
from domain.search.evaluator import Evaluator
from domain.search.tree import Tree, estimate_exchanges, in_phase

# One for each branch, and then for each source, as a branch from the tree's root at no voltage.
EDGE_TERMS = record(
    drop_per_current=np.complex128,  # the voltage falls by dot(this, current)
    rise_pu=np.float64,  # from `from_bus` to `to_bus`, at no current
    loading_per_current=np.float64,  # 0 without a rating
    current_offset=np.float64,
    max_loading=np.float64,
    is_feeder=np.bool_,
    is_on_loop=np.bool_,
)

SUBTREE = record(
    rise_pu=np.float64,  # from its parent
    # The subtree's extreme voltages, less its own; and the range of its own that keeps the subtree's limits.
    lowest_pu=np.float64,
    highest_pu=np.float64,
    need_pu=np.float64,
    allow_pu=np.float64,
    max_loading=np.float64,  # the branch above it included
    # The branch above, if it is on no loop, carries a fixed power: its loading is this over the voltage.
    spur_loading=np.float64,
    edge=np.int32,
    ring=np.int64,  # the last ring that it was laid out in
    ring_edge=np.int32,
)


class LinearModel(NamedTuple):
    edges: Records
    subtrees: Records


def make_model(evaluator: Evaluator) -> LinearModel:
    """To be filled by `calibrate`."""
    circuit = evaluator.circuit
    edges = np.zeros(len(circuit.branches) + len(circuit.sources), EDGE_TERMS)
    edges["is_feeder"][evaluator.feeders] = True
    edges["max_loading"] = np.append(circuit.max_loading, np.ones(len(circuit.sources)))
    return LinearModel(edges, np.zeros(len(circuit.buses) + 1, SUBTREE))


@inner_kernel
def child_at(circuit: Circuit, tree: Tree, bus: int, place: int) -> int:
    """The bus that hangs from `bus` by this one of its branch ends, or -1."""
    end = circuit.ends[place]
    node = tree.nodes[end.far_bus]
    return int(end.far_bus) if node.parent == bus and node.branch == end.branch else -1


@inner_kernel
def rise_towards(circuit: Circuit, model: LinearModel, edge: int, bus: int) -> float:
    rise_pu: float = model.edges[edge].rise_pu
    return rise_pu if edge >= len(circuit.branches) or circuit.branches[edge].to_bus == bus else -rise_pu


@inner_kernel
def magnitude(terms: Any, current: complex) -> float:
    return float(max(0.0, math.sqrt(squared(current)) + terms.current_offset))


@inner_kernel
def sum_children(circuit: Circuit, tree: Tree, model: LinearModel, bus: int, ring: int, sums: Any) -> None:
    """Fill `sums` for a bus and its children's subtrees, but for the children in this ring."""
    wiring, own = circuit.buses[bus], model.subtrees[bus]
    lowest_pu = highest_pu = 0.0
    need_pu, allow_pu, max_loading = wiring.v_min, wiring.v_max, -1.0
    if own.spur_loading > 0:
        need_pu = max(need_pu, own.spur_loading / model.edges[own.edge].max_loading)
    for place in range(wiring.first_end, wiring.stop_end):
        index = child_at(circuit, tree, bus, place)
        if index >= 0 and model.subtrees[index].ring != ring:
            child = model.subtrees[index]
            lowest_pu = min(lowest_pu, child.lowest_pu + child.rise_pu)
            highest_pu = max(highest_pu, child.highest_pu + child.rise_pu)
            need_pu = max(need_pu, child.need_pu - child.rise_pu)
            allow_pu = min(allow_pu, child.allow_pu - child.rise_pu)
            max_loading = max(max_loading, child.max_loading)
    sums.lowest_pu, sums.highest_pu, sums.need_pu, sums.allow_pu = lowest_pu, highest_pu, need_pu, allow_pu
    sums.max_loading = max_loading


@inner_kernel
def loading_above(circuit: Circuit, tree: Tree, model: LinearModel, bus: int) -> float:
    """Of the branch above a bus; -1 without a rating."""
    edge = model.subtrees[bus].edge
    terms = model.edges[edge]
    if terms.loading_per_current == 0 or edge >= len(circuit.branches):
        return -1.0
    return float(terms.loading_per_current * magnitude(terms, tree.nodes[bus].current))


@inner_kernel
def sum_up(circuit: Circuit, tree: Tree, model: LinearModel, bus: int) -> None:
    """Work out a live bus's sums from its children's."""
    node, sums, source = tree.nodes[bus], model.subtrees[bus], circuit.buses[bus].source
    sums.edge = node.branch if source < 0 else len(circuit.branches) + source
    sums.rise_pu = rise_towards(circuit, model, sums.edge, bus)
    sums.rise_pu -= dot(model.edges[sums.edge].drop_per_current, node.current)
    sum_children(circuit, tree, model, bus, -1, sums)
    sums.max_loading = max(sums.max_loading, loading_above(circuit, tree, model, bus))


@inner_kernel
def _calibrate_branch(evaluator: Evaluator, tree: Tree, terms: Any, index: int) -> None:
    """A collapsed feeder has no figures to match, and keeps the drops of its no-load currents."""
    branch, flow = evaluator.circuit.branches[index], evaluator.flow
    near, far = flow.buses[branch.from_bus], flow.buses[branch.to_bus]
    near_pu, far_pu = math.sqrt(squared(near.voltage)), math.sqrt(squared(far.voltage))
    ratio = math.sqrt(squared(branch.ratio))
    direction = in_phase(far.voltage, far.no_load_voltage) * (1 / far_pu)
    terms.drop_per_current = branch.impedance.conjugate() * direction
    terms.rise_pu, terms.current_offset = near_pu / ratio - near_pu, 0.0
    terms.loading_per_current = max(branch.from_loading / ratio, branch.to_loading)
    is_downward = far.up_branch == index
    below = branch.to_bus if is_downward else branch.from_bus
    solved = flow.buses[below]
    if (
        flow.statuses[index] != CLOSED
        or solved.up_branch != index
        or not flow.regions[solved.region].is_solved
    ):
        return
    current, true_current = tree.nodes[below].current, math.sqrt(squared(flow.branches[index].current))
    terms.rise_pu = far_pu - near_pu + dot(terms.drop_per_current, current if is_downward else -current)
    if terms.loading_per_current > 0:
        true_current = flow.branches[index].loading / terms.loading_per_current
    terms.current_offset = true_current - math.sqrt(squared(current))


@inner_kernel
def _mark_loops(evaluator: Evaluator, tree: Tree, model: LinearModel) -> None:
    for slot in range(len(tree.ties)):
        loop = estimate_exchanges(evaluator, tree, slot)
        model.edges[tree.ties[slot]].is_on_loop = True
        for side, count in ((tree.from_side, loop.from_count), (tree.to_side, loop.to_count)):
            for place in range(count):
                if evaluator.circuit.buses[side[place]].source < 0:
                    model.edges[tree.nodes[side[place]].branch].is_on_loop = True


@lean_kernel
def calibrate(evaluator: Evaluator, tree: Tree, model: LinearModel) -> None:
    """Match the state that the tree was just frozen at."""
    circuit, flow = evaluator.circuit, evaluator.flow
    if not model.edges[tree.ties[0]].is_on_loop:
        _mark_loops(evaluator, tree, model)
    for index in range(len(circuit.branches)):
        ends = circuit.branches[index]
        if flow.buses[ends.from_bus].region != DEAD and flow.buses[ends.to_bus].region != DEAD:
            _calibrate_branch(evaluator, tree, model.edges[index], index)
    for region in range(len(flow.regions)):  # the sources' own come last
        bus = flow.regions[region].first_bus if flow.regions[region].owner == region else -1
        while bus >= 0:
            solved, source = flow.buses[bus], circuit.buses[bus].source
            v_pu, spur_loading = math.sqrt(squared(solved.voltage)), 0.0
            if source >= 0:
                terms = model.edges[len(circuit.branches) + source]
                terms.rise_pu, terms.loading_per_current = v_pu, v_pu / circuit.sources[source].max_power
                tree.nodes[bus].current = source_power(circuit, flow, source).conjugate() * (1 / v_pu)
            elif not model.edges[solved.up_branch].is_on_loop:
                spur_loading = flow.branches[solved.up_branch].loading * v_pu
            model.subtrees[bus].spur_loading = spur_loading
            sum_up(circuit, tree, model, bus)
            bus = solved.next_bus
