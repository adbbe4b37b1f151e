"""What a study over a period must say of its series and of its steps."""

from dataclasses import replace

from domain.loadflow.measured import some_violations
from domain.loadflow.old_violations import no_worse_than
from domain.loadflow.period import PeriodFlow
from domain.network.document import Network
from domain.network.series import series_named, unmatched_in_words
from domain.profiles import Period, in_words
from domain.words import figure


def hours_in_words(hours: float) -> str:
    return f"{hours:,.2f}".rstrip("0").rstrip(".") + " h"


def outcome_in_words(
    today: PeriodFlow, flow: PeriodFlow, opens_loops: bool, is_infeasible: bool
) -> list[str]:
    """What is still broken after the switching, and why more is lost, if it is."""
    warnings = []
    if flow.breaks_limits:
        lead = "No switching can keep" if is_infeasible else "No switching was found that keeps"
        after, before = (hours_in_words(one.hours_outside_limits) for one in (flow, today))
        worst = f" At their worst: {some_violations(flow)}." if flow.violation_count else ""
        warnings.append(
            f"{lead} every limit at every step. Some are broken for {after}, against {before} today.{worst}"
        )
        worse = replace(flow, grid=flow.grid.held_to(no_worse_than(today)))
        if worse.violation_count and not today.unsolved_hours:
            lead = "To ease the others, the plan makes these worse than they are today"
            warnings.append(f"{lead}: {some_violations(worse)}.")
    if flow.loss_kwh > today.loss_kwh * (1 + 1e-8) and not today.unsolved_hours:
        reasons = ["it opens loops that are closed today"] * opens_loops
        if today.breaks_limits:
            effect = "eases" if flow.breaks_limits else "cures"
            reasons.append(f"it {effect} what is broken today ({some_violations(today)})")
        rise = f"from {figure(today.loss_kwh)} to {figure(flow.loss_kwh)} kWh"
        warnings.append(f"The plan raises the loss {rise}, because {' and '.join(reasons)}.")
    return warnings


def period_in_words(network: Network, period: Period, flow: PeriodFlow) -> list[str]:
    """`flow` is of the state that the study leads to."""
    named, warnings = series_named(network), []
    if not named:
        warnings.append("No load or generator has a profile, so every step of the period is the same.")
    elif period.series:
        warnings += unmatched_in_words(network, list(period.series))
    if period.next_hours and flow.hours < period.next_hours - 1e-9:
        warnings.append(
            f"The profiles end after {hours_in_words(flow.hours)} of the {period.next_hours:g} asked for."
        )
    if flow.unsolved_hours:
        warnings.append(
            f"The load flow has no solution for {hours_in_words(flow.unsolved_hours)}, as at "
            f"{in_words(flow.clock.time_of(flow.worst_step()))}. loss_kwh leaves those steps out."
        )
    return warnings
