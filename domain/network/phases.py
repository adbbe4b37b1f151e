"""What an unbalanced network adds to its elements: phases, windings, and the coils that they make."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from domain.fields import Flag, Id, Kilovolts, Model, NonNegative

Phase = Literal["a", "b", "c", "n", "s1", "s2"]
Conductor = Literal["a", "b", "c", "n", "s1", "s2", "g"]
Conductors = Annotated[list[Conductor], Field(min_length=1, max_length=4)]
Connection = Literal["wye", "delta"]
Row = Annotated[
    list[Annotated[float, Field(strict=True, ge=-1e12, le=1e12)]], Field(min_length=1, max_length=4)
]
Matrix = Annotated[list[Row], Field(min_length=1, max_length=4)]

ABC, NEUTRAL, GROUND = ("a", "b", "c"), "n", "g"
ROOT3 = math.sqrt(3)


class Winding(Model):
    """One winding of a transformer, with a coil for each phase."""

    bus: Id
    phases: Conductors
    """A wye goes from each to ground, or to a last `n`. A delta goes from each to the next."""
    connection: Connection = "wye"
    is_reversed: Flag = False
    """With each coil's ends swapped, as in the second leg of a centre tap."""
    kv: Kilovolts
    """Rated voltage, kV: across a single coil, and else line to line."""
    r_percent: NonNegative
    """Resistance, percent on the transformer's `rated_kva`."""
    tap_ratio: Annotated[float, Field(strict=True, ge=0.5, le=2)] = 1
    """Multiplies `kv`. A regulator's steps are added to it."""

    @property
    def coils(self) -> list[tuple[str, str]]:
        coils = coils_of(self.phases, self.connection)
        return [(other, one) for one, other in coils] if self.is_reversed else coils

    @property
    def coil_kv(self) -> float:
        return self.kv / ROOT3 if self.connection == "wye" and len(self.coils) > 1 else self.kv

    @property
    def line_kv(self) -> float:
        return self.coil_kv * ROOT3 if self.connection == "wye" else self.kv


def live_conductors(phases: Sequence[str]) -> list[str]:
    return [one for one in phases if one not in (NEUTRAL, GROUND)]


def coils_of(phases: Sequence[str], connection: str) -> list[tuple[str, str]]:
    """The pairs of conductors across which the parts of an element lie."""
    if connection == "delta":
        pairs = list(zip(phases, [*phases[1:], phases[0]], strict=True))
        return pairs if len(phases) > 2 else pairs[:1]
    if len(phases) > 1 and phases[-1] in (NEUTRAL, GROUND):
        return [(one, phases[-1]) for one in phases[:-1]]
    return [(one, GROUND) for one in phases]


def positive_sequence(matrix: Any) -> float:
    """The mean of the diagonal, less that of the rest. What is no matrix is left for its own check."""
    try:
        count, own = len(matrix), sum(row[place] for place, row in enumerate(matrix))
        return float(own / count - (sum(map(sum, matrix)) - own) / max(1, count * (count - 1)))
    except (TypeError, LookupError, ArithmeticError):
        return 0.0


def two_winding_fields(given: dict[str, Any]) -> dict[str, Any]:
    """What a transformer's `windings` say of its plain fields. Empty if they cannot be read."""
    try:
        first, *others = map(Winding.model_validate, given["windings"])
        other = next((one for one in others if one.bus != first.bus), others[0])
        r_percent = first.r_percent + other.r_percent
        uk_percent = max(1e-6, math.hypot(r_percent, given["x_percent"][0]))
    except (ValueError, TypeError, LookupError, ArithmeticError):
        return {}
    ends = {"from_bus": first.bus, "to_bus": other.bus, "from_kv": first.line_kv, "to_kv": other.line_kv}
    return ends | {"uk_percent": uk_percent, "ur_percent": r_percent}
