"""From an outage to its best final state, solved afresh and checked against the rules."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.restoration.incumbent import try_state
from domain.restoration.loss_minimisation import minimise_by_method, minimise_loss, rank_by_then
from domain.restoration.outage import Outage
from domain.restoration.rank import CUT, RANK_SIZE, VIOLATION, is_ahead
from domain.restoration.search import Search
from domain.search.problem import Answer

_OF_SUPPLY = np.arange(RANK_SIZE) <= CUT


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

    @property
    def worsens_limits(self) -> bool:
        return bool(self.search.incumbent.best_rank[VIOLATION] > 0)

    @property
    def is_shed(self) -> Flags:
        """The buses that are live once the fault is isolated, and dead at the end."""
        shed: Flags = ~self.final.live_buses & self.search.outage.buses["is_healthy"]
        return shed


def find_resupply(outage: Outage, control: Control, fireworks_options: Model | None = None) -> Resupply:
    (search, is_proven), then, answer = _search_supply(outage, control), outage.baseline.request.then, None
    if then != "operations" or fireworks_options is not None:
        # Without a solution this is the loss at no-load voltages, which serves as a yardstick.
        rank_by_then(search, outage.before_fault.totals.loss_kw)
    if fireworks_options is not None:
        answer = None if control.stopped else minimise_by_method(search, "fireworks", fireworks_options)
        is_proven = False
    elif then != "operations":
        if not control.stopped:
            minimise_loss(search)
        search.top_up()
        is_proven = search.prove()
    return Resupply(search, _solve_afresh(search), is_proven, answer)


def _search_supply(outage: Outage, control: Control) -> tuple[Search, bool]:
    """The finished search, and whether its best state is proved.

    Healthy load is shed neither to make room within an old violation, nor just to open a loop.
    """
    search, request = Search(outage, control), outage.baseline.request
    is_proven, rank = search.run(), search.incumbent.best_rank
    if request.strict_limits or rank[VIOLATION] == rank[CUT] == 0:
        return search, is_proven
    spares = outage.limits.bounds is not outage.grid.bounds
    if spares and rank[CUT] > 0 and (outage.is_reachable & ~outage.buses["is_healthy"]).any():
        traded, search = search.incumbent.best, Search(outage.sparing_the_healthy(), control)
        try_state(search.incumbent, traded)
        is_proven, rank = search.run(), search.incumbent.best_rank
    if (
        request.keep_loops == "none"
        or outage.radial_start is outage.start
        or rank[VIOLATION] == rank[CUT] == 0
    ):
        return search, is_proven
    looped = Outage(outage.baseline, outage.isolation, outage.tripped, keeps_every_loop=True)
    other = Search(looped if search.outage is outage else looped.sparing_the_healthy(), control)
    other.run()
    # Some loops might have been opened at no harm, so nothing is proved.
    is_ahead_in_supply = is_ahead(
        *(np.where(_OF_SUPPLY, one, 0) for one in (other.incumbent.best_rank, rank))
    )
    return (
        (other, False)
        if is_ahead_in_supply and other.incumbent.best_rank[CUT] <= rank[CUT]
        else (search, is_proven)
    )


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
