"""What the rules for limits read: of one state, or of a state at its worst over a period."""

from abc import abstractmethod
from typing import Protocol

import numpy as np

from domain.compiled import Floats
from domain.loadflow.models import Violation
from domain.loadflow.totals import LIMIT_SLACK
from domain.network.bounds import excess_over, kind_and_place
from domain.network.grid import Grid
from domain.words import violation_in_words

_VIOLATIONS_NAMED = 5


class Measured(Protocol):
    grid: Grid

    @abstractmethod
    def readings(self) -> Floats:
        """The value that each of the grid's `bounds` is on; NaN where it is dead, unrated or unsolved."""

    @property
    @abstractmethod
    def violation_count(self) -> int:
        """One without a solution may have none."""

    @property
    @abstractmethod
    def breaks_limits(self) -> bool:
        """True without a solution too."""

    def phase_of(self, limit: int) -> str | None:
        """The phase that a reading is of, where that is known."""
        return None

    def violations(self, most: int | None = None) -> list[Violation]:
        """The worst first. The state has a solution."""
        readings = self.readings()
        excess = excess_over(self.grid, self.grid.bounds, readings)
        broken = np.flatnonzero(excess > LIMIT_SLACK)
        worst = broken[np.argsort(-excess[broken], kind="stable")[:most]]
        return [
            violation_of(self.grid, limit, reading, self.phase_of(limit))
            for limit, reading in zip(worst.tolist(), readings[worst].tolist(), strict=True)
        ]


def some_violations(state: Measured) -> str:
    """The worst few, and how many more there are."""
    named = [violation_in_words(vars(one)) for one in state.violations(_VIOLATIONS_NAMED)]
    more = [f"and {left:,} more"] if (left := state.violation_count - len(named)) > 0 else []
    return "; ".join([words[0].lower() + words[1:] for words in named] + more)


def violation_of(grid: Grid, limit: int, reading: float, phase: str | None = None) -> Violation:
    """`limit` is a place in the grid's bounds."""
    kind, place = kind_and_place(grid, limit)
    if kind == "overload":
        element, id_, unit, scale = "branch", grid.branch_ids[place], "percent", 100.0
    elif kind == "source_capacity":
        source = grid.network.sources[place]
        element, id_, unit, scale = "source", source.id, "kva", source.max_kva or 0
    elif kind == "unbalance":
        element, id_, unit, scale = "bus", grid.network.buses[place].id, "percent", 1.0
    else:
        element = "bus"
        id_ = grid.network.buses[place].id
        unit = "pu"
        scale = 1 - 2 * (kind == "undervoltage")
    # Rounded, so that a limit reads as it was given.
    bound = round(float(grid.bounds[limit]) * scale, 10)
    return Violation(
        kind=kind, element=element, id=id_, value=reading * scale, limit=bound, unit=unit, phase=phase
    )
