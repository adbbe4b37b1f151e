"""The best sizes for units at given sites, by sequential quadratic programming.

Take the slopes from one load flow for each unit, and the curvature from the tree. Solve the quadratic program
within a trust region, take its step, and repeat until the loss and the violation settle.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from domain.compiled import Flags, Floats, StopFlag, copy_into, inner_kernel, lean_kernel, should_stop
from domain.loadflow.balanced.circuit import BASE_KVA, Circuit
from domain.loadflow.totals import LIMIT_SLACK, UNSOLVED_VIOLATION
from domain.placement.auto.curvature import Paths, bend_at_ratings, fill_hessian, make_paths
from domain.placement.auto.limits import count_limits, excess_of, is_near
from domain.placement.auto.quadratic import Program, along_row, make_program, minimise
from domain.search.evaluator import Evaluator, Score, is_better
from domain.search.units import Units, score_units, set_unit, surplus

# The program's rows: two bounds for each unit, the surplus, then the limits being watched.
_MOST_WATCHED = 4096
_LIMIT_PENALTY, _SURPLUS_PENALTY, _BOUND_PENALTY = 1e4, 1e8, 1e10
# Sizes aim this far inside a limit, to keep it despite what the linear model misses.
_MARGIN = 2e-7
_INCREMENT_SHARE = 2e-4
_SNAP_SHARE = 1e-6
_TOLERANCE = 1e-7
_MAX_ITERATIONS = 40
# The model may miss a change by this share. In a mesh, the tree's curvature is far too high.
_RADIAL_DOUBT, _MESHED_DOUBT = 0.3, 5.0


class Sizer(NamedTuple):
    """Work space. After `resize`, the rows hold the limits' multipliers, in per unit of loss."""

    program: Program
    row_count: NDArray[np.int64]
    is_watched: Flags
    paths: Paths
    best_sizes: Floats
    doubt: float


def make_sizer(circuit: Circuit, unit_count: int, is_meshed: bool) -> Sizer:
    limit_count = count_limits(circuit)
    return Sizer(
        make_program(unit_count, 2 * unit_count + 1 + min(limit_count, _MOST_WATCHED)),
        np.zeros(1, np.int64),
        np.zeros(limit_count, np.bool_),
        make_paths(len(circuit.buses)),
        np.zeros(unit_count),
        _MESHED_DOUBT if is_meshed else _RADIAL_DOUBT,
    )


@inner_kernel
def _watch_limits(evaluator: Evaluator, units: Units, sizer: Sizer) -> None:
    rows, count = sizer.program.rows, 2 * len(units.sites) + 1
    rows[count - 1].excess, rows[count - 1].penalty = surplus(evaluator, units), _SURPLUS_PENALTY
    for limit in range(len(sizer.is_watched)):
        if count < len(rows) and (
            sizer.is_watched[limit] or is_near(evaluator.circuit, evaluator.flow, limit)
        ):
            sizer.is_watched[limit] = True
            rows[count].limit, rows[count].penalty = limit, _LIMIT_PENALTY
            rows[count].excess = excess_of(evaluator.circuit, evaluator.flow, limit)
            count += 1
    sizer.row_count[0] = count


@inner_kernel
def _differentiate(evaluator: Evaluator, units: Units, sizer: Sizer, unit: int, standing: Score) -> bool:
    """The slopes of the loss and the limits, for a change of one unit's size by the largest size."""
    program, size, increment = sizer.program, units.sizes[unit], _INCREMENT_SHARE * units.rating.most
    set_unit(evaluator, units, unit, units.sites[unit], size + increment)
    perturbed = score_units(evaluator, units)
    change = (perturbed.loss_kw - standing.loss_kw) / BASE_KVA - program.hessian[
        unit, unit
    ] * increment**2 / 2
    program.gradient[unit] = change / _INCREMENT_SHARE
    first = 2 * len(units.sites)
    program.slopes[first, unit] = (surplus(evaluator, units) - program.rows[first].excess) / _INCREMENT_SHARE
    for index in range(first + 1, sizer.row_count[0]):
        row = program.rows[index]
        excess = excess_of(evaluator.circuit, evaluator.flow, row.limit)
        program.slopes[index, unit] = (excess - row.excess) / _INCREMENT_SHARE
    set_unit(evaluator, units, unit, units.sites[unit], size)
    return perturbed.violation < UNSOLVED_VIOLATION


@inner_kernel
def _scale(units: Units, sizer: Sizer, loss: float, radius: float) -> float:
    """Bring the program to a size of about 1, and add the bounds. Returns the loss that counts as 1."""
    program, rating, count = sizer.program, units.rating, len(units.sites)
    scale = loss + 1e-12
    for unit in range(count):
        scale = max(scale, 0.01 * program.hessian[unit, unit] * rating.most**2)
    for unit in range(count):
        program.gradient[unit] /= scale
        for other in range(unit + 1):
            program.hessian[unit, other] *= rating.most**2 / scale
        program.hessian[unit, unit] += 1e-7
        low, high = program.rows[2 * unit], program.rows[2 * unit + 1]
        low.excess = -min(radius, (units.sizes[unit] - rating.least) / rating.most)
        high.excess = -min(radius, 1 - units.sizes[unit] / rating.most)
        low.penalty = high.penalty = _BOUND_PENALTY
        program.slopes[2 * unit, unit], program.slopes[2 * unit + 1, unit] = -1.0, 1.0
    first = 2 * count
    program.rows[first].excess /= rating.most
    for unit in range(count):
        program.slopes[first, unit] /= rating.most
    for index in range(first, sizer.row_count[0]):
        program.rows[index].excess += _MARGIN
    return scale


@inner_kernel
def _predict(units: Units, sizer: Sizer, scale: float) -> tuple[float, float]:
    """What the step does to the loss, in kW, and to the violation. Unscales the multipliers."""
    program, step = sizer.program, sizer.program.step
    loss_change = violation_change = 0.0
    for unit in range(len(step)):
        slope = program.gradient[unit] + program.hessian[unit, unit] * step[unit] / 2
        for other in range(unit):
            slope += program.hessian[unit, other] * step[other]
        loss_change += slope * step[unit]
    program.rows[2 * len(step)].multiplier *= scale / units.rating.most
    for index in range(2 * len(step) + 1, sizer.row_count[0]):
        row = program.rows[index]
        excess = row.excess - _MARGIN
        violation_change += max(0.0, excess + along_row(program, index, step)) - max(0.0, excess)
        row.multiplier *= scale
    return loss_change * scale * BASE_KVA, violation_change


@inner_kernel
def _is_hopeless(
    standing: Score, rival: Score, change_kw: float, violation_change: float, doubt: float
) -> bool:
    least_violation = standing.violation + violation_change - doubt * abs(violation_change)
    if rival.excess_operations > 0 or max(0.0, least_violation) < rival.violation - LIMIT_SLACK:
        return False
    if least_violation > rival.violation + _MARGIN:
        return True
    return standing.value + change_kw - doubt * abs(change_kw) > rival.value


@inner_kernel
def _take_step(evaluator: Evaluator, units: Units, step: Floats) -> float:
    """Returns the longest change, as a share of the largest size."""
    least, most, longest = units.rating.least, units.rating.most, 0.0
    for unit in range(len(step)):
        size = units.sizes[unit] + step[unit] * most
        size = size if size > least + _SNAP_SHARE * most else least
        size = size if size < most - _SNAP_SHARE * most else most
        longest = max(longest, abs(size - units.sizes[unit]) / most)
        set_unit(evaluator, units, unit, units.sites[unit], size)
    return longest


@lean_kernel
def set_sizes(evaluator: Evaluator, units: Units, sizes: Floats) -> None:
    for unit in range(len(sizes)):
        set_unit(evaluator, units, unit, units.sites[unit], sizes[unit])


@lean_kernel
def resize(evaluator: Evaluator, units: Units, sizer: Sizer, rival: Score, stop_flag: StopFlag) -> Score:
    """Give the units their best sizes, or give up once these clearly cannot beat `rival`.

    The evaluator is left unsolved.
    """
    best = standing = score_units(evaluator, units)
    copy_into(sizer.best_sizes, units.sizes)
    for limit in range(len(sizer.is_watched)):
        sizer.is_watched[limit] = False
    sizer.row_count[0], radius = 0, 1.0
    for iteration in range(_MAX_ITERATIONS):
        if standing.violation >= UNSOLVED_VIOLATION:
            break
        watched = sizer.program.rows[2 * len(units.sites) + 1 : sizer.row_count[0]]
        is_bent = bend_at_ratings(evaluator, units, sizer.paths, watched)
        fill_hessian(evaluator, units, sizer.paths, sizer.program.hessian, False)
        _watch_limits(evaluator, units, sizer)
        has_slopes = True
        for unit in range(len(units.sites)):
            has_slopes = has_slopes and _differentiate(evaluator, units, sizer, unit, standing)
            has_slopes = has_slopes and not should_stop(stop_flag)
        if not has_slopes:
            sizer.row_count[0] = 0
            break
        if is_bent:
            fill_hessian(evaluator, units, sizer.paths, sizer.program.hessian, True)
        scale = _scale(units, sizer, standing.loss_kw / BASE_KVA, radius)
        minimise(sizer.program, sizer.row_count[0])
        change_kw, violation_change = _predict(units, sizer, scale)
        is_settled = -violation_change <= _TOLERANCE * standing.violation + LIMIT_SLACK / 2
        is_settled &= -change_kw <= _TOLERANCE * standing.loss_kw + 1e-12
        if is_settled and sizer.program.rows[2 * len(units.sites)].excess <= _MARGIN:
            break
        is_trusted = radius == 1 and not is_bent
        if is_trusted and _is_hopeless(standing, rival, change_kw, violation_change, sizer.doubt):
            break
        length = _take_step(evaluator, units, sizer.program.step)
        previous, standing = standing, score_units(evaluator, units)
        for _ in range(5):
            if standing.violation < UNSOLVED_VIOLATION:
                break
            for unit in range(len(units.sizes)):
                halfway = (units.sizes[unit] + sizer.best_sizes[unit]) / 2
                set_unit(evaluator, units, unit, units.sites[unit], halfway)
            standing, radius = score_units(evaluator, units), min(radius, length) / 2
        if is_better(standing, best):
            best = standing
            copy_into(sizer.best_sizes, units.sizes)
        # The first steps may run into limits that nobody was watching yet.
        if is_better(standing, previous):
            radius = min(1.0, radius * 1.3)
        elif iteration >= 2:
            radius = min(radius, length / 2)
        if min(radius, length) < 1e-9:
            break
    set_sizes(evaluator, units, sizer.best_sizes)
    return best
