"""Multipliers for the dual: the marginal losses of the mesh's least-loss flow. No proof rests on them."""

import math
from typing import Any

from domain.compiled import inner_kernel, lean_kernel, scaled, squared
from domain.network.circuit import OPEN_AT_BOTH
from domain.reconfiguration.exact.dual import (
    affordable_drop_price,
    cheapest_variant,
    dual_bound,
    hanging_slopes,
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
from domain.reconfiguration.exact.mesh import MAY_CLOSE, MAY_OPEN, Mesh, dot

_MAX_SWEEPS = 8
_SWEEPS_PER_MATRIX = 3
# Sweeps end when the next would raise the bound by less than this share of the cutoff.
_SETTLED = 1e-5


@inner_kernel
def _draw_shunts(edge: Any, near: Any, far: Any) -> None:
    if edge.modes & MAY_CLOSE:
        near.draw += scaled(edge.shunt, near.voltage * edge.near_gain)
        far.draw += scaled(edge.shunt, far.voltage * edge.far_gain)
        near.slope += dot(1 + near.price, edge.shunt) * edge.near_gain
        far.slope += dot(1 + far.price, edge.shunt) * edge.far_gain
        return
    opening = cheapest_variant(edge, near.price, far.price)
    near_slope, far_slope = hanging_slopes(edge, near.price, far.price, opening)
    near.slope += near_slope
    far.slope += far_slope
    if opening == edge.far_opening:
        near.draw += scaled(edge.hanging, near.voltage * edge.near_gain)
    elif opening != OPEN_AT_BOTH:
        far.draw += scaled(edge.hanging, far.voltage * edge.far_gain)


@inner_kernel
def _sweep_inward(mesh: Mesh, reweigh: bool) -> None:
    """The tree's flows and drop prices, given the chords' flows."""
    nodes, edges, tree_count = mesh.nodes, mesh.edges, mesh.shape[0].tree_count
    for index in range(len(nodes)):
        node = nodes[index]
        by_voltage = node.impedance_power
        node.draw = node.power + scaled(by_voltage, node.voltage)
        if node.current_power != 0:
            node.draw += scaled(node.current_power, math.sqrt(node.voltage))
            by_voltage += scaled(node.current_power, 0.5 / math.sqrt(node.voltage))
        node.slope = dot(node.price, by_voltage)
    for place in range(len(edges) - 1, -1, -1):
        edge = edges[mesh.order[place]]
        near, far = nodes[edge.near], nodes[edge.far]
        if edge.has_shunts:
            _draw_shunts(edge, near, far)
        if not edge.modes & MAY_CLOSE:
            continue
        per_sending = 1 / (near.voltage * edge.near_gain)
        curvature = edge.impedance.real + edge.rating_price + dot(far.price, edge.impedance)
        drop_price = 0.0
        if place < tree_count:
            current = min(squared(far.draw) / (far.voltage * edge.far_gain), 4 * edge.max_current)
            edge.flow = far.draw + scaled(edge.impedance, current)
            drop_price = (far.limit_price - far.slope) / edge.far_gain
            if edge.modes != MAY_CLOSE:
                drop_price = affordable_drop_price(
                    edge, near, far, drop_price, curvature * current * per_sending
                )
        else:
            current = min(squared(edge.flow) * per_sending, 4 * edge.max_current)
            far.draw -= edge.flow - scaled(edge.impedance, current)
        weight = max(curvature - drop_price * squared(edge.impedance), 0.0) * per_sending
        edge.drop_price = drop_price
        edge.price_step = scaled(edge.flow, 2 * weight) + scaled(edge.impedance, 2 * drop_price)
        if reweigh:
            edge.weight = weight
        near.draw += edge.flow
        near.slope -= (weight * current + drop_price) * edge.near_gain


@inner_kernel
def _sweep_outward(mesh: Mesh, loops: Loops) -> float:
    """Shift flow round the loops until prices agree; returns the saving. Then set voltages and prices."""
    nodes, edges, shape = mesh.nodes, mesh.edges, mesh.shape[0]
    for place in range(shape.tree_count):
        edge = edges[mesh.order[place]]
        nodes[edge.far].price = nodes[edge.near].price + edge.price_step
    for loop in range(shape.chord_count):
        edge = edges[mesh.order[shape.tree_count + loop]]
        loops.push[loop] = scaled(nodes[edge.far].price - nodes[edge.near].price - edge.price_step, 0.5)
    saving = yield_to_push(mesh, loops)
    for place in range(shape.tree_count + shape.chord_count):
        index = mesh.order[place]
        edge = edges[index]
        shift = shift_along(mesh, loops, index)
        edge.flow += shift
        edge.price_step += scaled(shift, 2 * edge.weight)
        if place < shape.tree_count:
            near, far = nodes[edge.near], nodes[edge.far]
            far.price = far.trial_price = near.price + edge.price_step
            sending = near.voltage * edge.near_gain
            rise = squared(edge.impedance) * squared(edge.flow) / sending - 2 * dot(edge.impedance, edge.flow)
            far.voltage = min(
                max((sending + rise) / edge.far_gain, 0.7 * far.low_limit), 1.5 * far.high_limit
            )
    return saving


@lean_kernel
def forget_estimates(mesh: Mesh) -> None:
    for index in range(len(mesh.nodes)):
        node = mesh.nodes[index]
        node.price, node.trial_price, node.limit_price, node.voltage = 0j, 0j, 0.0, node.ceiling
    for index in range(len(mesh.edges)):
        edge = mesh.edges[index]
        edge.flow, edge.rating_price = 0j, 0.0


@lean_kernel
def settle_prices(mesh: Mesh, loops: Loops, cutoff: float) -> float:
    """Improve the prices, starting from the last estimates, and return their bound."""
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
    """A bound for the states that have an undecided edge open, from prices that drive its flow elsewhere."""
    nodes, edges, opened = mesh.nodes, mesh.edges, mesh.edges[index]
    push = scaled(opened.flow, -1 / conductance(mesh, loops, index))
    clear_push(mesh, loops)
    push_along(mesh, loops, index, push)
    yield_to_push(mesh, loops)
    for place in range(mesh.shape[0].tree_count):
        other = mesh.order[place]
        edge = edges[other]
        near, far = nodes[edge.near], nodes[edge.far]
        step = scaled(shift_along(mesh, loops, other), 2 * edge.weight) + edge.price_step
        far.trial_price = near.trial_price + (step - scaled(push, 2.0) if other == index else step)
    modes = opened.modes
    opened.modes = modes & MAY_OPEN
    bound = dual_bound(mesh)
    opened.modes = modes
    return bound
