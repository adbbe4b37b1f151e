"""What every study request has in common."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, TypeVar

from pydantic import BaseModel, Field, ValidationError

from domain.errors import InvalidInputError
from domain.fields import Model, Positive, VoltageLimit, defect_from, left_out_if_null
from domain.profiles import Period

KeepLoops = Literal["high_voltage", "all", "none"]


class LimitOverrides(Model):
    """Limits that replace the network's for one study. A bus's own limits still hold."""

    v_min_pu: VoltageLimit | None = None
    """Lowest voltage allowed, per unit."""
    v_max_pu: VoltageLimit | None = None
    """Highest voltage allowed, per unit."""
    max_loading_percent: Positive | None = None
    """Highest loading allowed, in percent of a rating."""
    max_unbalance_percent: Positive | None = left_out_if_null()
    """Highest voltage unbalance allowed on an unbalanced network, percent."""


class StudyRequest(Model):
    # Whether the network's `emergency_limits` apply.
    is_emergency: ClassVar[bool] = False

    load_scale: Annotated[float, Field(strict=True, ge=0, le=1e6)] = 1
    """Multiplies every load; generators and capacitors stay as they are."""
    limits: LimitOverrides | None = None
    """Fields that override the network's limits."""

    @property
    def first_step(self) -> Mapping[str, float] | None:
        """By series, the factors at the time of switching; None where the powers are the network's own."""
        return None

    @property
    def is_over_time(self) -> bool:
        return False


class OverPeriod(StudyRequest):
    period: Period | None = None
    """The steps in time over which loads and generators follow their `profile`."""

    @property
    def first_step(self) -> Mapping[str, float] | None:
        return self.period.data.at(0) if self.period else None

    @property
    def is_over_time(self) -> bool:
        return self.period is not None

    @property
    def step_count(self) -> int:
        return self.period.data.clock.step_count if self.period else 1


def period_of(request: StudyRequest) -> Period | None:
    return request.period if isinstance(request, OverPeriod) else None


class SearchRequest(StudyRequest):
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 0
    """One seed gives one answer, unless the time limit cuts in."""
    time_limit_s: Annotated[float, Field(strict=True, gt=0, le=86_400)] | None = None
    """Stop searching after this many seconds, and return the best plan so far."""


class NoOptions(Model):
    """This method has no settings."""


ModelT = TypeVar("ModelT", bound=BaseModel)


def read_request(model: type[ModelT], data: object, *within: str) -> ModelT:
    """Check a request given as plain data, or a part of one that stands `within` a field."""
    try:
        return model.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    raise InvalidInputError(defect_from({**error, "loc": (*within, *error["loc"])}) for error in errors)
