"""Multipliers for the dual: the marginal losses of the mesh's least-loss flow. No proof rests on them."""

import math
from typing import Any

from domain.compiled import dot, inner_kernel, lean_kernel, scaled, squared
from domain.network.terminals import OPEN_AT_BOTH
from domain.reconfiguration.exact.dual import (
    cheapest_variant,
    dual_bound,
    largest_drop_multiplier,
    open_ended_slopes,
)
from domain.reconfiguration.exact.loops import (
    Loops,
    clear_push,
    conductance,
    invert_loops,
    push_along,
    shift_along,
    yield_to_push,
)
from domain.reconfiguration.exact.mesh import MAY_CLOSE, MAY_OPEN, Mesh

_MAX_SWEEPS = 8
_SWEEPS_PER_MATRIX = 3
# Sweeps end when the next would raise the bound by less than this share of the cutoff.
_SETTLED = 1e-5


@inner_kernel
def _draw_shunts(edge: Any, near: Any, far: Any) -> None:
    if edge.modes & MAY_CLOSE:
        near.draw += scaled(edge.shunt, near.v2 * edge.near_gain)
        far.draw += scaled(edge.shunt, far.v2 * edge.far_gain)
        near.slope += dot(1 + near.multiplier, edge.shunt) * edge.near_gain
        far.slope += dot(1 + far.multiplier, edge.shunt) * edge.far_gain
        return
    status = cheapest_variant(edge, near.multiplier, far.multiplier)
    near_slope, far_slope = open_ended_slopes(edge, near.multiplier, far.multiplier, status)
    near.slope += near_slope
    far.slope += far_slope
    if status == edge.open_at_far:
        near.draw += scaled(edge.open_ended, near.v2 * edge.near_gain)
    elif status != OPEN_AT_BOTH:
        far.draw += scaled(edge.open_ended, far.v2 * edge.far_gain)


@inner_kernel
def _sweep_inward(mesh: Mesh, reweigh: bool) -> None:
    """The tree's flows and drop multipliers, given the chords' flows."""
    nodes, edges, tree_count = mesh.nodes, mesh.edges, mesh.shape[0].tree_count
    for node in nodes:
        by_v2 = node.impedance_power
        node.draw = node.power + scaled(by_v2, node.v2)
        if node.current_power != 0:
            node.draw += scaled(node.current_power, math.sqrt(node.v2))
            by_v2 += scaled(node.current_power, 0.5 / math.sqrt(node.v2))
        node.slope = dot(node.multiplier, by_v2)
    for place in range(len(edges) - 1, -1, -1):
        edge = edges[mesh.order[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if edge.has_shunts:
            _draw_shunts(edge, near, far)
        if not edge.modes & MAY_CLOSE:
            continue
        per_sending = 1 / (near.v2 * edge.near_gain)
        curvature = edge.impedance.real + edge.rating_multiplier + dot(far.multiplier, edge.impedance)
        drop_multiplier = 0.0
        if place < tree_count:
            i2 = min(squared(far.draw) / (far.v2 * edge.far_gain), 4 * edge.max_i2)
            edge.flow = far.draw + scaled(edge.impedance, i2)
            drop_multiplier = (far.limit_multiplier - far.slope) / edge.far_gain
            if edge.modes != MAY_CLOSE:
                drop_multiplier = largest_drop_multiplier(
                    edge, near, far, drop_multiplier, curvature * i2 * per_sending
                )
        else:
            i2 = min(squared(edge.flow) * per_sending, 4 * edge.max_i2)
            far.draw -= edge.flow - scaled(edge.impedance, i2)
        weight = max(curvature - drop_multiplier * squared(edge.impedance), 0.0) * per_sending
        edge.drop_multiplier = drop_multiplier
        edge.multiplier_step = scaled(edge.flow, 2 * weight) + scaled(edge.impedance, 2 * drop_multiplier)
        if reweigh:
            edge.weight = weight
        near.draw += edge.flow
        near.slope -= (weight * i2 + drop_multiplier) * edge.near_gain


@inner_kernel
def _sweep_outward(mesh: Mesh, loops: Loops) -> float:
    """Shift flow round the loops until the multipliers agree, and update the nodes. Returns the saving."""
    nodes, edges, shape = mesh.nodes, mesh.edges, mesh.shape[0]
    for place in range(shape.tree_count):
        edge = edges[mesh.order[place]]
        nodes[edge.far].multiplier = nodes[edge.near].multiplier + edge.multiplier_step
    for loop in range(shape.chord_count):
        edge = edges[mesh.order[shape.tree_count + loop]]
        loops.push[loop] = scaled(
            nodes[edge.far].multiplier - nodes[edge.near].multiplier - edge.multiplier_step, 0.5
        )
    saving = yield_to_push(mesh, loops)
    for place in range(shape.tree_count + shape.chord_count):
        index = mesh.order[place]
        edge = edges[index]
        shift = shift_along(mesh, loops, index)
        edge.flow += shift
        edge.multiplier_step += scaled(shift, 2 * edge.weight)
        if place < shape.tree_count:
            near, far = nodes[edge.near], nodes[edge.far]
            far.multiplier = far.trial_multiplier = near.multiplier + edge.multiplier_step
            sending = near.v2 * edge.near_gain
            rise = squared(edge.impedance) * squared(edge.flow) / sending - 2 * dot(edge.impedance, edge.flow)
            far.v2 = min(max((sending + rise) / edge.far_gain, 0.7 * far.v2_min), 1.5 * far.v2_max)
    return saving


@lean_kernel
def forget_estimates(mesh: Mesh) -> None:
    for node in mesh.nodes:
        node.multiplier, node.trial_multiplier, node.limit_multiplier, node.v2 = 0j, 0j, 0.0, node.v2_upper
    for edge in mesh.edges:
        edge.flow, edge.rating_multiplier = 0j, 0.0


@lean_kernel
def settle_multipliers(mesh: Mesh, loops: Loops, cutoff: float) -> float:
    """Improve the multipliers, starting from the last estimates, and return their bound."""
    sweeps = 0
    while True:
        reweigh = sweeps % _SWEEPS_PER_MATRIX == 0
        _sweep_inward(mesh, reweigh)
        if reweigh:
            invert_loops(mesh, loops)
        saving = _sweep_outward(mesh, loops)
        sweeps += 1
        if sweeps == _MAX_SWEEPS or (sweeps > 1 and saving < _SETTLED * cutoff):
            return dual_bound(mesh)


@inner_kernel
def expected_gain(mesh: Mesh, loops: Loops, index: int) -> float:
    """How much the bound should rise if an edge on a loop is opened."""
    return squared(mesh.edges[index].flow) / conductance(mesh, loops, index)


@lean_kernel
def bound_if_open(mesh: Mesh, loops: Loops, index: int) -> float:
    """A bound for the states that have an undecided edge open, from multipliers that divert its flow."""
    nodes, edges, opened = mesh.nodes, mesh.edges, mesh.edges[index]
    push = scaled(opened.flow, -1 / conductance(mesh, loops, index))
    clear_push(mesh, loops)
    push_along(mesh, loops, index, push)
    yield_to_push(mesh, loops)
    for place in range(mesh.shape[0].tree_count):
        other = mesh.order[place]
        edge = edges[other]
        near, far = nodes[edge.near], nodes[edge.far]
        step = scaled(shift_along(mesh, loops, other), 2 * edge.weight) + edge.multiplier_step
        far.trial_multiplier = near.trial_multiplier + (step - scaled(push, 2.0) if other == index else step)
    modes = opened.modes
    opened.modes = modes & MAY_OPEN
    bound = dual_bound(mesh)
    opened.modes = modes
    return bound
