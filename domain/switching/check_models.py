"""The switching check's request and result."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from domain.fields import Id, Model, examples
from domain.loadflow.models import Summary
from domain.requests import StudyRequest
from domain.slicing import IN_SLICES
from domain.switching.models import Plan

MAX_STEPS = 10_000


class OwnStep(Model):
    switch: Id
    action: Literal["open", "close"]


def _from_words(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    action, _, switch = given.strip().partition(" ")
    return {"switch": switch.strip(), "action": action.lower()}


def _few_enough(steps: list[OwnStep]) -> list[OwnStep]:
    if len(steps) > MAX_STEPS:
        raise ValueError(f"List should have at most {MAX_STEPS} items, not {len(steps)}")
    return steps


class SwitchingCheckRequest(StudyRequest):
    """Put an operator's own steps through the checks that a plan's steps pass."""

    model_config = examples(
        {"steps": [{"switch": "33", "action": "close"}, {"switch": "7", "action": "open"}]}
    )

    steps: Annotated[
        list[Annotated[OwnStep, BeforeValidator(_from_words, json_schema_input_type=OwnStep | str)]],
        Field(default_factory=list, max_length=MAX_STEPS),
        IN_SLICES,
        AfterValidator(_few_enough),
    ]
    """In order. A step may also be given in words, as `open 7`."""


class SwitchingCheckResult(Plan):
    after: Summary | None  # type: ignore[assignment]
    """Null where the final state has no solution."""
    safe: bool
    """Whether no step has a warning."""
