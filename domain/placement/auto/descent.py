"""Move units and open points, each move with new sizes, until none helps."""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, StopFlag, copy_into, inner_kernel, lean_kernel, should_stop
from domain.control import Control
from domain.loadflow.totals import LIMIT_SLACK
from domain.placement.auto.siting import Sites, best_site, make_sites, model_sites, rank_sites
from domain.placement.auto.sizing import Sizer, make_sizer, resize, set_sizes
from domain.placement.auto.violation_sensitivity import SENSITIVITY, rank_by_violation
from domain.placement.problem import PlacementProblem
from domain.search.evaluator import Evaluator, Score, swap_branches
from domain.search.tree import Tree, estimate_exchanges, freeze, make_tree
from domain.search.units import Units, score_units, set_unit, surplus

# Sizing stops this close to its optimum, so a smaller gain says nothing about a move.
_NOISE = 2e-6
_MAX_PASSES = 50
_NO_RIVAL = Score(1, math.inf, math.inf, 0.0, 0, math.inf, math.inf)


class Bench(NamedTuple):
    """The work space of one search."""

    sizer: Sizer
    sites: Sites
    sensitivities: Records
    tree: Tree
    # Of the state that moves start from: the sizes, how far their sum may grow, and the loss around each tie.
    standing_sizes: Floats
    room: Floats
    tie_losses: Floats
    # By branch: its feeders' loss when moving it last failed.
    failed_at: Floats
    stop_flag: StopFlag


def make_bench(problem: PlacementProblem, evaluator: Evaluator, unit_count: int, control: Control) -> Bench:
    circuit, tie_count = evaluator.circuit, len(problem.switching.ties)
    is_candidate = np.zeros(len(circuit.buses), np.bool_)
    is_candidate[problem.candidates] = True
    return Bench(
        sizer=make_sizer(circuit, unit_count, problem.switching.fixed_loop_count > 0),
        sites=make_sites(is_candidate, problem.fed_count),
        sensitivities=np.zeros(len(circuit.buses), SENSITIVITY),
        tree=make_tree(evaluator, tie_count),
        standing_sizes=np.zeros(unit_count),
        room=np.zeros(1),
        tie_losses=np.zeros(tie_count),
        failed_at=np.full(len(circuit.branches), -1.0),
        stop_flag=control.stop_flag,
    )


class Breadth(NamedTuple):
    """How many of the most promising moves are tried by load flow."""

    sites: int  # for each unit
    site_doubt: float  # the model may misjudge a site by this share of what the unit saves
    cuts: int  # for each tie
    retries_ties: bool  # also those whose feeders are as they were when they last failed


@inner_kernel
def beats(one: Score, other: Score) -> bool:
    """`is_better`, blind to what sizing cannot resolve."""
    if one.excess_operations != other.excess_operations:
        return one.excess_operations < other.excess_operations
    gap = abs(one.violation - other.violation)
    if (one.violation == 0) != (other.violation == 0) or gap > _NOISE * other.violation + LIMIT_SLACK:
        return one.violation < other.violation
    if abs(one.value - other.value) > _NOISE * other.value + 1e-9:
        return one.value < other.value
    return one.operations < other.operations


@inner_kernel
def _stand(evaluator: Evaluator, units: Units, bench: Bench) -> Score:
    """Size the present state, and model it for the moves that start from it."""
    resize(evaluator, units, bench.sizer, _NO_RIVAL, bench.stop_flag)
    standing = score_units(evaluator, units)
    copy_into(bench.standing_sizes, units.sizes)
    bench.room[0] = -surplus(evaluator, units)
    # The multiplier of a limit that stays broken is only its penalty.
    row_count = bench.sizer.row_count[0] if standing.violation == 0 else 0
    model_sites(evaluator, units, bench.sites, bench.sizer.program.rows[2 * len(units.sites) : row_count])
    freeze(evaluator, bench.tree)
    flow = evaluator.flow
    for slot in range(len(bench.tree.ties)):
        tie = evaluator.circuit.branches[bench.tree.ties[slot]]
        one, other = flow.buses[tie.from_bus].region, flow.buses[tie.to_bus].region
        bench.tie_losses[slot] = flow.regions[one].loss + flow.regions[other].loss
    return standing


@inner_kernel
def _relocate(
    evaluator: Evaluator, units: Units, bench: Bench, unit: int, standing: Score, breadth: Breadth
) -> bool:
    """Move one unit to the first site that is better."""
    home, is_feasible = units.sites[unit], standing.violation == 0
    saving = rank_sites(units, bench.sites, unit, is_feasible)
    if not is_feasible:
        rank_by_violation(evaluator.circuit, units, bench.sites, bench.sensitivities, unit, bench.room[0])
    bench.sites.buses[home].cost = math.inf
    for _ in range(breadth.sites):
        bus = best_site(bench.sites)
        site = bench.sites.buses[bus]
        if bus < 0 or should_stop(bench.stop_flag):
            break
        if is_feasible and site.cost > breadth.site_doubt * (abs(saving) + 1e-9):
            break
        site.cost = math.inf
        set_unit(evaluator, units, unit, bus, site.size)
        if beats(resize(evaluator, units, bench.sizer, standing, bench.stop_flag), standing):
            return True
        set_unit(evaluator, units, unit, home, bench.standing_sizes[unit])
        set_sizes(evaluator, units, bench.standing_sizes)
    return False


@inner_kernel
def _cheapest_cut(evaluator: Evaluator, tree: Tree, cut_count: int, standing: Score) -> int:
    """The most promising cut within `max_operations`, or on the way back to it; -1 if none is left."""
    goal, best, least = evaluator.goal[0], -1, math.inf
    spare = goal.max_operations - standing.operations
    for index in range(cut_count):
        cut = tree.cuts[index]
        estimate_kw = cut.loss_change_kw + goal.operation_cost_kw * cut.operations_change
        if cut.operations_change <= max(spare, -1) and estimate_kw < least:
            best, least = index, estimate_kw
    return best


@inner_kernel
def _exchange(
    evaluator: Evaluator, units: Units, bench: Bench, slot: int, standing: Score, breadth: Breadth
) -> bool:
    """Move one open point to the first place on its loop that is better."""
    tie = bench.tree.ties[slot]
    is_as_before = abs(bench.failed_at[tie] - bench.tie_losses[slot]) <= 1e-3 * bench.tie_losses[slot]
    if is_as_before and not breadth.retries_ties and standing.excess_operations == 0:
        return False
    tie_status, loop = evaluator.flow.statuses[tie], estimate_exchanges(evaluator, bench.tree, slot)
    for _ in range(breadth.cuts):
        index = _cheapest_cut(evaluator, bench.tree, loop.cut_count, standing)
        if index < 0 or should_stop(bench.stop_flag):
            break
        cut = bench.tree.cuts[index]
        cut.loss_change_kw = math.inf
        swap_branches(evaluator, tie, cut.branch, evaluator.choices[cut.branch].open_status)
        if beats(resize(evaluator, units, bench.sizer, standing, bench.stop_flag), standing):
            return True
        swap_branches(evaluator, cut.branch, tie, tie_status)
        set_sizes(evaluator, units, bench.standing_sizes)
    bench.failed_at[tie] = bench.tie_losses[slot]
    return False


@lean_kernel
def descend(evaluator: Evaluator, units: Units, bench: Bench, breadth: Breadth, first_move: int) -> Score:
    """Go round the units and then the ties, from `first_move` on. The evaluator is left solved."""
    unit_count = len(units.sites)
    move_count, quiet_count = unit_count + len(bench.tree.ties), 0
    standing = _NO_RIVAL
    for turn in range(first_move, first_move + _MAX_PASSES * move_count):
        if quiet_count == 0:
            standing = _stand(evaluator, units, bench)
        move = turn % move_count
        if move < unit_count:
            has_moved = _relocate(evaluator, units, bench, move, standing, breadth)
        else:
            has_moved = _exchange(evaluator, units, bench, move - unit_count, standing, breadth)
        quiet_count = 0 if has_moved else quiet_count + 1
        if quiet_count == move_count or should_stop(bench.stop_flag):
            break
    return score_units(evaluator, units)


@lean_kernel
def place_greedily(evaluator: Evaluator, units: Units, bench: Bench, unit: int) -> None:
    """Put a unit where the model of the loss alone wants it; this needs no solvable state."""
    score_units(evaluator, units)
    model_sites(evaluator, units, bench.sites, bench.sizer.program.rows[:0])
    rank_sites(units, bench.sites, unit, False)
    bus = best_site(bench.sites)
    if bus >= 0:
        set_unit(evaluator, units, unit, bus, bench.sites.buses[bus].size)
