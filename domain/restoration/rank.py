"""Which of two restorations is the better."""

from domain.compiled import Floats, inner_kernel, lean_kernel
from domain.loadflow.totals import LIMIT_SLACK
from domain.search.evaluator import TIE_TOLERANCE

# A rank is an array of these, each to be minimised in turn:
VIOLATION = 0  # how far the limits in force are broken
LOST = 1  # priority times kW of the load that could be reached, and is dead
CUT = 2  # the same for the healthy load alone, and the kVA of healthy DG, that is cut off
FIRST_OPERATIONS = 3  # the operations when `then` asks for the fewest, else 0
DISTURBED = 4  # healthy buses that are cut off, or are interrupted to move across a phase shift
VALUE = 5  # the evaluator's objective: the loss in kW, or `loss_and_voltage`
LOSS = 6
OPERATIONS = 7  # counted from the isolated state
RANK_SIZE = 8

# Sums of the same weights in another order differ by less than this, relatively.
_WEIGHT_TOLERANCE = 1e-12


@inner_kernel
def compare_weights(one: float, other: float) -> int:
    """-1, 0 or 1, as `one` is less than, equal to or more than `other`."""
    if abs(one - other) <= _WEIGHT_TOLERANCE * min(one, other):
        return 0
    return -1 if one < other else 1


@lean_kernel
def is_ahead(one: Floats, other: Floats) -> bool:
    gap = abs(one[VIOLATION] - other[VIOLATION])
    if (one[VIOLATION] == 0) != (other[VIOLATION] == 0) or gap > LIMIT_SLACK:
        return bool(one[VIOLATION] < other[VIOLATION])
    for place in range(LOST, RANK_SIZE):
        tolerance = TIE_TOLERANCE if place >= VALUE else _WEIGHT_TOLERANCE
        if abs(one[place] - other[place]) > tolerance * min(abs(one[place]), abs(other[place])) + 1e-15:
            return bool(one[place] < other[place])
    return False
