"""From an outage to its best final state, solved afresh and checked against the rules."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.restoration.loss_minimisation import minimise_by_method, minimise_loss, rank_by_then
from domain.restoration.normal import state_before_fault
from domain.restoration.outage import Outage
from domain.restoration.search import Search
from domain.search.problem import Answer


class Resupply(NamedTuple):
    search: Search
    final: SolvedState
    proven_optimal: bool
    # From `fireworks`, unless it found no state within the limits.
    answer: Answer | None

    @property
    def is_restored(self) -> Flags:
        """The buses that are dead once the fault is isolated, and live at the end."""
        restored: Flags = self.final.live_buses & ~self.search.outage.buses["is_healthy"]
        return restored


def find_resupply(outage: Outage, control: Control, fireworks_options: Model | None = None) -> Resupply:
    search, then, answer = Search(outage, control), outage.baseline.request.then, None
    is_proven = search.run()
    if then != "operations" or fireworks_options is not None:
        # Without a solution this is the loss at no-load voltages, which serves as a yardstick.
        rank_by_then(search, state_before_fault(outage).totals.loss_kw)
    if fireworks_options is not None:
        answer, is_proven = minimise_by_method(search, "fireworks", fireworks_options), False
    elif then != "operations":
        minimise_loss(search)
        search.top_up()
        is_proven = search.prove()
    return Resupply(search, _solve_afresh(search), is_proven, answer)


def _solve_afresh(search: Search) -> SolvedState:
    """So that a plan that breaks the rules never reaches an operator."""
    outage, grid, isolation = search.outage, search.outage.grid, search.outage.isolation
    final = outage.baseline.present.fork(outage.positions(search.incumbent.best), grid)
    moved, live = final.closed != grid.switches["closed"], final.live_buses
    if (
        live[isolation.buses].any()
        or final.live_branches[isolation.branches].any()
        or grid.switches["locked"][moved].any()
        or np.count_nonzero(moved) > search.incumbent.evaluator.goal["max_operations"][0]
        or final.totals.loop_count != outage.count_fixed_loops(live)
    ):
        raise AssertionError("The restoration search returned a state that is not allowed.")
    return final
