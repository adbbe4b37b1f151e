"""The best state of a group so far, checked by the full load flow."""

import math

import numpy as np

from domain.compiled import Indexes, Records, inner_kernel, lean_kernel, record
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.loadflow.balanced.measuring import source_power
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.terminals import OPEN_AT_BOTH, Statuses
from domain.reconfiguration.exact.mesh import Mesh
from domain.search.evaluator import TIE_TOLERANCE, Evaluator, score, switch_branch

# A proof says that no state is better by more than this share of the value, plus this much per unit.
TOLERANCE = 1e-6
ABSOLUTE_TOLERANCE = 1e-9
# The rest of the tolerance is room for the load flow's own error.
PRUNING_TOLERANCE = TOLERANCE / 2

# A value is the loss plus the cost of the operations, per unit; infinite outside the limits.
BEST = record(value=np.float64, operations=np.int64)


@lean_kernel
def group_loss(evaluator: Evaluator, regions: Indexes, sources: Indexes) -> float:
    """The loss of these regions in the evaluator's state; infinite if they or the sources break a limit."""
    score(evaluator)
    circuit, flow, loss = evaluator.circuit, evaluator.flow, 0.0
    for index in regions:
        region = flow.regions[index]
        if region.owner == index:
            loss += region.loss if region.violation == 0 else math.inf
    for index in sources:
        if abs(source_power(circuit, flow, index)) / circuit.sources[index].max_power - 1 > LIMIT_SLACK:
            return math.inf
    return loss


@inner_kernel
def operation_cost(evaluator: Evaluator) -> float:
    return float(evaluator.goal[0].operation_cost_kw / BASE_KVA)


@inner_kernel
def worth_beating(bests: Records, operations: int) -> float:
    """The bound from which states with at least so many operations are of no interest."""
    best = bests[0]
    if operations < best.operations:
        return float(best.value * (1 + TOLERANCE) + ABSOLUTE_TOLERANCE)
    return float(best.value * (1 - PRUNING_TOLERANCE) - ABSOLUTE_TOLERANCE / 2)


@inner_kernel
def switch_to(evaluator: Evaluator, mesh: Mesh) -> int:
    """Give the evaluator the one state that the mesh has left, and return its operations."""
    operations = 0
    for edge in mesh.edges:
        for status in range(OPEN_AT_BOTH + 1):
            if edge.modes == 1 << status:
                operations += edge.operations[status]
                if evaluator.flow.statuses[edge.branch] != status:
                    switch_branch(evaluator, edge.branch, status)
    return operations


@inner_kernel
def keep_if_better(
    evaluator: Evaluator, mesh: Mesh, bests: Records, statuses: Statuses, value: float, operations: int
) -> None:
    best = bests[0]
    is_equal = abs(value - best.value) <= TIE_TOLERANCE * min(value, best.value) + 1e-15
    if operations < best.operations if is_equal else value < best.value:
        best.value, best.operations = value, operations
        for index in range(len(mesh.edges)):
            branch = mesh.edges[index].branch
            statuses[branch] = evaluator.flow.statuses[branch]
