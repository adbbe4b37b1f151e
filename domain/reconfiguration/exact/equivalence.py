"""Switches with nothing drawn between them are one choice, however many they are."""

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Records
from domain.reconfiguration.exact.mesh import MAY_CLOSE


def close_equivalent_cuts(nodes: Records, edges: Records, links: NDArray[np.uint32]) -> None:
    """On each run of bare edges through idle nodes, leave only the cheapest free to open.

    Wherever such a run is cut it carries nothing, and its nodes take the voltage of one end or the other.
    """
    near, far = edges["near"], edges["far"]
    is_bare = ~edges["has_shunts"] & (edges["near_gain"] == 1) & (edges["modes"] & MAY_CLOSE != 0)
    is_bare &= (nodes["v2_min"][near] == nodes["v2_min"][far]) & (
        nodes["v2_max"][near] == nodes["v2_max"][far]
    )
    is_idle = ~nodes["is_source"]
    for field in ("power", "current_power", "impedance_power"):
        is_idle &= nodes[field] == 0
    is_idle[near[~is_bare]] = is_idle[far[~is_bare]] = False
    edges_at = {
        node: links[nodes["first_link"][node] : nodes["stop_link"][node]].tolist()
        for node in np.flatnonzero(is_idle).tolist()
    }
    _drop_stubs(edges_at, (near + far).tolist())
    runs: dict[int, list[int]] = {}
    for pair in edges_at.values():
        if len(pair) == 2:
            longer, shorter = sorted((runs.setdefault(edge, [edge]) for edge in pair), key=len, reverse=True)
            if longer is not shorter:
                longer += shorter
                runs.update(dict.fromkeys(shorter, longer))
    for edge, run in runs.items():
        if edge == run[0]:
            movable = [member for member in sorted(run) if edges["modes"][member] != MAY_CLOSE]
            movable.sort(key=edges["opening_cost"].__getitem__)
            edges["modes"][movable[1:]] = MAY_CLOSE


def _drop_stubs(edges_at: dict[int, list[int]], end_sums: list[int]) -> None:
    """Forget the edges that lead to idle nodes alone."""
    waiting = list(edges_at)
    while waiting:
        node = waiting.pop()
        if len(edges_at[node]) == 1:
            stub = edges_at[node].pop()
            if (other := end_sums[stub] - node) in edges_at:
                edges_at[other].remove(stub)
                waiting.append(other)
