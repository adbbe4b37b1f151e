"""Take from another state whichever of its parts are better.

The differences of two radial states fall into parts that can each be swapped while the network stays radial.
Each part is tried alone, then together with those on the same feeders.
"""

import numpy as np

from domain.compiled import Indexes, StopFlag, kernel, should_stop
from domain.network.terminals import CLOSED, Statuses
from domain.search.evaluator import Evaluator, Score, is_better, score, switch_branch
from domain.topology.groups import find, join


@kernel
def _parts(evaluator: Evaluator, other: Statuses, differing: Indexes, by_feeder: bool) -> Indexes:
    """Label the differing branches so that those with one label can change together and leave a tree.

    The branches closed in both states make islands. Differences that meet on no island, apart from the
    one with the sources, lie on separate loops. `by_feeder` also joins those that share a feeder, whose
    effects on the loss do not simply add up.
    """
    circuit, statuses = evaluator.circuit, evaluator.flow.statuses
    root = len(circuit.buses)
    leaders = np.empty(root + 1, np.int32)
    for bus in range(root + 1):
        leaders[bus] = bus
    for bus in range(root):
        if circuit.buses[bus].source >= 0:
            join(leaders, bus, root)
    for index in range(len(statuses)):
        branch = circuit.branches[index]
        at_source = circuit.buses[branch.from_bus].source >= 0 or circuit.buses[branch.to_bus].source >= 0
        if statuses[index] == CLOSED and other[index] == CLOSED and not (by_feeder and at_source):
            join(leaders, branch.from_bus, branch.to_bus)
    labels = np.empty(len(differing), np.int32)
    for place in range(len(differing)):
        branch = circuit.branches[differing[place]]
        one, two = find(leaders, branch.from_bus), find(leaders, branch.to_bus)
        if one != find(leaders, root) and two != find(leaders, root):
            join(leaders, one, two)
        labels[place] = two if one == find(leaders, root) else one
    for place in range(len(differing)):
        labels[place] = find(leaders, labels[place])
    return labels


@kernel
def recombine(evaluator: Evaluator, other: Statuses, stop_flag: StopFlag) -> Score:
    """Improve the evaluator's state with parts of `other`."""
    statuses, standing = evaluator.flow.statuses, score(evaluator)
    differing = np.empty(len(other), np.int32)
    for by_feeder in (False, True):
        count = 0
        for branch in range(len(other)):
            differing[count] = branch
            count += statuses[branch] != other[branch]
        if count == 0:
            break
        labels = _parts(evaluator, other, differing[:count], by_feeder)
        own = statuses.copy()
        for first in range(count):
            label = labels[first]
            if label < 0 or should_stop(stop_flag):
                continue
            for place in range(first, count):
                if labels[place] == label:
                    switch_branch(evaluator, differing[place], other[differing[place]])
            tried = score(evaluator)
            is_kept = is_better(tried, standing)
            standing = tried if is_kept else standing
            for place in range(first, count):
                if labels[place] == label:
                    labels[place] = -1
                    if not is_kept:
                        switch_branch(evaluator, differing[place], own[differing[place]])
    return score(evaluator)
