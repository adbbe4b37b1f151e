"""A small dense quadratic program with soft constraints, by a primal-dual interior point method.

    minimise  g.d + d.H.d / 2 + sum over rows of penalty * max(0, excess + slope.d)

Each row is `excess + slope.d + slack - overshoot = 0`, with a multiplier between 0 and its penalty. The
program always has a solution, which breaks the rows least where they cannot all be kept.
"""

import math
from typing import NamedTuple

import numpy as np

from domain.compiled import Floats, Records, inner_kernel, lean_kernel, record

ROW = record(
    excess=np.float64,
    penalty=np.float64,
    multiplier=np.float64,
    slack=np.float64,
    overshoot=np.float64,
    # Newton's step for the multiplier is weight * (slope.direction + residual).
    weight=np.float64,
    residual=np.float64,
    change=np.float64,
    limit=np.int64,  # the caller's name for the row
)
# A multiplier falls quickly and rises slowly, so it starts high.
_FIRST_MULTIPLIER = 5e3
_LAST_GAP = 1e-10
_MAX_ITERATIONS = 100
_TO_BOUNDARY = 0.99


class Program(NamedTuple):
    gradient: Floats
    hessian: Floats  # its lower triangle
    rows: Records
    slopes: Floats  # by row and variable
    step: Floats  # the solution
    direction: Floats
    factor: Floats


def make_program(size: int, most_rows: int) -> Program:
    square, rows, slopes = np.zeros((size, size)), np.zeros(most_rows, ROW), np.zeros((most_rows, size))
    return Program(np.zeros(size), square, rows, slopes, np.zeros(size), np.zeros(size), square.copy())


@inner_kernel
def along_row(program: Program, row: int, vector: Floats) -> float:
    total = 0.0
    for index in range(len(vector)):
        total += program.slopes[row, index] * vector[index]
    return total


@lean_kernel
def _solve_in_place(matrix: Floats, vector: Floats) -> None:
    """Cholesky's method on the lower triangle. A pivot lost to rounding freezes its variable."""
    size = len(vector)
    for row in range(size):
        for column in range(row + 1):
            total = matrix[row, column]
            for inner in range(column):
                total -= matrix[row, inner] * matrix[column, inner]
            if column < row:
                matrix[row, column] = total * matrix[column, column]
                vector[row] -= matrix[row, column] * vector[column]
            else:
                matrix[row, row] = 1 / math.sqrt(total) if total > 1e-15 * matrix[row, row] else 0.0
        vector[row] *= matrix[row, row]
    for row in range(size - 1, -1, -1):
        vector[row] *= matrix[row, row]
        for column in range(row):
            vector[column] -= matrix[row, column] * vector[row]


@inner_kernel
def _find_direction(program: Program, row_count: int, gap: float) -> None:
    """Newton's step towards multiplier * slack = (penalty - multiplier) * overshoot = gap."""
    direction, factor, step = program.direction, program.factor, program.step
    for one in range(len(step)):
        direction[one] = -program.gradient[one]
        for other in range(len(step)):
            factor[one, other] = program.hessian[max(one, other), min(one, other)]
            direction[one] -= factor[one, other] * step[other]
    for index in range(row_count):
        row = program.rows[index]
        unused = row.penalty - row.multiplier
        row.weight = 1 / (row.slack / row.multiplier + row.overshoot / unused)
        row.residual = row.excess + along_row(program, index, step) + gap / row.multiplier - gap / unused
        for one in range(len(step)):
            slope = program.slopes[index, one]
            if slope != 0:
                direction[one] -= slope * (row.multiplier + row.weight * row.residual)
                for other in range(one + 1):
                    factor[one, other] += row.weight * slope * program.slopes[index, other]
    _solve_in_place(factor, direction)


@inner_kernel
def _advance(program: Program, row_count: int, gap: float) -> float:
    """Go along the direction as far as keeps everything positive; returns the share of it taken."""
    steepest = _TO_BOUNDARY
    for index in range(row_count):
        row = program.rows[index]
        row.change = row.weight * (along_row(program, index, program.direction) + row.residual)
        unused = row.penalty - row.multiplier
        rise, fall = row.change / row.multiplier, row.change / unused
        steepest = max(steepest, -rise, fall, 1 + rise - gap / (row.multiplier * row.slack))
        steepest = max(steepest, 1 - fall - gap / (unused * row.overshoot))
    share = _TO_BOUNDARY / steepest
    for index in range(row_count):
        row = program.rows[index]
        unused = row.penalty - row.multiplier
        row.slack += share * ((gap - row.slack * row.change) / row.multiplier - row.slack)
        row.overshoot += share * ((gap + row.overshoot * row.change) / unused - row.overshoot)
        row.multiplier = min(row.multiplier + share * row.change, row.penalty * (1 - 1e-15))
    for index in range(len(program.step)):
        program.step[index] += share * program.direction[index]
    return share


@lean_kernel
def minimise(program: Program, row_count: int) -> None:
    """Fill `step` and the rows' multipliers. Variables and rows must be scaled to about 1."""
    for index in range(len(program.step)):
        program.step[index] = 0.0
    for index in range(row_count):
        row = program.rows[index]
        row.multiplier, row.slack = min(_FIRST_MULTIPLIER, row.penalty / 2), 1.0
        row.overshoot = row.multiplier / (row.penalty - row.multiplier)
    share = 1.0
    for _ in range(_MAX_ITERATIONS):
        gap = 0.0
        for index in range(row_count):
            row = program.rows[index]
            gap += row.multiplier * row.slack + (row.penalty - row.multiplier) * row.overshoot
        gap /= 2 * row_count
        if not gap > _LAST_GAP:
            break
        gap *= 0.03 if share > 0.7 else 0.3
        _find_direction(program, row_count, gap)
        share = _advance(program, row_count, gap)
