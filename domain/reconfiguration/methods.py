"""The table of reconfiguration methods: all that the studies above this one use of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from domain.control import Control
from domain.fields import Model
from domain.reconfiguration.auto.search import search_auto
from domain.reconfiguration.exact.search import search_exact
from domain.reconfiguration.published.fireworks import FireworksOptions, search_fireworks
from domain.reconfiguration.published.fuzzy_heuristic import search_fuzzy_heuristic
from domain.reconfiguration.published.harmony_search import HarmonyOptions, search_harmony, search_with_units
from domain.reconfiguration.published.plant_growth import PlantGrowthOptions, search_plant_growth
from domain.reconfiguration.published.ties import ThresholdOptions
from domain.reconfiguration.published.voltage_difference import search_voltage_difference
from domain.requests import NoOptions
from domain.search.models import Objective
from domain.search.problem import Answer, Problem

EVERY_OBJECTIVE: tuple[Objective, ...] = get_args(Objective)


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


__all__ = ["METHODS", "HarmonyOptions", "search_with_units"]
