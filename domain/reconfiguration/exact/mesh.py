"""A feeder group with every branch in place that may be closed: what the bounds are worked out on.

Everything is per unit. The equations are in squared magnitudes: v2 is |V|^2, and i2 is |I|^2.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Indexes, Records, inner_kernel, record
from domain.network.terminals import CLOSED

# An edge's `modes` is the set of its terminal statuses that are still possible, one bit for each.
MAY_CLOSE = 1 << CLOSED
MAY_OPEN = 0b1110

MESH_NODE = record(
    # It draws power + current_power sqrt(v2) + impedance_power v2.
    power=np.complex128,
    current_power=np.complex128,
    impedance_power=np.complex128,
    least_demand=np.complex128,  # real and reactive apart, with the shunts of its edges
    most_demand=np.complex128,
    most_amps=np.float64,  # the magnitude of its current, not squared
    v2_min=np.float64,  # both are the set value at a source
    v2_max=np.float64,
    max_supply=np.float64,
    is_source=np.bool_,
    first_link=np.uint32,  # its edges are links[first_link:stop_link]
    stop_link=np.uint32,
    # The rest is work space. From the spanning tree:
    up_edge=np.uint32,
    depth=np.int32,
    cluster=np.int32,  # shared by the nodes that closed edges join; 0 with the sources
    island=np.int32,  # shared by unrooted nodes that edges may join without passing a rooted one
    is_rooted=np.bool_,  # closed edges join it to a source
    chain_edge=np.int32,
    is_spur=np.bool_,  # it is on no loop, and nor is any node beyond it
    cluster_demand=np.complex128,  # at one node of each unrooted cluster, the least demand of all
    stiffness=np.complex128,  # a further load S here takes at least 2 stiffness . S off the upper bound
    v2_lower=np.float64,  # the range of its v2 in the states left that keep the limits
    v2_upper=np.float64,
    amps=np.float64,
    # Multipliers, and the estimates that they are made from.
    multiplier=np.complex128,
    trial_multiplier=np.complex128,
    limit_multiplier=np.float64,  # positive for its low limit, negative for its high one
    slope=np.float64,
    v2=np.float64,
    draw=np.complex128,
)

# Spanning turns an edge so that `near` is nearer the sources. Its series impedance sees near_gain times the
# near node's v2 at one end, and far_gain times the far node's at the other.
EDGE = record(
    impedance=np.complex128,
    shunt=np.complex128,  # drawn at each end per unit of v2 when closed
    open_ended=np.complex128,  # drawn at the connected end when open at the other
    near_gain=np.float64,
    far_gain=np.float64,
    max_i2=np.float64,  # through the series impedance, in any state within the limits
    near=np.uint32,
    far=np.uint32,
    branch=np.int32,
    operations=(np.int32, 4),
    opening_cost=np.int32,  # operations if open in the cheapest way, less operations if closed
    open_at_far=np.uint8,  # the status that leaves it open-ended, fed from `near`
    modes=np.uint8,
    has_shunts=np.bool_,
    is_looped=np.bool_,  # on a loop that no switch can open
    is_regular=np.bool_,  # not looped, and with no negative resistance or reactance
    # Work space.
    is_placed=np.bool_,
    loop_count=np.int32,
    chain=np.uint32,  # one edge of the run between two junctions that it lies on
    saving=np.float64,
    extra_operations=np.int32,  # what opening it adds to the fewest operations, at least
    flow=np.complex128,  # estimated, into the series impedance at `near`
    multiplier_step=np.complex128,  # what one more unit of power costs at `far`, beyond its cost at `near`
    weight=np.float64,  # its resistance in the loop matrix
    drop_multiplier=np.float64,
    rating_multiplier=np.float64,
    opening_gain=np.float64,  # how much the bound is expected to rise if it opens
)

ISLAND = record(
    generation=np.complex128,  # the negative parts of its nodes' least demands
    net_generation=np.complex128,  # and of its clusters'
    impedance=np.complex128,
    demand=np.complex128,  # the positive parts of its nodes' greatest demands
    amps=np.float64,
    gain=np.float64,  # the most that its ratios multiply a voltage by; infinite with an irregular edge
    entry=np.float64,  # the highest upper bound among the rooted nodes next to it
)

SHAPE = record(
    tree_count=np.int64,
    chord_count=np.int64,
    undecided_count=np.int64,
    fixed_loop_count=np.int64,
    trail_count=np.int64,
)


class Mesh(NamedTuple):
    """The sources are the first nodes."""

    nodes: Records
    edges: Records
    links: NDArray[np.uint32]
    shape: Records
    # The edges: a spanning tree from the sources outward, then its chords, then the open ones.
    order: NDArray[np.uint32]
    by_opening_cost: NDArray[np.uint32]  # the edges, dearest first
    # An edge and its earlier modes, for each change that `undo` can take back.
    trail: Indexes
    # Work space.
    islands: Records
    leaders: Indexes
    waiting: NDArray[np.uint32]
    frontier: NDArray[np.uint32]


@inner_kernel
def is_undecided(modes: int) -> bool:
    return modes != MAY_CLOSE and modes & MAY_CLOSE != 0


@inner_kernel
def restrict(mesh: Mesh, index: int, modes: int) -> None:
    shape, edge = mesh.shape[0], mesh.edges[index]
    mesh.trail[shape.trail_count, 0], mesh.trail[shape.trail_count, 1] = index, edge.modes
    shape.trail_count += 1
    shape.undecided_count -= is_undecided(edge.modes)
    edge.modes &= modes


@inner_kernel
def undo(mesh: Mesh, trail_count: int) -> None:
    shape = mesh.shape[0]
    while shape.trail_count > trail_count:
        shape.trail_count -= 1
        index, modes = mesh.trail[shape.trail_count, 0], mesh.trail[shape.trail_count, 1]
        mesh.edges[index].modes = modes
        shape.undecided_count += is_undecided(modes)
