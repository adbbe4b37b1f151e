"""What a meter on a branch reads, and the scaling of loads that stands for it in a network's history."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from domain.fields import Model, NonNegative, Number

MeasuredPhase = Literal["a", "b", "c"]


class PhaseMeasurement(Model):
    """Either `p_kw`, with `q_kvar` if that is known, or `current_a`."""

    p_kw: Number | None = None
    """Real power toward the load, at the end that feeds the branch, kW."""
    q_kvar: Number | None = None
    """Reactive power toward the load, kvar; without it, each load keeps its power factor."""
    current_a: NonNegative | None = None
    """The current as a load flow gives it: the larger of those at the two ends, amperes."""

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        forms = [self.p_kw is not None, self.current_a is not None, bool(getattr(self, "phases", None))]
        if sum(forms) != 1 or (self.q_kvar is not None and self.p_kw is None):
            raise ValueError(
                "Give one of: `p_kw`, with or without `q_kvar`; `current_a`; or either under `phases`"
            )
        return self


class Measurement(PhaseMeasurement):
    """Either `p_kw`, with `q_kvar` if that is known, or `current_a`; or those by phase."""

    phases: Annotated[dict[MeasuredPhase, PhaseMeasurement], Field(fail_fast=True)] | None = None
    """On an unbalanced network, by the phases at `from_bus`."""


class PhaseFactors(Model):
    p_factor: float
    """The loads' real power is now so many times what they were given."""
    q_factor: float
    """The same for their reactive power; where they were given none, it multiplies their real power."""


class Factors(PhaseFactors):
    """With `phases`, the two factors are those of the loads' sums."""

    load_count: int
    """How many loads were scaled."""
    phases: dict[str, PhaseFactors] | None = None


class Scaling(Model):
    """It is stored in place of the loads that it scales, so a field may be added, and none changed.

    It covers what `bus` reaches without passing the `stops`, whatever the switches do later.
    """

    bus: str
    stops: list[str]
    phases: list[str] = Field(default_factory=list)
    # One for each phase, or for all together.
    p_factors: list[float]
    q_factors: list[float]
    is_q_of_p: bool = False
    # Of several changes merged into one: a later turn overrides an earlier.
    turn: int = 0
