"""The diagonal of a sparse symmetric matrix's inverse (Takahashi, Fagan and Chen, 1973).

With Y = L D L^T, the entries of Z = Y^-1 on the pattern of L follow from each other, last column first:

    Z_ij = [i = j] / D_j - sum over k > j of Z_ik L_kj

A radial network has no fill, so time and memory grow with its buses alone.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from domain.compiled import Complexes, Indexes, kernel
from domain.errors import NoSolutionError

_RESONANT = "The fault currents have no finite value: negative reactances cancel the others. Check x_ohm."


@kernel
def _takahashi(starts: Indexes, rows: Indexes, lower: Complexes, pivots: Complexes) -> Complexes:
    """L is by columns, each with its rows in order, and so with its diagonal first. Z is laid out like it."""
    inverse = np.zeros(len(lower), np.complex128)
    for column in range(len(pivots) - 1, -1, -1):
        first, stop = starts[column], starts[column + 1]
        for one in range(first + 1, stop):
            place, last = starts[rows[one]], starts[rows[one] + 1] - 1
            for other in range(one, stop):
                while place < last and rows[place] < rows[other]:
                    place += 1
                if rows[place] == rows[other]:
                    inverse[other] -= inverse[place] * lower[one]
                    if other != one:
                        inverse[one] -= inverse[place] * lower[other]
        inverse[first] = 1 / pivots[column]
        for one in range(first + 1, stop):
            inverse[first] -= inverse[one] * lower[one]
    return inverse


def factorise(matrix: sparse.csc_array) -> tuple[SuperLU, Complexes]:
    """The factors, for solving, and the diagonal of the inverse."""
    options = {"SymmetricMode": True, "Equil": False}
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options=options)
    except RuntimeError:
        raise NoSolutionError(_RESONANT) from None
    if not np.array_equal(factors.perm_r, factors.perm_c):
        raise NoSolutionError(_RESONANT)
    (lower := factors.L).sort_indices()
    inverse = _takahashi(lower.indptr, lower.indices, lower.data, factors.U.diagonal())
    diagonal: Complexes = inverse[lower.indptr[factors.perm_c]]
    return factors, diagonal
