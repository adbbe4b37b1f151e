"""Multipliers for the limits that the mesh's least-loss flow breaks. No proof rests on them."""

import math

from domain.compiled import inner_kernel, lean_kernel, scaled, squared
from domain.reconfiguration.exact.loops import (
    Loops,
    clear_push,
    conductance,
    push_along,
    push_along_path,
    yield_to_push,
)
from domain.reconfiguration.exact.mesh import MAY_CLOSE, Mesh

# Smaller excesses are within the error of the estimates.
_NOTICEABLE = 1e-4
# Where no shift of flow can correct a violation, its multiplier lifts the bound by this many gaps.
_OVERSHOOT = 2.0


@lean_kernel
def clear_limit_multipliers(mesh: Mesh) -> None:
    for node in mesh.nodes:
        node.limit_multiplier = 0.0
        if node.is_source:
            node.multiplier = node.trial_multiplier = 0j
    for index in range(len(mesh.edges)):
        mesh.edges[index].rating_multiplier = 0.0


@inner_kernel
def _step(excess: float, response: float, gap: float) -> float:
    """The multiplier m that maximises  m * excess - m^2 * response / 4,  but no more than is needed."""
    return min(2 * excess / max(response, 1e-300), _OVERSHOOT * gap / excess)


@inner_kernel
def _dualise_voltage(mesh: Mesh, loops: Loops, index: int, gap: float) -> None:
    node = mesh.nodes[index]
    clear_push(mesh, loops)
    push_along_path(mesh, loops, index)
    response = yield_to_push(mesh, loops)
    if node.v2 < node.v2_min:
        node.limit_multiplier += _step(node.v2_min - node.v2, response, gap)
    else:
        node.limit_multiplier -= _step(node.v2 - node.v2_max, response, gap)


@inner_kernel
def _dualise_supply(mesh: Mesh, loops: Loops, index: int, gap: float) -> None:
    node = mesh.nodes[index]
    supply = math.sqrt(squared(node.draw))
    clear_push(mesh, loops)
    for link in range(node.first_link, node.stop_link):
        edge = mesh.links[link]
        push_along(mesh, loops, edge, 1 + 0j if mesh.edges[edge].near == index else -1 + 0j)
    step = _step(supply - node.max_supply, yield_to_push(mesh, loops), gap)
    node.multiplier = node.trial_multiplier = node.multiplier + scaled(node.draw, step / supply)


@inner_kernel
def _dualise_rating(mesh: Mesh, loops: Loops, index: int, gap: float) -> None:
    edge = mesh.edges[index]
    sending = mesh.nodes[edge.near].v2 * edge.near_gain
    current = squared(edge.flow) / sending
    needed = sending * (math.sqrt(current / edge.max_i2) - 1) / max(conductance(mesh, loops, index), 1e-300)
    edge.rating_multiplier += min(needed, _OVERSHOOT * gap / (current - edge.max_i2))


@lean_kernel
def dualise_worst_limit(mesh: Mesh, loops: Loops, gap: float) -> bool:
    """Raise the multiplier of the limit that the estimates break most. False if they break none."""
    nodes, edges = mesh.nodes, mesh.edges
    worst, worst_node, worst_edge = _NOTICEABLE, -1, -1
    for index in range(len(nodes)):
        node = nodes[index]
        if node.is_source:
            excess = squared(node.draw) / node.max_supply**2 - 1
        else:
            # A voltage is some ten times harder to move than a current.
            excess = 10 * max(node.v2_min - node.v2, node.v2 - node.v2_max) * node.is_rooted
        if excess > worst:
            worst, worst_node = excess, index
    for index in range(len(edges)):
        edge = edges[index]
        most = edge.max_i2 * nodes[edge.near].v2 * edge.near_gain
        if edge.modes & MAY_CLOSE and squared(edge.flow) > (1 + worst) * most > 0:
            worst, worst_edge = squared(edge.flow) / most - 1, index
    if worst_edge >= 0:
        _dualise_rating(mesh, loops, worst_edge, gap)
    elif worst_node < 0:
        return False
    elif nodes[worst_node].is_source:
        _dualise_supply(mesh, loops, worst_node, gap)
    else:
        _dualise_voltage(mesh, loops, worst_node, gap)
    return True
