"""The bound itself: the Lagrangian dual of the branch flow equations, worked out in closed form.

With S the power into an edge's series impedance z, l its current, and u, u' the voltages at its ends,

    loss + sum over nodes of  multiplier . (demand + what its edges take)
         + sum over closed edges of  drop_multiplier (u' - u + 2 z.S - |z|^2 l)
                                   + rating_multiplier (l - max_i2)

is at most the loss in every solved state within the limits. Its least value over all S, with l = |S|^2 / u,
over all voltages between their bounds, and over each edge's modes, is therefore a lower bound.
That is so for any multipliers at all: poor ones make the bound weak, never wrong.
"""

import math
from typing import Any

from domain.compiled import Records, dot, inner_kernel, lean_kernel, scaled, squared
from domain.network.terminals import CLOSED, OPEN_AT_BOTH
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh

# Of the size of the terms that were added up: a hundred thousand times the rounding of one.
_ROUNDING = 1e-11


@inner_kernel
def _least(slope: float, node: Any) -> float:
    """The least of slope * voltage."""
    return float(min(slope * node.v2_lower, slope * node.v2_upper))


@inner_kernel
def open_ended_slopes(
    edge: Any, near_multiplier: complex, far_multiplier: complex, status: int
) -> tuple[float, float]:
    """What an open edge costs per unit of voltage at its near and far nodes."""
    if status == OPEN_AT_BOTH:
        return 0.0, 0.0
    if status == edge.open_at_far:
        return dot(1 + near_multiplier, edge.open_ended) * edge.near_gain, 0.0
    return 0.0, dot(1 + far_multiplier, edge.open_ended) * edge.far_gain


@inner_kernel
def cheapest_variant(edge: Any, near_multiplier: complex, far_multiplier: complex) -> int:
    cheapest, least = OPEN_AT_BOTH, math.inf
    for status in range(CLOSED + 1, OPEN_AT_BOTH + 1):
        if edge.modes >> status & 1:
            near_slope, far_slope = open_ended_slopes(edge, near_multiplier, far_multiplier, status)
            if near_slope + far_slope < least:
                cheapest, least = status, near_slope + far_slope
    return cheapest


@inner_kernel
def _least_if_open(edge: Any, near: Any, far: Any, near_slope: float, far_slope: float) -> float:
    """The least that the edge costs when open, beyond the slopes that its nodes were charged for it."""
    if not edge.has_shunts:
        return _least(-near_slope, near) + _least(-far_slope, far)
    least = math.inf
    for status in range(CLOSED + 1, OPEN_AT_BOTH + 1):
        if edge.modes >> status & 1:
            at_near, at_far = open_ended_slopes(edge, near.trial_multiplier, far.trial_multiplier, status)
            least = min(least, _least(at_near - near_slope, near) + _least(at_far - far_slope, far))
    return least


@inner_kernel
def _series_term(edge: Any, near: Any, far: Any, drop_multiplier: float) -> tuple[float, float]:
    """a l - g.S is at least -u |g|^2 / 4a if a > 0. Returns a constant and the factor of -u."""
    rating_multiplier = max(edge.rating_multiplier, 0.0)
    curvature = edge.impedance.real + rating_multiplier + dot(far.trial_multiplier, edge.impedance)
    curvature -= drop_multiplier * squared(edge.impedance)
    pull = squared(far.trial_multiplier - near.trial_multiplier - scaled(edge.impedance, 2 * drop_multiplier))
    constant = -rating_multiplier * edge.max_i2
    if curvature > 0:
        return constant, 0.25 * pull / curvature
    most_power = math.sqrt(edge.max_i2 * near.v2_upper * edge.near_gain)
    return constant + curvature * edge.max_i2 - math.sqrt(pull) * most_power, 0.0


@inner_kernel
def largest_drop_multiplier(edge: Any, near: Any, far: Any, wanted: float, worth: float) -> float:
    """An open edge ties no voltages together. Keep the multiplier low enough that opening never pays."""
    spare = edge.rating_multiplier * edge.max_i2
    if wanted > 0:
        sending = near.v2_lower * edge.near_gain
        span = far.v2_upper * edge.far_gain - sending
    else:
        sending = near.v2_upper * edge.near_gain
        span = sending - far.v2_lower * edge.far_gain
    budget = max(0.0, worth * sending + spare)
    return wanted if abs(wanted) * span <= budget else math.copysign(budget / span, wanted)


@inner_kernel
def _charge_edge(edges: Records, edge: Any, near: Any, far: Any, is_tree: bool) -> float:
    """Add the edge's slopes to its nodes, and return the least that is left over in any of its modes."""
    if not edge.modes & MAY_CLOSE:
        if not edge.has_shunts:
            return 0.0
        status = cheapest_variant(edge, near.trial_multiplier, far.trial_multiplier)
        near_slope, far_slope = open_ended_slopes(edge, near.trial_multiplier, far.trial_multiplier, status)
        if edge.modes & (edge.modes - 1) and near_slope + far_slope < 0:
            # Then each variant is costed at an upper bound, which is nearer the truth than a lower bound.
            near_slope = far_slope = 0.0
        near.slope += near_slope
        far.slope += far_slope
        return _least_if_open(edge, near, far, near_slope, far_slope)
    near_slope = far_slope = drop_multiplier = 0.0
    if edge.has_shunts:
        near_slope = dot(1 + near.trial_multiplier, edge.shunt) * edge.near_gain
        far_slope = dot(1 + far.trial_multiplier, edge.shunt) * edge.far_gain
    if is_tree:
        drop_multiplier = (far.limit_multiplier - far.slope - far_slope) / edge.far_gain
        if edge.modes != MAY_CLOSE:
            worth = _series_term(edge, near, far, edge.drop_multiplier)[1]
            drop_multiplier = largest_drop_multiplier(edge, near, far, drop_multiplier, worth)
    constant, worth = _series_term(edge, near, far, drop_multiplier)
    near_slope -= (worth + drop_multiplier) * edge.near_gain
    far_slope += drop_multiplier * edge.far_gain
    near.slope += near_slope
    far.slope += far_slope
    if edge.modes == MAY_CLOSE:
        return constant
    saving = constant - _least_if_open(edge, near, far, near_slope, far_slope)
    if saving <= 0:
        return constant
    # At most one edge of a chain is open, so only the chain's greatest saving counts.
    chain = edges[edge.chain]
    counted, chain.saving = chain.saving, max(saving, chain.saving)
    return float(constant - max(saving - counted, 0.0))


@inner_kernel
def _charge_node(node: Any) -> float:
    """Start the node's slope with its demand's, and return the demand's constant."""
    multiplier = node.trial_multiplier
    constant, node.slope = dot(multiplier, node.power), dot(multiplier, node.impedance_power)
    factor = dot(multiplier, node.current_power)
    if factor != 0:
        # A square root lies above its chord and below its tangents.
        low, high = math.sqrt(node.v2_lower), math.sqrt(node.v2_upper)
        if factor < 0:
            low = high = math.sqrt(node.v2)
        node.slope += factor / (low + high)
        constant += factor * low * high / (low + high)
    if node.is_source and multiplier != 0:
        constant -= math.sqrt(squared(multiplier)) * node.max_supply
    return constant


@lean_kernel
def dual_bound(mesh: Mesh) -> float:
    """A lower bound on the loss of every state left, from the nodes' `trial_multiplier`."""
    nodes, edges, tree_count = mesh.nodes, mesh.edges, mesh.shape[0].tree_count
    total = size = 0.0
    for index in range(len(nodes)):
        term = _charge_node(nodes[index])
        total, size = total + term, size + abs(term)
    for index in range(len(edges)):
        edges[index].saving = 0.0
    # From the leaves inward, so that a tree edge's drop multiplier can cancel the slope of its far node.
    for place in range(len(edges) - 1, -1, -1):
        edge = edges[mesh.order[place]]
        term = _charge_edge(edges, edge, nodes[edge.near], nodes[edge.far], place < tree_count)
        total, size = total + term, size + abs(term) + abs(nodes[edge.near].slope)
    for index in range(len(nodes)):
        term = _least(nodes[index].slope, nodes[index])
        total, size = total + term, size + abs(term)
    total -= _ROUNDING * size
    return total if math.isfinite(total) else -math.inf
