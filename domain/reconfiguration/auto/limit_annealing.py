"""Annealing on the linear model, for when limits bind or the objective is not the loss.

Each tie's open point is drawn from a few on its loop, with a chance in proportion to exp(-E / T). E is the
objective plus the weighted violation and excess of operations. Only the load flow accepts a state.
"""

import math
from typing import NamedTuple

from domain.compiled import Records, copy_into, inner_kernel, lean_kernel, should_stop
from domain.loadflow.balanced.measuring import sum_regions
from domain.loadflow.totals import Totals
from domain.network.terminals import Statuses
from domain.randomness import below
from domain.reconfiguration.auto.annealing import Run, noise
from domain.reconfiguration.auto.linear_model import LinearModel, calibrate
from domain.reconfiguration.auto.ring import Opening, Ring, estimate_opening, follow_exchange, lay_out
from domain.search.evaluator import HARM_WEIGHT, Evaluator, Score, adopt, is_better, score, score_totals
from domain.search.objectives import LOSS
from domain.search.tree import Loop, Tree, estimate_exchanges, exchange, freeze, write_statuses

# How much the loss, as a share of the loss before, steers `fuzzy` across its plateaus.
_TIE_BREAK_WEIGHT = 0.02
# An opening that costs this many temperatures ends the look along its side of the loop.
_HOPELESS = 7
_SWEEPS_BETWEEN_FULL_LOOKS = 8
# A state that the model puts this little beyond the limits may be within them.
_DOUBT = 5e-4
_NO_VIOLATION = 1e-7
# A load flow takes about as long for each bus as so many visits in a ring.
VISITS_PER_BUS_SOLVED = 30
# Even with no state to check, the model is calibrated again after so many times that work.
_DRIFT_CHECKS = 4


class Weights(NamedTuple):
    violation: float
    operation: float
    growth: float  # of a limit's own weight, each time that it is found broken


class Sums(NamedTuple):
    """The model's running totals."""

    loss_kw: float
    violation: float
    loading_sum: float
    rated_count: int
    operations: int


@inner_kernel
def _estimated_score(goals: Records, sums: Sums, opening: Opening) -> Score:
    totals = Totals(
        True, sums.loss_kw, 0.0, sums.violation, 0.0, 0, 0.0, 0, 0.0, opening.max_drop_pu,
        opening.max_rise_pu, opening.max_loading, sums.loading_sum, sums.rated_count, 0, 0,
    )  # fmt: skip
    return score_totals(goals, totals, opening.imbalance, sums.operations, 0.0)


@inner_kernel
def _energy(goals: Records, state: Score, weights: Weights, surcharge: float) -> float:
    """`surcharge` is what the limits' own weights add to the violation."""
    steering: float = _TIE_BREAK_WEIGHT * state.tie_break / goals[0].loss_before_kw
    penalties = (
        weights.violation * (state.violation + surcharge) + weights.operation * state.excess_operations
    )
    return state.guide + steering + penalties


@inner_kernel
def _redraw(
    evaluator: Evaluator,
    tree: Tree,
    model: LinearModel,
    ring: Ring,
    slot: int,
    loop: Loop,
    sums: Sums,
    weights: Weights,
    temperature: float,
    cutoff: float,
    run: Run,
) -> tuple[int, Sums, Score]:
    """Choose among the tie and cuts ever further from it. Returns the cut or -1, and its figures."""
    goals, stay = evaluator.goal, Opening(0.0, 0.0, 0.0, 0, 0.0, 0.0, 0.0, 0.0)
    # The loss alone rules most cuts out, and while no limit is broken that takes no ring.
    is_laid_out = goals[0].objective != LOSS or sums.violation > _NO_VIOLATION
    if is_laid_out:
        lay_out(evaluator, tree, model, ring, tree.ties[slot], loop)
        stay = estimate_opening(evaluator, tree, model, ring, loop.from_count, weights.growth)
    chosen, chosen_sums, chosen_score = -1, sums, _estimated_score(goals, sums, stay)
    standing = _energy(goals, chosen_score, weights, stay.penalty - stay.violation)
    least = standing + temperature * noise(run.random)
    for first, stop in ((0, loop.from_cut_count), (loop.from_cut_count, loop.cut_count)):
        index, energy = first, standing
        while index < stop and energy - standing < cutoff:
            cut, luck, tried = tree.cuts[index], temperature * noise(run.random), index
            index += 1 + below(run.random, index - first)
            loss_kw, operations = sums.loss_kw + cut.loss_change_kw, sums.operations + cut.operations_change
            if goals[0].objective == LOSS:
                hope = Sums(loss_kw, sums.violation - stay.violation, 0.0, 0, operations)
                energy = _energy(goals, _estimated_score(goals, hope, stay), weights, 0.0)
                if energy + luck >= least:
                    continue
            if not is_laid_out:
                lay_out(evaluator, tree, model, ring, tree.ties[slot], loop)
                is_laid_out = True
            opening = estimate_opening(evaluator, tree, model, ring, model.subtrees[cut.node].ring_edge, 0.0)
            after = Sums(
                loss_kw,
                sums.violation - stay.violation + opening.violation,
                sums.loading_sum - stay.loading_sum + opening.loading_sum,
                sums.rated_count - stay.rated_count + opening.rated_count,
                operations,
            )
            estimated = _estimated_score(goals, after, opening)
            energy = _energy(goals, estimated, weights, opening.penalty - opening.violation)
            if energy + luck < least:
                chosen, chosen_sums, chosen_score, least = tried, after, estimated, energy + luck
    return chosen, chosen_sums, chosen_score


@lean_kernel
def _check(evaluator: Evaluator, tree: Tree, model: LinearModel) -> tuple[Score, Sums]:
    """Solve the evaluator's state, and start the model from it."""
    solved = score(evaluator)
    freeze(evaluator, tree)
    calibrate(evaluator, tree, model)
    totals = sum_regions(evaluator.circuit, evaluator.flow)
    violation = totals.violation + (HARM_WEIGHT * totals.harm if evaluator.goal[0].shuns_harm else 0.0)
    # A collapse counts in millions, which would drown the model's differences.
    violation = violation if totals.is_solved else float(len(evaluator.circuit.buses))
    return solved, Sums(totals.loss_kw, violation, totals.loading_sum, totals.rated_count, solved.operations)


@inner_kernel
def _may_beat(estimated: Score, best: Score, best_violation: float) -> bool:
    violation = estimated.violation if estimated.violation > _DOUBT or best_violation > 0 else 0.0
    return is_better(
        Score(estimated[0], violation, *estimated[2:]), Score(best[0], best_violation, *best[2:])
    )


@lean_kernel
def anneal_with_limits(
    evaluator: Evaluator,
    tree: Tree,
    model: LinearModel,
    ring: Ring,
    best: Statuses,
    first: Weights,
    most_weight: float,
    run: Run,
) -> None:
    """Cool from the evaluator's state, and leave in `best` the best state checked in the run's second half.

    The penalty weights rise while a limit is broken and fall otherwise, so the walk keeps crossing the edge
    of what is allowed.
    """
    goal, statuses, layout = evaluator.goal[0], evaluator.flow.statuses, ring.layouts[0]
    best_score, sums = _check(evaluator, tree, model)
    best_violation, has_best, has_moved = sums.violation, False, False
    copy_into(best, statuses)
    ring.weights[:] = 1
    temperature, cooling = run.hot, math.pow(run.cold / run.hot, 1 / max(1, run.sweeps - 1))
    step, weights = math.pow(most_weight / first.violation, 1 / run.sweeps), first
    # Load flows get no more time than the model does.
    check_work, paid_work = VISITS_PER_BUS_SOLVED * len(evaluator.circuit.buses), layout.work
    for sweep in range(run.sweeps):
        cutoff = math.inf if sweep % _SWEEPS_BETWEEN_FULL_LOOKS == 0 else _HOPELESS * temperature
        is_late = sweep >= run.sweeps // 2
        for slot in range(len(tree.ties)):
            if should_stop(run.stop_flag):
                return
            loop = estimate_exchanges(evaluator, tree, slot)
            layout.work += loop.from_count + loop.to_count
            index, sums, estimated = _redraw(
                evaluator, tree, model, ring, slot, loop, sums, weights, temperature, cutoff, run
            )
            is_due = sweep == run.sweeps - 1 and slot == len(tree.ties) - 1
            if index >= 0:
                node, has_moved = tree.cuts[index].node, True
                exchange(evaluator, tree, slot, loop, node)
                follow_exchange(evaluator.circuit, tree, model, ring, model.subtrees[node].ring_edge)
                is_promising = is_late and (not has_best or _may_beat(estimated, best_score, best_violation))
                is_due |= layout.work - paid_work > check_work * (1 if is_promising else _DRIFT_CHECKS)
            if is_due and has_moved:
                write_statuses(evaluator, tree, ring.statuses)
                adopt(evaluator, ring.statuses)
                solved, sums = _check(evaluator, tree, model)
                paid_work, has_moved = paid_work + check_work, False
                if not has_best or is_better(solved, best_score):
                    best_score, best_violation, has_best = solved, sums.violation, is_late
                    copy_into(best, statuses)
        violation_weight = weights.violation * (step if sums.violation > _NO_VIOLATION else 1 / step)
        operation_weight = weights.operation * (step if sums.operations > goal.max_operations else 1 / step)
        weights = Weights(
            max(violation_weight, first.violation), max(operation_weight, temperature), first.growth
        )
        temperature *= cooling
