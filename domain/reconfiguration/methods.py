"""The table of reconfiguration methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from domain.control import Control
from domain.fields import Model
from domain.reconfiguration.auto.search import search_auto
from domain.reconfiguration.exact.search import search_exact
from domain.reconfiguration.models import Objective
from domain.reconfiguration.problem import Answer, Problem
from domain.reconfiguration.published.fireworks import FireworksOptions, search_fireworks
from domain.reconfiguration.published.fuzzy_heuristic import search_fuzzy_heuristic
from domain.reconfiguration.published.harmony_search import HarmonyOptions, search_harmony
from domain.reconfiguration.published.plant_growth import PlantGrowthOptions, search_plant_growth
from domain.reconfiguration.published.ties import ThresholdOptions
from domain.reconfiguration.published.voltage_difference import search_voltage_difference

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
    "exact": Method(lambda problem, _options, control: search_exact(problem, control), time_limit_s=60),
    "voltage_difference": Method(
        search_voltage_difference, ThresholdOptions, ("loss", "loss_and_voltage"), time_limit_s=60
    ),
    "harmony_search": Method(search_harmony, HarmonyOptions, time_limit_s=60),
    "fireworks": Method(search_fireworks, FireworksOptions, time_limit_s=60),
    "plant_growth": Method(search_plant_growth, PlantGrowthOptions, time_limit_s=60),
    "fuzzy_heuristic": Method(search_fuzzy_heuristic, ThresholdOptions, ("fuzzy", "loss"), time_limit_s=60),
}
