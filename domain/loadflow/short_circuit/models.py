"""The short-circuit study's request and result."""

from pydantic import Field

from domain.fields import Ids, Model, Positive, examples
from domain.requests import StudyRequest


class ShortCircuitRequest(StudyRequest):
    """The initial fault currents of IEC 60909 at every bus."""

    model_config = examples({"short_circuit_mva": 250})

    open_switches: Ids | None = None
    """Solve as if exactly these switches were open."""
    short_circuit_mva: Positive | None = None
    """The fault level of the sources that have none of their own, MVA."""


class BusFaultLevel(Model):
    id: str
    max_ka: float | None
    """The three-phase maximum, kA; null on a dead bus."""
    min_ka: float | None
    """The two-phase minimum, kA."""


class ShortCircuitResult(Model):
    buses: list[BusFaultLevel]
    within_ratings: bool | None
    """Whether no switch is beyond its `max_fault_ka` or `trip_a`; null where none has either."""
    warnings: list[str] = Field(default_factory=list)
