"""The `auto` method of placement, an iterated local search. Effort is counted in work, not in time.

1. Place the units greedily, on today's switch state and on the reconfigured one.
2. Descend: move a unit or an open point and size all units again, until nothing helps.
3. Move a few at random and descend again, while that gains; then reconfigure around the best units.
"""

from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.loadflow.balanced.tracing import path_between
from domain.network.terminals import CLOSED, Statuses
from domain.placement.auto.descent import Breadth, beats, descend, make_bench, place_greedily
from domain.placement.problem import Layout, Placement, PlacementProblem
from domain.reconfiguration.methods import METHODS
from domain.search.evaluator import Score, adopt
from domain.search.units import equip, score_units, set_unit

_QUICK = Breadth(sites=3, site_doubt=0.03, cuts=2, retries_ties=False)
_NEAR_LIMITS = Breadth(sites=5, site_doubt=0.3, cuts=4, retries_ties=False)
_THOROUGH = Breadth(sites=40, site_doubt=1e9, cuts=12, retries_ties=True)
_SIZES_ONLY = Breadth(sites=0, site_doubt=0.0, cuts=0, retries_ties=False)
_MOST_UNITS_AT_ONCE, _GROUP_SIZE = 12, 6
# The search ends after this many kicks without a better layout, or when its load flows are spent.
_PATIENCE = 60
_LOAD_FLOWS = 120_000
_BUS_SOLVES = 40_000_000
# It moves on to a layout that is worse by up to this share, to cross ridges.
_DRIFT = 0.02


def _place_on_held(problem: PlacementProblem, control: Control, known: Layout | None) -> Placement:
    """Sites and sizes for a problem whose switches are held."""
    search = _Search(problem, control)
    search.place_greedily()
    if known is not None:
        search.improve(replace(known, statuses=problem.switching.start))
    search.wander()
    search.polish()
    return Placement(search.best, search.load_flows, search.convergence)


def place_auto(
    problem: PlacementProblem, reconfigured: Statuses, control: Control, known: Layout | None
) -> Placement:
    """Goes on from the best units on the reconfigured state and on today's, so it is worse than neither.

    `known` is the best layout of an earlier search.
    """
    placements = [_place_on_held(problem.held_at(reconfigured), control.stage(0, 0.1), known)]
    if len(problem.switching.ties) == 0 or control.stopped:
        return placements[0]
    if not np.array_equal(reconfigured, problem.switching.start):
        placements.append(
            _place_on_held(problem.held_at(problem.switching.start), control.stage(0.1, 0.2), known)
        )
    search = _Search(problem, control.stage(0.2, 1))
    for layout in [*(placement.layout for placement in placements), *filter(None, [known])]:
        search.improve(layout)
    search.reconfigure()
    search.wander()
    search.reconfigure()
    search.polish()
    load_flows = search.load_flows + sum(placement.load_flows for placement in placements)
    return Placement(search.best, load_flows, search.convergence)


def _path_from_source(parents: list[int], bus: int) -> list[int]:
    path = [bus]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    return path[::-1]


class _Search:
    def __init__(self, problem: PlacementProblem, control: Control) -> None:
        self.problem, self.control, switching = problem, control, problem.switching
        self.candidates = problem.candidates
        first_sites = self.candidates[: problem.unit_count]
        self.evaluator, self.units = equip(switching, first_sites, problem.rating)
        self.bench = make_bench(problem, self.evaluator, problem.unit_count, control)
        self.group_bench = make_bench(problem, self.evaluator, _GROUP_SIZE, control)
        self.random = np.random.default_rng(switching.request.seed)
        self.best = Layout(switching.start, first_sites, np.full(problem.unit_count, problem.rating.least))
        self.best_score = self._load(self.best)
        self.convergence: list[float] = []
        self.reconfigured: Layout | None = None
        self.other_load_flows, self.progress = 0, 0.0

    @property
    def load_flows(self) -> int:
        return self.evaluator.load_flows + self.other_load_flows

    def _load(self, layout: Layout) -> Score:
        units = self.units
        adopt(self.evaluator, layout.statuses)
        changed = np.flatnonzero((units.sites != layout.sites) | (units.sizes != layout.sizes)).tolist()
        # Units may trade places, so all leave before any arrives.
        for unit in changed:
            set_unit(self.evaluator, units, unit, int(units.sites[unit]), 0.0)
        units.sites[:] = layout.sites
        for unit in changed:
            set_unit(self.evaluator, units, unit, int(layout.sites[unit]), float(layout.sizes[unit]))
        return score_units(self.evaluator, units)

    def _descend(self, breadth: Breadth, first_move: int = 0) -> tuple[Layout, Score]:
        if len(self.units.sites) > _MOST_UNITS_AT_ONCE:
            self._descend_in_groups(breadth)
            breadth = _SIZES_ONLY
        scored = descend(self.evaluator, self.units, self.bench, breadth, first_move)
        layout = Layout(self.evaluator.flow.statuses.copy(), self.units.sites.copy(), self.units.sizes.copy())
        if beats(scored, self.best_score):
            self.best, self.best_score = layout, scored
        self.convergence.append(self.best_score.value)
        return layout, scored

    def _descend_in_groups(self, breadth: Breadth) -> None:
        """Sizing grows with the cube of the units, so many are moved a few neighbours at a time."""
        units, is_free = self.units, self.group_bench.sites.is_candidate
        score_units(self.evaluator, units)
        parents = self.evaluator.flow.buses["up_bus"].tolist()
        paths = [_path_from_source(parents, bus) for bus in units.sites.tolist()]
        order = sorted(range(len(paths)), key=paths.__getitem__)
        offset = self.random.integers(len(order))
        for first in range(0, len(order), _GROUP_SIZE - 2):
            if self.control.stopped:
                return
            members = np.take(order, offset + first + np.arange(_GROUP_SIZE), mode="wrap")
            group = units._replace(sites=units.sites[members], sizes=units.sizes[members])
            is_free[:] = self.bench.sites.is_candidate
            is_free[np.delete(units.sites, members)] = False
            descend(self.evaluator, group, self.group_bench, breadth, 0)
            units.sites[members], units.sizes[members] = group.sites, group.sizes

    def place_greedily(self) -> None:
        self._load(replace(self.best, sizes=np.zeros(len(self.best.sites))))
        for unit in range(len(self.best.sites)):
            if not self.control.stopped:
                place_greedily(self.evaluator, self.units, self.bench, unit)
        self._descend(_QUICK)

    def improve(self, layout: Layout) -> None:
        self._load(layout)
        self._descend(_QUICK)

    def wander(self) -> None:
        budget = min(_LOAD_FLOWS, _BUS_SOLVES // self.problem.fed_count)
        layout, standing, idle_count, spent = self.best, self.best_score, 0, 0
        patience = _PATIENCE * (4 if len(self.bench.tree.ties) else 1)
        while idle_count < patience and spent < budget and not self.control.stopped:
            self._load(layout)
            before = self.best_score
            tried, scored = self._descend(_NEAR_LIMITS if standing.violation else _QUICK, self._kick())
            if beats(scored, standing._replace(value=standing.value * (1 + _DRIFT))):
                layout, standing = tried, scored
            idle_count = idle_count + 1 if self.best_score is before else 0
            spent = self.load_flows - self.other_load_flows
            self.progress = 0.9 * min(1, spent / budget)
            self.control.report(self.progress)

    def _kick(self) -> int:
        """Move a few units or open points at random. Returns the move to go on with, to not undo this."""
        unit_count, tie_count = len(self.units.sites), len(self.bench.tree.ties)
        is_switching = tie_count > 0 and self.random.random() < 0.5
        unit = 0
        for _ in range(self.random.integers(1, 4)):
            if is_switching:
                self._exchange_at_random()
            elif (bus := int(self.random.choice(self.candidates))) not in self.units.sites:
                unit = int(self.random.integers(unit_count))
                set_unit(self.evaluator, self.units, unit, bus, float(self.units.sizes[unit]))
        if is_switching:
            return 0
        return unit_count if tie_count and self.random.random() < 0.5 else unit + 1

    def _exchange_at_random(self) -> None:
        evaluator, choices = self.evaluator, self.evaluator.choices
        score_units(evaluator, self.units)
        statuses = evaluator.flow.statuses.copy()
        tie = self.random.choice(np.flatnonzero(choices["is_movable"] & (statuses != CLOSED)))
        branch = evaluator.circuit.branches[tie]
        loop = path_between(evaluator.flow.buses, int(branch["from_bus"]), int(branch["to_bus"]))
        if len(loop := loop[choices["is_movable"][loop]]):
            cut = self.random.choice(loop)
            statuses[tie], statuses[cut] = CLOSED, choices["open_status"][cut]
            adopt(evaluator, statuses)

    def reconfigure(self) -> None:
        """The full search of the switch states around the best units, while that leads anywhere."""
        while self.best is not self.reconfigured and not self.control.stopped:
            self.reconfigured = self.best
            stage = self.control.stage(self.progress, self.progress)
            answer = METHODS["auto"].search(self.problem.switching_with(self.best), None, stage)
            self.other_load_flows += answer.load_flows
            if not np.array_equal(answer.statuses, self.best.statuses):
                self.improve(replace(self.best, statuses=answer.statuses))

    def polish(self) -> None:
        if not self.control.stopped:
            self._load(self.best)
            self._descend(_THOROUGH)
