"""Split a large network at random into clusters of feeders, to be searched side by side."""

import numpy as np

from domain.compiled import Indexes, kernel
from domain.randomness import Random, below
from domain.search.evaluator import Evaluator
from domain.search.tree import Tree
from domain.topology.groups import find, join

_BETWEEN = 2**31 - 1


def pick_clusters(evaluator: Evaluator, tree: Tree, max_ties: int, random: Random) -> list[int]:
    """Sort a freshly frozen tree's ties by cluster, those between clusters last; return where each ends.

    While the ties between them stay put, each cluster's loss is its own, so a run's luck in one can be
    kept whatever it did to the rest. One cluster at a time also fits the processor's cache.
    """
    labels = _label_ties(evaluator, tree, 2 * max_ties, random)
    tree.ties[:] = tree.ties[np.argsort(labels, kind="stable")]
    sizes = np.bincount(labels[labels != _BETWEEN])
    stops: list[int] = np.cumsum(sizes[sizes > 0]).tolist()
    return stops


@kernel
def _label_ties(evaluator: Evaluator, tree: Tree, max_tie_ends: int, random: Random) -> Indexes:
    """Join feeders across the ties, in random order, while they stay small enough."""
    circuit, flow, ties = evaluator.circuit, evaluator.flow, tree.ties
    leaders = np.empty(len(flow.regions), np.int32)
    for region in range(len(leaders)):
        leaders[region] = region
    tie_ends = np.zeros(len(leaders), np.int64)
    feeders = np.empty((len(ties), 2), np.int64)
    for slot in range(len(ties)):
        other = slot + below(random, len(ties) - slot)
        ties[slot], ties[other] = ties[other], ties[slot]
        tie = circuit.branches[ties[slot]]
        one, two = flow.buses[tie.from_bus].region, flow.buses[tie.to_bus].region
        # A source's own bus belongs to every cluster.
        feeders[slot, 0] = one if one < len(circuit.heads) else two
        feeders[slot, 1] = two if two < len(circuit.heads) else one
        tie_ends[feeders[slot, 0]] += 1
        tie_ends[feeders[slot, 1]] += 1
    labels = np.empty(len(ties), np.int32)
    for slot in range(len(ties)):
        one, two = find(leaders, feeders[slot, 0]), find(leaders, feeders[slot, 1])
        if one != two and tie_ends[one] + tie_ends[two] <= max_tie_ends:
            tie_ends[min(one, two)] = tie_ends[one] + tie_ends[two]
            join(leaders, one, two)
    for slot in range(len(ties)):
        one, two = find(leaders, feeders[slot, 0]), find(leaders, feeders[slot, 1])
        labels[slot] = one if one == two else _BETWEEN
    return labels
