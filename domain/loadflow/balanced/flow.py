"""A switch state with its solution, and the work space that solves it.

Sources hold their voltage, so the network falls apart at their buses into regions: a feeder, or
feeders joined by loops. Each is solved alone, and a change re-solves only the regions it touches.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Floats, Indexes, Records, record
from domain.loadflow.balanced.circuit import LANES, Circuit
from domain.network.terminals import Statuses

DEAD = -1
# The sweep is dense in a region's loops; with more than these, the sparse solve is quicker.
SWEEP_LOOPS = 64

BUS_FLOW = record(
    voltage=np.complex128,
    no_load_voltage=np.complex128,  # its source's voltage through the ratios and phase shifts on the way
    region=np.int32,  # DEAD, or its place in `regions`
    next_bus=np.int32,  # the next bus of its region, or -1
    up_bus=np.int32,  # the next bus towards the source, or -1 at a source
    up_branch=np.int32,
    node=np.int32,
)

# Left as it was once the branch is dead.
SERIES_FLOW = record(
    current=np.complex128,  # through the series impedance, from `from_bus` to `to_bus`
    loading=np.float64,  # as a fraction of the rating
)

# One record for each head, then one for each source's own bus. A region is named by the head it was traced
# from; its other heads only point to it.
REGION = record(
    power=np.complex128,  # what the source sends into this head, or what its own bus draws
    loss=np.float64,
    load=np.float64,
    violation=np.float64,  # summed excess: per unit of voltage, and fractions of a loading limit
    harm=np.float64,
    unprotected=np.float64,  # the part of both that comes from the circuit's guards
    v_min=np.float64,
    v_max=np.float64,
    max_drop=np.float64,  # from the source's voltage
    max_rise=np.float64,
    max_loading=np.float64,  # -1 where nothing is rated
    loading_sum=np.float64,  # over the closed, rated branches
    rated_count=np.int32,
    violation_count=np.int32,
    bus_count=np.int32,
    loop_count=np.int32,
    v_min_bus=np.int32,
    unprotected_bus=np.int32,
    first_bus=np.int32,
    owner=np.int32,  # the region that this head belongs to, or DEAD
    next_head=np.int32,  # the next head of that region, or -1
    is_solved=np.bool_,
    is_stale=np.bool_,
)

# A bus in its region's tree. Every quantity is referred to the source's side of all transformers, so the
# sweep sees no ratios: true voltage = scale * voltage, true current = current / conj(scale).
SWEEP_NODE = record(
    voltage=np.complex128,
    current=np.complex128,
    impedance=np.complex128,  # to its parent; a source is its own parent, at zero impedance
    conjugate_power=np.complex128,
    admittance=np.complex128,
    conjugate_current_power=np.complex128,
    scale=np.complex128,
    parent=np.uint32,
    bus=np.int32,
    branch=np.int32,  # to its parent, or -1
    looped=np.int32,  # its place among the looped nodes, if it is one
)

# A node on the way from a source to a link.
LOOPED_NODE = record(
    voltage=np.complex128, current=np.complex128, impedance=np.complex128, node=np.int32, parent=np.int32
)

# A closed branch that the tree leaves out: from_gain * U_from - to_gain * U_to = z * current.
LINK = record(
    from_gain=np.complex128,
    to_gain=np.complex128,
    current=np.complex128,
    from_node=np.int32,
    to_node=np.int32,
    branch=np.int32,
)

# A node in Newton's elimination. Its subtree draws  constant + by_voltage U + by_conjugate conj(U)  at its
# parent's voltage U; what is drawn at the node itself, x, reaches the parent as  gain x + cross_gain conj(x).
NEWTON_NODE = record(
    constant=np.complex128,
    by_voltage=np.complex128,
    by_conjugate=np.complex128,
    gain=np.complex128,
    cross_gain=np.complex128,
    last_voltage=np.complex128,
)

# A node's impedance for the minimum fault current, and the reach of the switch that guards it.
GUARDED_NODE = record(impedance=np.complex128, reach=np.float64)

_BY_LANE = (np.float64, LANES)
# A node, or a link, at each step of a block. It draws U (power / |U|^2 + current / |U| + admittance).
LANE_NODE = record(
    **{
        f"{name}_{part}": _BY_LANE
        for name in ("voltage", "current", "power", "scratch", "constant_current", "admittance")
        for part in ("re", "im")
    }
)
# A block's results, summed over the regions solved since they were cleared. Extremes are squared.
BLOCK_FLOW = record(
    **dict.fromkeys(("loss", "violation", "lowest", "highest", "loading", "p", "q"), _BY_LANE)
)
# A limit's worst reading, squared for a voltage or a loading, and the step of that: block * LANES + lane.
WORST_STEP = record(reading=np.float64, step=np.int64)
_NO_STEPS = np.empty(0, LANE_NODE), np.empty((0, 0), BLOCK_FLOW), np.empty(0, WORST_STEP)


class Flow(NamedTuple):
    statuses: Statuses
    buses: Records
    branches: Records
    regions: Records
    # The count of regions waiting to be solved, then those regions.
    stale: Indexes
    # Work space for the region in hand.
    nodes: Records
    links: Records
    looped: Records
    open_ended: Indexes
    loop_matrix: NDArray[np.complex128]
    newton_nodes: Records
    loop_jacobian: Floats
    guarded: Records
    # Over a period. Where a source has a capacity, the blocks have a further row for each head's power.
    lanes: Records
    blocks: Records
    worst: Records


def _work_for_steps(circuit: Circuit, max_loops: int) -> tuple[Records, Records, Records]:
    rows = 1 + len(circuit.heads) * bool(np.isfinite(circuit.sources["max_power"]).any())
    blocks = np.zeros((rows, len(circuit.period.differences)), BLOCK_FLOW)
    blocks["lowest"] = np.inf
    lanes = np.empty(len(circuit.buses) + len(circuit.heads) + max_loops, LANE_NODE)
    return lanes, blocks, np.zeros(len(circuit.tolerated_excess), WORST_STEP)


def make_flow(
    circuit: Circuit, statuses: Statuses, max_loops: int = SWEEP_LOOPS, newton_loops: int = SWEEP_LOOPS
) -> Flow:
    """An unsolved flow on a copy of `statuses`. A region with more loops than given is left unsolved."""
    bus_count, branch_count = len(circuit.buses), len(circuit.branches)
    buses = np.zeros(bus_count, BUS_FLOW)
    buses["region"] = DEAD
    regions = np.zeros(len(circuit.heads) + len(circuit.sources), REGION)
    regions["owner"] = DEAD
    regions["is_stale"] = True
    stale = np.arange(-1, len(regions), dtype=np.int32)
    stale[0] = len(regions)
    lanes, blocks, worst = _work_for_steps(circuit, max_loops) if circuit.period.solver else _NO_STEPS
    return Flow(
        lanes=lanes,
        blocks=blocks,
        worst=worst,
        statuses=statuses.copy(),
        buses=buses,
        branches=np.zeros(branch_count, SERIES_FLOW),
        regions=regions,
        stale=stale,
        nodes=np.empty(bus_count + len(circuit.heads), SWEEP_NODE),
        links=np.empty(branch_count, LINK),
        looped=np.empty(bus_count + len(circuit.heads), LOOPED_NODE),
        open_ended=np.empty(branch_count, np.int32),
        loop_matrix=np.empty((max_loops, max_loops), np.complex128),
        newton_nodes=np.empty(bus_count + len(circuit.heads), NEWTON_NODE),
        loop_jacobian=np.empty((2 * newton_loops, 2 * newton_loops + 1)),
        guarded=np.empty(bus_count + len(circuit.heads) if len(circuit.guards) else 0, GUARDED_NODE),
    )
