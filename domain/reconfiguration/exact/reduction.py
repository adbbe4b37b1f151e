"""Exact simplifications of what no switch can change: closed couplers, and branches in parallel."""

from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Records
from domain.reconfiguration.exact.mesh import MAY_CLOSE


def reduce_fixed_loops(nodes: Records, edges: Records, ratios: NDArray[np.complex128]) -> tuple[Records, int]:
    """Resolve the fixed loops that are only branches in parallel. Returns the edges, and the loops left.

    Edits `nodes`: one that no edge refers to any more has been added to another. `ratios` is by branch.
    """
    if not edges["is_looped"].any():
        return edges, 0
    edges = _merge_parallels(_fuse_couplers(nodes, edges), ratios)
    return edges, _mark_loops(nodes, edges)


def _find(leaders: dict[int, int], node: int) -> int:
    while leaders.get(node, node) != node:
        node = leaders[node]
    return node


def _fuse_couplers(nodes: Records, edges: Records) -> Records:
    leaders: dict[int, int] = {}
    is_fused = (
        edges["is_looped"] & (edges["impedance"] == 0) & ~edges["has_shunts"] & (edges["near_gain"] == 1)
    )
    for index in np.flatnonzero(is_fused).tolist():
        kept, gone = (_find(leaders, int(edges[end][index])) for end in ("near", "far"))
        if nodes["is_source"][gone]:
            kept, gone = gone, kept
        if kept == gone:
            continue
        if nodes["is_source"][gone]:
            is_fused[index] = False
            continue
        leaders[gone] = kept
        for field in ("power", "current_power", "impedance_power"):
            nodes[field][kept] += nodes[field][gone]
        nodes["v2_min"][kept] = nodes["v2_min"][[kept, gone]].max()
        nodes["v2_max"][kept] = nodes["v2_max"][[kept, gone]].min()
    new_node = np.arange(len(nodes))
    for gone in list(leaders):
        new_node[gone] = _find(leaders, gone)
    edges["near"], edges["far"] = new_node[edges["near"]], new_node[edges["far"]]
    kept_edges: Records = edges[~is_fused]
    return kept_edges


def _merge_parallels(edges: Records, ratios: NDArray[np.complex128]) -> Records:
    """Branches with the same ends and ratio see the same voltages, so their admittances add up."""
    bundles = defaultdict(list)
    for index in np.flatnonzero(edges["is_looped"] & (edges["impedance"] != 0)).tolist():
        ends, ratio = (edges["near"][index], edges["far"][index]), ratios[edges["branch"][index]]
        bundles[(*(sorted(ends) if ratio == 1 else ends), ratio)].append(index)
    is_kept = np.ones(len(edges), np.bool_)
    for first, *others in bundles.values():
        bundle = edges[[first, *others]]
        if others and (admittance := np.sum(1 / bundle["impedance"])) != 0:
            merged = edges[first]
            merged["impedance"], merged["shunt"] = 1 / admittance, bundle["shunt"].sum()
            merged["max_i2"] = np.min(bundle["max_i2"] * np.abs(bundle["impedance"] * admittance) ** 2)
            merged["has_shunts"] = bundle["has_shunts"].any()
            is_kept[others] = False
    kept_edges: Records = edges[is_kept]
    return kept_edges


def _mark_loops(nodes: Records, edges: Records) -> int:
    """Unmark the edges that now lead to a dead end among the looped ones, and count the loops."""
    every_source = -1
    ends = {
        index: [
            every_source if nodes["is_source"][node] else int(node) for node in edges[["near", "far"]][index]
        ]
        for index in np.flatnonzero(edges["is_looped"] & (edges["modes"] == MAY_CLOSE)).tolist()
    }
    while True:
        degrees = Counter(node for pair in ends.values() for node in pair)
        dead_ends = [index for index, pair in ends.items() if min(map(degrees.__getitem__, pair)) == 1]
        if not dead_ends:
            break
        for index in dead_ends:
            edges["is_looped"][index] = False
            del ends[index]
    leaders: dict[int, int] = {}
    loop_count = 0
    for pair in ends.values():
        one, other = (_find(leaders, node) for node in pair)
        leaders[one] = other
        loop_count += one == other
    return loop_count
