"""Y = L D L^T of the nodal admittance matrix, which is symmetric, a column at a time.

The pattern is that with every switch closed, so it is found once for a model. No connection, direction of
feed or loop is a special case. A change touches only its own columns, and those above them in the
elimination tree.
"""

from typing import NamedTuple

import numpy as np

from domain.compiled import (
    Complexes,
    Flags,
    Indexes,
    Records,
    kernel,
    lean_kernel,
    record,
    scaled,
    squared,
    unsigned,
)
from domain.topology.conductors import spans_of

# A column's first place holds the diagonal.
COLUMN = record(
    first=np.uint32,
    stop=np.uint32,
    first_use=np.uint32,
    stop_use=np.uint32,
    first_stamp=np.uint32,
    stop_stamp=np.uint32,
)
# An earlier column, and the place in it of this column's row.
USE = record(column=np.uint32, place=np.uint32)
# One of the branches' admittances, and the row that it adds to.
STAMP = record(row=np.uint32, value=np.uint32)
_LEAST_PIVOT = 1e-14


class Pattern(NamedTuple):
    columns: Records
    rows: Records
    uses: Records
    stamps: Records


class Factors(NamedTuple):
    # What the matrix is made of: the branches' admittances, and by place, those of what is at the buses.
    values: Complexes
    shunts: Complexes
    leaks: Complexes
    is_changed: Flags
    # L, with D on its diagonal.
    lower: Complexes
    inverses: Complexes


@kernel
def _fill_in(first: Indexes, stop: Indexes, earlier: Indexes, filled: Indexes) -> int:
    """Each row's columns in L, found up the elimination tree. It writes as many as `filled` has room for."""
    parent, seen, count = np.full(len(first), -1, np.int32), np.full(len(first), -1, np.int32), 0
    for row in range(len(first)):
        seen[row] = row
        for place in range(first[row], stop[row]):
            column = earlier[place]
            while seen[column] != row:
                if count < len(filled):
                    filled[count, 0], filled[count, 1] = row, column
                if parent[column] < 0:
                    parent[column] = row
                seen[column], column, count = row, parent[column], count + 1
    return count


def make_pattern(count: int, rows: Indexes, columns: Indexes, value_count: int) -> Pattern:
    """The first entries are the branches' admittances, in order; the rest only ask for a place."""
    is_lower = (rows >= columns) & (rows < count)
    by_row = np.flatnonzero(is_lower)[np.argsort(rows[is_lower], kind="stable")]
    spans = (*spans_of(rows[by_row], count), columns[by_row])
    filled = np.empty((_fill_in(*spans, np.empty((0, 2), np.int32)), 2), np.int32)
    _fill_in(*spans, filled)
    diagonal = np.arange(count, dtype=np.int32)
    all_rows, all_columns = np.append(filled[:, 0], diagonal), np.append(filled[:, 1], diagonal)
    order = np.lexsort((all_rows, all_columns))
    records, uses = np.zeros(count, COLUMN), np.zeros(len(filled), USE)
    records["first"], records["stop"] = spans_of(all_columns[order], count)
    records["first_use"], records["stop_use"] = spans_of(filled[:, 0], count)
    uses["column"], uses["place"] = filled[:, 1], np.argsort(order)[: len(filled)]
    stamped = np.flatnonzero(is_lower[:value_count])
    stamped = stamped[np.argsort(columns[stamped], kind="stable")]
    stamps = np.zeros(len(stamped), STAMP)
    stamps["row"], stamps["value"] = rows[stamped], stamped
    records["first_stamp"], records["stop_stamp"] = spans_of(columns[stamped], count)
    return Pattern(records, all_rows[order].astype(np.uint32), uses, stamps)


def places_of(pattern: Pattern, ones: Indexes, others: Indexes) -> Indexes:
    """Of the entries between these nodes. For one with ground, a spare place at the end."""
    columns, count = pattern.columns, len(pattern.columns)
    keys = np.repeat(np.arange(count), columns["stop"] - columns["first"]) * count + pattern.rows
    low, high = np.minimum(ones, others).astype(np.int64), np.maximum(ones, others)
    return np.where(high < count, np.searchsorted(keys, low * count + high), len(keys)).astype(np.int32)


def make_factors(pattern: Pattern, values: Complexes) -> Factors:
    count, size = len(pattern.columns) + 1, len(pattern.rows) + 1
    shunts, lower, leaks, inverses = (
        np.zeros(length, np.complex128) for length in (size, size, count, count)
    )
    return Factors(values.copy(), shunts, leaks, np.ones(count, np.bool_), lower, inverses)


@lean_kernel
def factorise(pattern: Pattern, factors: Factors, work: Complexes) -> None:
    """The changed columns. Each is summed afresh: taking a switch's admittance off would leave noise."""
    rows, lower = pattern.rows, factors.lower
    for index in range(len(pattern.columns)):
        if not factors.is_changed[index]:
            continue
        column = pattern.columns[index]
        for place in range(column.first, column.stop):
            work[rows[place]] = factors.shunts[place]
        for stamp in pattern.stamps[column.first_stamp : column.stop_stamp]:
            work[stamp.row] += factors.values[stamp.value]
        for use in pattern.uses[column.first_use : column.stop_use]:
            earlier = pattern.columns[use.column]
            weight = lower[use.place] * lower[earlier.first]
            for place in range(use.place, earlier.stop):
                work[rows[place]] -= lower[place] * weight
        pivot = work[index] + factors.leaks[index]
        pivot = pivot if squared(pivot) > _LEAST_PIVOT**2 else complex(_LEAST_PIVOT, 0)
        factors.inverses[index] = inverse = scaled(pivot.conjugate(), 1 / squared(pivot))
        for place in range(column.first, column.stop):
            lower[place] = work[rows[place]] * inverse
            factors.is_changed[rows[place]] = True
        lower[column.first], factors.is_changed[index] = pivot, False


@lean_kernel
def substitute(pattern: Pattern, factors: Factors, values: Complexes) -> None:
    """From the currents into the nodes to their voltages, in place."""
    rows, lower, count = pattern.rows, factors.lower, len(pattern.columns)
    for index in range(unsigned(count)):
        column, value = pattern.columns[index], values[index]
        if value != 0:
            for place in range(unsigned(column.first + 1), unsigned(column.stop)):
                values[rows[place]] -= lower[place] * value
    for back in range(count - 1, -1, -1):
        column = pattern.columns[unsigned(back)]
        value = values[unsigned(back)] * factors.inverses[unsigned(back)]
        for place in range(unsigned(column.first + 1), unsigned(column.stop)):
            value -= lower[place] * values[rows[place]]
        values[unsigned(back)] = value
    values[count] = 0
