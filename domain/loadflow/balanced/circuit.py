"""The flat arrays that kernels work on, in per unit of 1 MVA and each bus's nominal voltage."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, record

BASE_KVA = 1000.0

BUS = record(
    # The bus draws S = power + current_power |V| + impedance_power |V|^2, net of generation.
    power=np.complex128,
    current_power=np.complex128,
    impedance_power=np.complex128,
    load=np.float64,  # the loads' real power alone, at 1 p.u.
    v_min=np.float64,
    v_max=np.float64,
    held=np.int32,  # its place in `held` plus 1, or 0
    source=np.int32,  # -1 without a source in service
    first_end=np.int32,  # its branch ends are ends[first_end:stop_end]
    stop_end=np.int32,
    first_term=np.int32,  # over a period, its demand varies by period.terms[first_term:stop_term]
    stop_term=np.int32,
)

# From `from_bus`: an ideal transformer ratio:1, then a pi section of shunt, impedance, shunt.
BRANCH = record(
    impedance=np.complex128,
    shunt=np.complex128,
    ratio=np.complex128,
    open_ended=np.complex128,  # admittance of the pi section with its far end open
    from_loading=np.float64,  # fraction of the rating per unit of current; 0 without a rating
    to_loading=np.float64,
    from_bus=np.int32,
    to_bus=np.int32,
    is_plain=np.bool_,  # a bare series impedance
)

END = record(
    branch=np.int32,
    far_bus=np.int32,
    head=np.int32,  # its place in `heads` if it is at a source's bus, else -1
    side=np.uint8,  # OPEN_AT_FROM or OPEN_AT_TO: the bit that parts this end
)

SOURCE = record(
    voltage=np.complex128,
    max_power=np.float64,  # infinite without a capacity
    bus=np.int32,
    first_head=np.int32,  # its heads are heads[first_head:stop_head]
    stop_head=np.int32,
)

# A branch end at a source's bus: where a feeder starts.
HEAD = record(source=np.int32, end=np.int32)

# What protection asks of a branch, by end or by the end from which it is fed; or, of a bus, its impedance.
GUARD = record(
    impedance=(np.complex128, 2),  # what it adds to the impedance for the minimum fault current
    ratio_squared=np.float64,
    reach=(np.float64, 2),  # the most impedance at which its switch still trips; 0 without a pickup
    max_current=(np.float64, 2),
    ends_zone=np.bool_,
)

# Steps of a period are solved side by side, up to so many in a block.
LANES = 32
# A part of a bus's demand, for each unit by which a series differs from the circuit's own step.
TERM = record(power=np.complex128, series=np.int32, exponent=np.int32)  # of |V|


class Steps(NamedTuple):
    """With these, a circuit's loss is its mean over them, and each limit is judged at its worst."""

    terms: Records
    # By block, series and lane. After the last series come the steps' weights.
    differences: Floats
    lane_count: int
    # The address of lanes.solve_steps; 0 without a period.
    solver: int


NO_PERIOD = Steps(np.empty(0, TERM), np.empty((0, 0, LANES)), 0, 0)


# A bus whose generators hold its voltage, with the range of their reactive power.
HELD = record(v_pu=np.float64, least=np.float64, most=np.float64)


class Circuit(NamedTuple):
    buses: Records
    branches: Records
    ends: Records
    sources: Records
    heads: Records
    max_loading: Floats  # by branch, as a fraction of its rating
    # By limit, in the order of network/bounds.py: the excess that does no harm.
    tolerated_excess: Floats
    # For the buses and then the branches, in a search of a network with pickups; else empty.
    guards: Records
    period: Steps
    held: Records
    # The address of holding.solve_holding; 0 where no voltage is held.
    holding_solver: int
