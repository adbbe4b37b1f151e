"""One group's proof, in passes: each shows that no state lies below a higher target than the last."""

import math

import numpy as np

from domain.control import Control
from domain.loadflow.balanced.circuit import BASE_KVA
from domain.network.terminals import Statuses
from domain.reconfiguration.exact.branching import PASS, ROOT, TASK, Search, advance
from domain.reconfiguration.exact.groups import Group
from domain.reconfiguration.exact.incumbent import (
    ABSOLUTE_TOLERANCE,
    BEST,
    PRUNING_TOLERANCE,
    TOLERANCE,
    group_loss,
)
from domain.reconfiguration.exact.loops import make_loops
from domain.reconfiguration.exact.mesh import Mesh
from domain.reconfiguration.exact.ranges import greatest_loss
from domain.search.costs import IMPOSSIBLE
from domain.search.evaluator import Evaluator

# Each pass aims at this many times the nodes of the last.
_GROWTH = 3.0
_FIRST_SHARE_OF_GAP = 0.25
_FIRST_SHARE_OF_LOSS = 0.02
# Nodes times edges between two returns to Python: some 50 ms.
_SLICE_WORK = 100_000
_DIVE_WORK = 1_000_000
_DIVE_TARGET = 1.1
# The best value may creep up as equal states with fewer operations replace it.
_TIE_ROOM = 1e-7
# Progress is the share of this gap that has been closed; wider gaps close at once.
_PROGRESS_GAP = 0.05


class Deepening:
    """Values are per unit. `statuses` holds the evaluator's state, and takes any better one."""

    def __init__(
        self,
        evaluator: Evaluator,
        group: Group,
        mesh: Mesh,
        statuses: Statuses,
        scale: float,
        control: Control,
    ) -> None:
        self._evaluator, edges = evaluator, mesh.edges
        cost = float(evaluator.goal["operation_cost_kw"][0]) / BASE_KVA
        operations = int(edges["operations"][np.arange(len(edges)), statuses[edges["branch"]]].sum())
        value = group_loss(evaluator, group.regions, group.sources) + cost * operations
        self._search = Search(
            mesh,
            make_loops(len(edges), group.loop_count, control.stop_flag),
            group.regions,
            group.sources,
            np.zeros(3 * len(edges) + 1, TASK),
            np.zeros(1, PASS),
            np.array([(value, operations)], BEST),
            statuses,
        )
        most_operations = int(edges["operations"].sum(where=edges["operations"] < IMPOSSIBLE))
        self._beyond_all = 1.01 * (greatest_loss(mesh) + cost * most_operations) + ABSOLUTE_TOLERANCE
        self._scale, self._step, self._last_node_count = scale, 0.0, 1
        # No state within the limits lies below `bound`, unless the best one does.
        self._bound = 0.0
        self.is_finished = False
        self.work = 0
        # The first pass gives the root's bound; with no state within the limits, it also dives for one.
        self._first_node_limit = 1 if value < math.inf else 1 + _DIVE_WORK // len(edges)
        self._begin_pass(value if value < math.inf else _DIVE_TARGET * scale)

    @property
    def value(self) -> float:
        """That of the best state; infinite while none is known within the limits."""
        return float(self._search.bests["value"][0])

    @property
    def bound(self) -> float:
        return max(
            0.0, min(self._bound, self.value * (1 - PRUNING_TOLERANCE - _TIE_ROOM) - ABSOLUTE_TOLERANCE)
        )

    @property
    def share_done(self) -> float:
        if self.is_finished:
            return 1.0
        return max(0.0, 1 - (1 - self._bound / self._goal) / _PROGRESS_GAP)

    def advance(self) -> None:
        """Do a short slice of work."""
        state, edge_count = self._search.passes[0], len(self._search.mesh.edges)
        is_first, before = self.work == 0, int(state["node_count"])
        node_limit = self._first_node_limit if is_first else before + 1 + _SLICE_WORK // edge_count
        advance(self._evaluator, self._search, node_limit)
        self.work += (int(state["node_count"]) - before) * edge_count
        self._bound = max(self._bound, float(state["root_bound"]))
        if state["task_count"] == 0:
            self._bound = max(self._bound, float(state["target"]))
        elif not is_first:
            return
        self.is_finished = self._bound >= self._goal
        if not self.is_finished and self.work > 0:
            self._aim(is_first, int(state["node_count"]))

    @property
    def _goal(self) -> float:
        return min(self._beyond_all, self.value * (1 + TOLERANCE) + ABSOLUTE_TOLERANCE)

    def _aim(self, is_first: bool, node_count: int) -> None:
        if is_first:
            self._step = min(
                _FIRST_SHARE_OF_GAP * (self._goal - self._bound), _FIRST_SHARE_OF_LOSS * self._scale
            )
        else:
            growth, self._last_node_count = max(node_count / self._last_node_count, 1.01), node_count
            # Far above the starting state's loss, what is left to show is that no state keeps the limits.
            is_far_up = self._bound > 1.5 * self._scale
            self._step *= min(max(math.log(_GROWTH) / math.log(growth), 0.5), math.inf if is_far_up else 2)
        is_near = self._bound + 1.5 * self._step >= self._goal
        self._begin_pass(self._goal if is_near else self._bound + self._step)

    def _begin_pass(self, target: float) -> None:
        self._search.tasks[0] = (0, ROOT, 0)
        self._search.passes[0] = (target, 0.0, 1, 0)
