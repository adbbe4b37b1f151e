"""The report's charts, as SVG. The stylesheet gives them their fonts and colours."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple
from xml.etree import ElementTree

import leather  # type: ignore[import-untyped]
from markupsafe import Markup

from domain.loadflow.period_words import hours_in_words
from domain.network.elements import Limits
from domain.studies.outcome import Data, Outcome
from service.console.snapshot import Snapshot

WIDTH, HEIGHT = 1000, 350
_MOST_POINTS = 1500
_MOST_ID_LENGTH, _CHARACTERS_ACROSS = 12, 100
_BEFORE, _AFTER, _LIMIT = "#8a94a1", "#0b6bcb", "#c62828"
_PHASES = {"a": "#1668c1", "b": "#d97706", "c": "#15905a"}

Values = Sequence[float | None]


class Chart(NamedTuple):
    title: str
    svg: Markup


class _Places(leather.Scale):  # type: ignore[misc]
    """From 1 to `count` exactly, where a linear scale would run on to a round number."""

    def __init__(self, count: int) -> None:
        self._count = count

    def contains(self, place: int) -> bool:
        return 1 <= place <= self._count

    def project(self, place: int, left: float, right: float) -> float:
        return round(left + (right - left) * (place - 1) / (self._count - 1), 1)


def charts_of(outcome: Outcome, bus_order: Sequence[int], states: dict[str, Snapshot]) -> list[Chart]:
    """`states` are named for the legend; the last is the one that the study leads to."""
    limits = list(states.values())[-1].limits
    charts = _over_time(outcome.result["period"], limits) if outcome.result.get("period") else []
    charts += _voltage_profiles(outcome, bus_order, states, (limits.v_min_pu, limits.v_max_pu))
    is_rated = any(any(state.branches.loading_percent) for state in states.values())
    title, column = ("Loading, %", "loading_percent") if is_rated else ("Current, A", "current_a")
    flows = {
        name: sorted((value for value in getattr(state.branches, column) if value is not None), reverse=True)
        for name, state in states.items()
    }
    charts.append(_chart(title, "Branches, highest first", flows, [limits.max_loading_percent] * is_rated))
    charts.append(
        _chart("Convergence", "Iterations", {"Best so far": outcome.result.get("convergence") or []})
    )
    return [chart for chart in charts if chart is not None]


def _voltage_profiles(
    outcome: Outcome, bus_order: Sequence[int], states: dict[str, Snapshot], band: Sequence[float]
) -> list[Chart | None]:
    """One of all the states; or, by phase, one of each."""
    ids, x_name = [outcome.network.buses[bus].id for bus in bus_order], "Buses, along each feeder"
    if not outcome.network.is_unbalanced:
        voltages = {name: [state.buses.v_pu[bus] for bus in bus_order] for name, state in states.items()}
        return [_chart("Voltage profile, p.u.", x_name, voltages, band, ids)]
    charts = []
    for name, state in states.items():
        phases = {phase: [v_pu[bus] for bus in bus_order] for phase, v_pu in state.buses.phases.items()}
        title = f"Voltage profile by phase, {name.lower()}, p.u."
        charts.append(_chart(title, x_name, phases, band, ids, is_by_phase=True))
    return charts


def _over_time(period: Data, limits: Limits) -> list[Chart | None]:
    states = (
        {"Before": period["before"], "After": period["after"]}
        if "after" in period
        else {"As studied": period}
    )
    summary = period.get("after", period)
    stride = summary["series"]["steps_per_point"]
    spelling = (
        "%Y-%m-%d" if summary["hours"] > 24 * 14 else "%m-%d %H:%M" if summary["hours"] > 24 else "%H:%M"
    )
    times = [f"{datetime.fromisoformat(time):{spelling}}" for time in summary["series"]["at"]]
    each = hours_in_words(stride * summary["step_minutes"] / 60)
    means, extremes = (
        f"Time, UTC{f'; {what} of each {each}' * (stride > 1)}" for what in ("means", "extremes")
    )

    def lines(name: str) -> dict[str, Values]:
        return {state: one["series"][name] for state, one in states.items()}

    band, rating = (limits.v_min_pu, limits.v_max_pu), [limits.max_loading_percent]
    return [
        _chart("Loss over time, kW", means, lines("loss_kw"), ids=times),
        _chart("Voltage range over time, p.u.", extremes, lines("v_min_pu"), band, times, lines("v_max_pu")),
        _chart("Highest loading over time, %", extremes, lines("max_loading_percent"), rating, times),
    ]


def _thinned(values: Values) -> list[tuple[int, float | None]]:
    """Each stretch's extremes, which are all that print can show of a long series."""
    points = list(enumerate(values, 1))
    if len(points) <= _MOST_POINTS:
        return points
    stretch = 2 * len(points) // _MOST_POINTS + 1
    kept: list[tuple[int, float | None]] = []
    for start in range(0, len(points), stretch):
        known = [(value, place) for place, value in points[start : start + stretch] if value is not None]
        extremes = sorted({min(known)[::-1], max(known)[::-1]}) if known else []
        kept += extremes or [(start + 1, None)]
    return kept


def _chart(
    title: str,
    x_name: str,
    series: Mapping[str, Values],
    limits: Sequence[float] = (),
    ids: Sequence[str] = (),
    tops: Mapping[str, Values] | None = None,
    *,
    is_by_phase: bool = False,
) -> Chart | None:
    """`tops` are second lines of the same series."""
    known = [
        value
        for values in (*series.values(), *(tops or {}).values())
        for value in values
        if value is not None
    ]
    count = max(map(len, series.values()))
    if not known or count < 2:
        return None
    low, high = min(known), max(known)
    reach = max(high - low, 0.01 * abs(high), 0.001)
    near_limits = [limit for limit in limits if low - reach <= limit <= high + reach]
    low, high = min([low, *near_limits]), max([high, *near_limits, low + reach])

    chart = leather.Chart()
    chart.set_x_scale(_Places(count))
    chart.add_y_scale(_exact(low), _exact(high))
    names = [id_[:_MOST_ID_LENGTH] for id_ in ids] or [f"{place:,}" for place in range(1, count + 1)]
    every = math.ceil(count * (max(map(len, names)) + 1) / _CHARACTERS_ACROSS)
    chart.add_x_axis(list(range(1, count + 1, every)), lambda place, *_: names[place - 1], x_name)
    chart.add_y_axis(tick_formatter=_tick)
    for place, (name, values) in enumerate(series.items(), 1):
        if any(value is not None for value in values):
            is_last = place == len(series)
            points = _thinned(values) + ([(1, None), *_thinned(tops[name])] if tops else [])
            if is_by_phase:
                # Most buses lack some phase, so a line would be mostly gaps.
                dots = [(at, _exact(value)) for at, value in points if value is not None]
                colour = _PHASES.get(name[0], _BEFORE)
                chart.add_dots(dots, name=name, fill_color=colour, radius=2.5 if count < 300 else 1.2)
                continue
            chart.add_line(
                [(at, None if value is None else _exact(value)) for at, value in points],
                name=name,
                stroke_color=_AFTER if is_last else _BEFORE,
                width=2 if count < 300 else 1,
                stroke_dasharray=None if is_last or count >= 300 else "6 3",
            )
    for limit in near_limits:
        line = [(1, _exact(limit)), (count, _exact(limit))]
        chart.add_line(line, name=f"Limit {limit:g}", stroke_color=_LIMIT, width=1, stroke_dasharray="2 3")
    return Chart(title, Markup(ElementTree.tostring(chart.to_svg_group(WIDTH, HEIGHT), encoding="unicode")))


def _exact(value: float) -> Decimal:
    """The chart library reckons in decimals, where the float 0.9 is not quite the tick 0.9."""
    return Decimal(f"{value:.6f}")


def _tick(value: Decimal, _index: int, _count: int) -> str:
    return f"{float(value):,g}"
