"""Whether two columns say the same thing, to the digits that each shows."""

import statistics
from collections.abc import Sequence
from decimal import Decimal

_TOLERANCE = 0.01

Figures = Sequence[float | None]


def _rounding(figures: Figures) -> float:
    """Half of the last digit of those that show the most."""
    exponents = (Decimal(repr(one)).normalize().as_tuple().exponent for one in set(figures) if one)
    return 0.5 * 10.0 ** min(0, min((one for one in exponents if isinstance(one, int)), default=0))


def first_difference(figures: Figures, others: Figures, factors: Sequence[float]) -> int | None:
    """The first row at which a figure is not the other times its factor."""
    rounding, other_rounding = _rounding(figures), _rounding(others)
    for row, (one, other, factor) in enumerate(zip(figures, others, factors, strict=True)):
        if one is None and other:
            return row
        allowed = _TOLERANCE * abs(one or 0) + min(0.05 * abs(one or 0), rounding) + other_rounding * factor
        if one is not None and other is not None and abs(one - other * factor) > allowed:
            return row
    return None


def usual_ratio(figures: Figures, others: Figures, factors: Sequence[float]) -> float:
    """Among the larger half, whose digits say more."""
    rows = sorted(
        (abs(b), a / b / factor) for a, b, factor in zip(figures, others, factors, strict=True) if a and b
    )
    return statistics.median(ratio for _, ratio in rows[len(rows) // 2 :]) if rows else 1.0
