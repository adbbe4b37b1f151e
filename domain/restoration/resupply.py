"""From an outage to its best final state, solved afresh and checked against the rules."""

from typing import NamedTuple

import numpy as np

from domain.compiled import Flags
from domain.control import Control
from domain.fields import Model
from domain.loadflow.state import SolvedState
from domain.loadflow.totals import LIMIT_SLACK
from domain.restoration.loss_minimisation import minimise_by_method, minimise_loss, rank_by_then
from domain.restoration.outage import Outage
from domain.restoration.phase_search import PhaseSearch
from domain.restoration.rank import CUT, LOST, VIOLATION
from domain.restoration.search import Search
from domain.search.problem import Answer
from domain.topology.groups import live_buses

# Of the time, the rest is for a search that may have to follow.
_FIRST_SHARE = 0.5
_MOST_ROUNDS = 12


AnySearch = Search | PhaseSearch


def _make_search(outage: Outage, control: Control) -> AnySearch:
    return PhaseSearch(outage, control) if outage.grid.is_unbalanced else Search(outage, control)


class Resupply(NamedTuple):
    search: AnySearch
    final: SolvedState
    proven_optimal: bool
    # From `fireworks`, unless it found no state within the limits.
    answer: Answer | None
    # Whether some step of the period is beyond the limits in force.
    fails_later: bool = False

    @property
    def is_restored(self) -> Flags:
        """The buses that are dead once the fault is isolated, and live at the end."""
        restored: Flags = self.final.live_buses & ~self.search.outage.buses["is_healthy"]
        return restored

    @property
    def worsens_limits(self) -> bool:
        return self.fails_later or bool(self.search.best_rank[VIOLATION] > 0)

    @property
    def is_shed(self) -> Flags:
        """The buses that are live once the fault is isolated, and dead at the end."""
        shed: Flags = ~self.final.live_buses & self.search.outage.buses["is_healthy"]
        return shed


def find_resupply(outage: Outage, control: Control, fireworks_options: Model | None = None) -> Resupply:
    """Over a period, search again for as long as the answer fails at steps that the search did not see."""
    if (period := outage.case.period) is None:
        return _find_at_chosen_steps(outage, control, fireworks_options)
    chosen = period.chosen
    for done in range(_MOST_ROUNDS):
        with control.keeping_back(2 * chosen.flow_s), control.share(1 if chosen.has_all else _FIRST_SHARE):
            resupply = _find_at_chosen_steps(outage, control, fireworks_options)
        bounds = outage.limits.relaxed if outage.baseline.request.strict_limits else outage.limits.bounds
        fails = chosen.add_worst(flow := chosen.over_all(resupply.final), outage.limits.bounds)
        control.report(1 - 0.5 ** (done + 1))
        if not fails or control.stopped:
            break
        outage = outage.with_case()
    fails = bool(flow.unsolved_hours or (flow.excess(bounds) > LIMIT_SLACK).any())
    is_exact = chosen.has_all or outage.baseline.request.then == "operations"
    return resupply._replace(
        proven_optimal=resupply.proven_optimal and is_exact and not fails, fails_later=fails
    )


def _find_at_chosen_steps(outage: Outage, control: Control, fireworks_options: Model | None) -> Resupply:
    (search, is_proven), then, answer = _search_lawfully(outage, control), outage.baseline.request.then, None
    if isinstance(search, PhaseSearch):
        return Resupply(search, _solve_afresh(search), is_proven, None)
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
        is_proven = search.prove() and not search.outage.case.keeps_every_loop
    return Resupply(search, _solve_afresh(search), is_proven, answer)


def _search_lawfully(outage: Outage, control: Control) -> tuple[AnySearch, bool]:
    """Healthy load is interrupted for a switch's sake only if that serves more, or keeps the limits."""
    if not outage.holds.are_avoidable:
        return _search_supply(outage, control)

    def shortfall(search: AnySearch) -> tuple[float, float]:
        dead = ~live_buses(outage.grid, search.best) & ~outage.isolation.buses
        return search.best_rank[VIOLATION], round(outage.baseline.buses["weight"][dead].sum(), 6)

    with control.share(_FIRST_SHARE):
        search, is_proven = _search_supply(outage, control)
    if not any(shortfall(search)):
        return search, is_proven
    other, is_other_proven = _search_supply(outage.with_case(may_interrupt=True), control)
    return (
        (other, is_other_proven)
        if shortfall(other) < shortfall(search)
        else (search, is_proven and is_other_proven)
    )


def _search_supply(outage: Outage, control: Control) -> tuple[AnySearch, bool]:
    """The finished search, and whether its best state is proved.

    Healthy load is shed neither to make room within an old violation, nor just to open a loop.
    """
    search, request = _make_search(outage, control), outage.baseline.request
    is_proven = search.run()
    if request.strict_limits or _is_harmless(search):
        return search, is_proven
    is_restored = live_buses(outage.grid, traded := search.best) & ~outage.buses["is_healthy"]
    spares = outage.limits.bounds is not outage.grid.bounds
    if spares and is_restored.any():
        search = _make_search(outage.sparing_the_healthy(), control)
        search.consider(traded)
        is_proven = search.run()
    if (
        request.keep_loops == "none"
        or np.array_equal(outage.radial_start, outage.start)
        or _is_harmless(search)
    ):
        return search, is_proven
    looped = outage.with_case(keeps_every_loop=True)
    (other := _make_search(looped.sparing_the_healthy() if spares else looped, control)).run()
    meshed, radial = other.best_rank, search.best_rank
    is_safer = (meshed[VIOLATION], meshed[CUT]) < (radial[VIOLATION], radial[CUT])
    # On a sound network, priorities may have asked for what the radial plan sheds.
    is_asked_for = not spares and radial[VIOLATION] == 0 and radial[LOST] < meshed[LOST]
    return (other, False) if is_safer and not is_asked_for else (search, is_proven)


def _is_harmless(search: AnySearch) -> bool:
    return not search.best_rank[[VIOLATION, CUT]].any()


def _solve_afresh(search: AnySearch) -> SolvedState:
    """So that a plan that breaks the rules never reaches an operator."""
    outage, grid, isolation = search.outage, search.outage.grid, search.outage.isolation
    final = outage.baseline.present.fork(outage.positions(search.best), grid)
    moved, live = final.closed != grid.switches["closed"], final.live_buses
    if (
        live[isolation.buses].any()
        or final.live_branches[isolation.branches].any()
        or grid.switches["locked"][moved].any()
        or np.count_nonzero(moved) > outage.most_operations
        or final.totals.loop_count != outage.count_fixed_loops(live)
    ):
        raise AssertionError("The restoration search returned a state that is not allowed.")
    return final
