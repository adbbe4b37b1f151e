"""The loop that an open branch would close."""

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, kernel


@inner_kernel
def _depth(buses: Records, bus: int) -> int:
    depth = 0
    while buses[bus].up_bus >= 0:
        bus, depth = buses[bus].up_bus, depth + 1
    return depth


@kernel
def path_between(buses: Records, one: int, other: int) -> Indexes:
    """The tree branches from one live bus to another, in order; all sources count as one bus.

    `buses` are those of a solved flow.
    """
    one_depth, other_depth = _depth(buses, one), _depth(buses, other)
    path = np.empty(one_depth + other_depth, np.int32)
    front, back = 0, len(path)
    while one != other and one_depth + other_depth > 0:
        if one_depth >= other_depth:
            path[front] = buses[one].up_branch
            one, one_depth, front = buses[one].up_bus, one_depth - 1, front + 1
        else:
            path[back - 1] = buses[other].up_branch
            other, other_depth, back = buses[other].up_bus, other_depth - 1, back - 1
    for place in range(back, len(path)):
        path[front] = path[place]
        front += 1
    return path[:front]
