"""What each switch can do, what it is rated for, and how it normally stands."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags, Floats
from domain.network.document import Network

KIND_NAMES = {
    "breaker": "breaker",
    "load_break": "load-break switch",
    "disconnector": "disconnector",
    "fuse": "fuse",
}


class Switchgear(NamedTuple):
    """By switch. A rating that is not given is NaN."""

    interrupts_faults: Flags  # a breaker or a fuse
    is_off_load: Flags  # a disconnector or a fuse, which neither makes nor breaks load or loop current
    normally_closed: Flags
    is_normal_known: Flags  # stated, and not just taken from the position
    is_left_open: Flags  # normally closed, and open in the network as it stands
    max_fault_ka: Floats
    # Both are the pickup current, but where a study tolerates what is wrong already.
    max_load_a: Floats
    min_fault_a: Floats
    # So that a network without these fields pays nothing for them.
    has_kinds: bool
    has_off_load: bool
    has_fault_ratings: bool
    has_pickups: bool
    has_left_open: bool


def read_switchgear(network: Network, closed: Flags) -> Switchgear:
    (interrupts, is_off_load, is_known), normal = np.zeros((3, len(closed)), np.bool_), closed.copy()
    max_fault_ka, trip_a = np.full((2, len(closed)), np.nan)
    has_kinds = has_ratings = has_pickups = False
    for index, switch in enumerate(network.switches):
        if kind := switch.kind:
            has_kinds = True
            if kind != "load_break":
                interrupts[index], is_off_load[index] = kind != "disconnector", kind != "breaker"
        if switch.normally_closed is not None:
            normal[index], is_known[index] = switch.normally_closed, True
        if switch.max_fault_ka:
            max_fault_ka[index], has_ratings = switch.max_fault_ka, True
        if switch.trip_a:
            trip_a[index], has_pickups = switch.trip_a, True
    is_left_open = normal > closed
    has = has_kinds, has_kinds and bool(is_off_load.any()), has_ratings, has_pickups, bool(is_left_open.any())
    return Switchgear(
        interrupts, is_off_load, normal, is_known, is_left_open, max_fault_ka, trip_a, trip_a, *has
    )
