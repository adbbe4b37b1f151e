"""Whether a plan for one instant does harm over the network's stored profiles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from domain.control import Control
from domain.fields import Model
from domain.loadflow.period import PeriodFlow
from domain.loadflow.period_words import hours_in_words
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.series import series_named
from domain.network.variation import vary
from domain.profiles import Profiles, ProfileSet
from domain.requests import StudyRequest, period_of
from domain.studies.kind import StudyKind
from domain.studies.outcome import Outcome, outcome_of
from domain.switching.models import Plan
from domain.words import figure, some_ids

_HARM = "The plan does harm over the profiles"
# In steps times buses and series. Two load flows get through some twenty million a second.
_MOST_WORK, _MOST_URGENT_WORK, _WORK_PER_LIMIT_S = 60_000_000, 6_000_000, 1_500_000
_WINDOWS, _LEAST_STEPS, _NEARLY_ALL = 12, 24, 0.7
_NEGLIGIBLE_SHARE = 1e-4


def does_harm(warnings: Sequence[str]) -> bool:
    return any(warning.startswith(_HARM) for warning in warnings)


def is_checked_over_profiles(kind: StudyKind, network: Network, request: StudyRequest) -> bool:
    return issubclass(kind.result_model, Plan) and not period_of(request) and bool(series_named(network))


def run_checked(
    kind: StudyKind,
    network: Network,
    request: StudyRequest,
    control: Control,
    stored: ProfileSet | None,
    is_compiled: bool = True,
) -> Model:
    """Run a study, and warn if its plan does harm over `stored`."""
    plan = kind.run(network, request, control)
    if not (
        stored and isinstance(plan, Plan) and plan.after and (plan.operations or vars(plan).get("units"))
    ):
        return plan
    warnings = [_not_checked(stored, "the solver for periods is still being compiled")]
    if is_compiled:
        warnings = _harm_in_words(kind, outcome_of(kind.name, network, request, plan), stored, control)
    return plan.model_copy(update={"warnings": plan.warnings + warnings})


def _not_checked(stored: ProfileSet, reason: str) -> str:
    return f"The plan is not checked against the profiles {stored.name!r}: {reason}."


def _harm_in_words(kind: StudyKind, outcome: Outcome, stored: ProfileSet, control: Control) -> list[str]:
    network = outcome.network
    if missing := sorted(series_named(network).difference(stored.names)):
        return [_not_checked(stored, f"they have no series {some_ids(missing)}")]
    work = _MOST_URGENT_WORK if kind.urgent else _MOST_WORK
    if limit_s := outcome.request.get("time_limit_s"):
        work = min(work, int(_WORK_PER_LIMIT_S * max(1, limit_s)))
    count = work // (len(network.buses) + len(stored.names))
    count = stored.clock.step_count if count > _NEARLY_ALL * stored.clock.step_count else count
    if count < min(stored.clock.step_count, _LEAST_STEPS):
        return [_not_checked(stored, "that would take too long; give a period")]

    # The profiles say how the loads vary, in place of the study's own guesses.
    plain = replace(outcome, request=outcome.request | {"load_scale": 1})
    states, profiles = (plain.state(0), plain.state()), _sample(stored, count)
    today, planned = (_over(state, profiles, control) for state in states)
    # Serving more load, or the same load around a fault, is worth its loss.
    compares_loss = not kind.urgent and np.array_equal(states[0].live_buses, states[1].live_buses)
    if not (harms := _harms(today, planned, compares_loss)):
        return []
    part = f", on {profiles.clock.step_count:,} of their steps" * (count < stored.clock.step_count)
    advice = "Give a period for the time that it has to hold."
    return [f"{_HARM} {stored.name!r}{part}: it {', and '.join(harms)}. {advice}"]


def _sample(stored: ProfileSet, count: int) -> Profiles:
    """All of them, or runs of steps from evenly spread times."""
    if count == stored.clock.step_count:
        return stored.read(range(count))
    length = count // _WINDOWS
    firsts = np.linspace(0, stored.clock.step_count - length, _WINDOWS).astype(int).tolist()
    factors = np.vstack([stored.read(range(first, first + length)).factors for first in firsts])
    return Profiles(stored.clock.part(range(len(factors))), stored.names, factors)


def _over(state: SolvedState, profiles: Profiles, control: Control) -> PeriodFlow:
    return state.over_period(vary(state.grid, profiles), lambda _: control.raise_if_cancelled())


def _harms(today: PeriodFlow, planned: PeriodFlow, compares_loss: bool) -> list[str]:
    harms = []
    if planned.hours_outside_limits > today.hours_outside_limits:
        after, before = (hours_in_words(flow.hours_outside_limits) for flow in (planned, today))
        harms.append(f"breaks limits for {after}, against {before} with today's state")
    if (
        compares_loss
        and not today.unsolved_hours
        and planned.loss_kwh > today.loss_kwh * (1 + _NEGLIGIBLE_SHARE)
    ):
        after, before = (figure(flow.loss_kwh) for flow in (planned, today))
        harms.append(f"loses more energy than today's state, {after} kWh against {before}")
    return harms
