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
    switches, nowhere, unrated = (
        network.switches,
        np.zeros(len(closed), np.bool_),
        np.full(len(closed), np.nan),
    )
    interrupts = is_off_load = is_known = nowhere
    if has_kinds := any(kinds := [switch.kind for switch in switches]):
        interrupts = np.array([kind in ("breaker", "fuse") for kind in kinds])
        is_off_load = np.array([kind in ("disconnector", "fuse") for kind in kinds])
    normal, stated = closed.copy(), [switch.normally_closed for switch in switches]
    if stated.count(None) < len(stated):
        is_known = np.array([position is not None for position in stated])
        normal = np.where(is_known, np.array(stated, np.bool_), closed)
    has_ratings = any(ratings := [switch.max_fault_ka for switch in switches])
    has_pickups = any(pickups := [switch.trip_a for switch in switches])
    trip_a, is_left_open = np.array(pickups, float) if has_pickups else unrated, normal > closed
    return Switchgear(
        interrupts_faults=interrupts,
        is_off_load=is_off_load,
        normally_closed=normal,
        is_normal_known=is_known,
        is_left_open=is_left_open,
        max_fault_ka=np.array(ratings, float) if has_ratings else unrated,
        max_load_a=trip_a,
        min_fault_a=trip_a,
        has_kinds=has_kinds,
        has_off_load=has_kinds and bool(is_off_load.any()),
        has_fault_ratings=has_ratings,
        has_pickups=has_pickups,
        has_left_open=is_known is not nowhere and bool(is_left_open.any()),
    )
