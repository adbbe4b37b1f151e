"""The table of reconfiguration methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from domain.control import Control
from domain.fields import Model
from domain.reconfiguration.auto.search import search_auto
from domain.reconfiguration.models import Objective
from domain.reconfiguration.problem import Answer, Problem

EVERY_OBJECTIVE: tuple[Objective, ...] = get_args(Objective)


class NoOptions(Model):
    """This method has no settings."""


@dataclass(frozen=True)
class Method:
    # Takes the problem, its checked options and the control; returns the best state it saw when stopped.
    search: Callable[[Problem, Any, Control], Answer]
    options_model: type[Model] = NoOptions
    objectives: tuple[Objective, ...] = EVERY_OBJECTIVE
    # The limit when the request sets none.
    time_limit_s: float | None = None


METHODS: dict[str, Method] = {
    "auto": Method(lambda problem, _options, control: search_auto(problem, control)),
}
