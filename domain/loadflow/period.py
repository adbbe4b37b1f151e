"""A load flow over a period: a few figures for each step, and the worst reading on each limit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from domain.compiled import Floats, Indexes, Records, record
from domain.loadflow.measured import Measured
from domain.loadflow.models import PeriodSeries, PeriodSummary
from domain.loadflow.totals import LIMIT_SLACK, Totals
from domain.network.bounds import excess_over
from domain.network.grid import Grid
from domain.profiles import Clock

# All but the violation are NaN at a step with no solution. The loading is a fraction of the rating.
STEP_FLOW = record(
    loss_kw=np.float64, violation=np.float64, v_min_pu=np.float64, v_max_pu=np.float64, max_loading=np.float64
)
MOST_POINTS, _VIOLATIONS_LISTED = 400, 20


@dataclass
class PeriodFlow(Measured):
    grid: Grid
    clock: Clock
    by_step: Records
    # By limit.
    worst: Floats
    worst_steps: Indexes

    def add_step(self, step: int, totals: Totals, readings: Floats) -> None:
        figures = totals.v_min_pu, totals.v_max_pu, max(0.0, totals.max_loading)
        has_figures = totals.is_solved and totals.bus_count > 0
        loss_kw = totals.loss_kw if totals.is_solved else math.nan
        self.by_step[step] = loss_kw, totals.violation, *(figures if has_figures else (math.nan,) * 3)
        is_worse = ~(readings <= self.worst) & ~np.isnan(readings)
        self.worst[is_worse], self.worst_steps[is_worse] = readings[is_worse], step

    def readings(self) -> Floats:
        return self.worst

    @property
    def violation(self) -> float:
        """Summed over the limits, each at its worst; infinite if some step has no solution."""
        excess = self.excess(self.grid.bounds)
        return math.inf if self.unsolved_hours else float(excess[excess > LIMIT_SLACK].sum())

    def excess(self, bounds: Floats) -> Floats:
        return excess_over(self.grid, bounds, self.worst)

    @property
    def violation_count(self) -> int:
        return int((self.excess(self.grid.bounds) > LIMIT_SLACK).sum())

    @property
    def breaks_limits(self) -> bool:
        return self.hours_outside_limits > 0

    @property
    def loss_kwh(self) -> float:
        return float(np.nansum(self.by_step["loss_kw"])) * self.clock.step_hours

    @property
    def hours(self) -> float:
        return self.clock.step_count * self.clock.step_hours

    @property
    def hours_outside_limits(self) -> float:
        return int(np.count_nonzero(self.by_step["violation"])) * self.clock.step_hours

    @property
    def unsolved_hours(self) -> float:
        return int(np.isnan(self.by_step["loss_kw"]).sum()) * self.clock.step_hours

    def worst_step(self) -> int:
        """That with the most violation; with none, that on which some limit is nearest."""
        if self.breaks_limits:
            return int(self.by_step["violation"].argmax())
        excess = self.excess(self.grid.bounds)
        excess[: 2 * len(self.grid.kv)][np.tile(self.grid.is_source, 2)] = np.nan
        return int(self.worst_steps[np.nan_to_num(excess, nan=-np.inf).argmax()])

    def summary(self) -> PeriodSummary:
        figures, clock = self.figures(), self.clock
        summary = PeriodSummary(
            start=clock.start,
            step_minutes=clock.step_hours * 60,
            hours=self.hours,
            loss_kwh=self.loss_kwh,
            hours_outside_limits=self.hours_outside_limits,
            unsolved_hours=self.unsolved_hours,
            v_min_pu=_or_none(np.fmin.reduce(figures["v_min_pu"])),
            v_max_pu=_or_none(np.fmax.reduce(figures["v_max_pu"])),
            max_loading_percent=_or_none(np.fmax.reduce(figures["max_loading_percent"])),
            worst_at=clock.time_of(self.worst_step()),
            violations=self.violations(_VIOLATIONS_LISTED),
            series=_thinned(clock, figures),
        )
        return summary.holding(figures | {"outside_limits": self.by_step["violation"] > 0})

    def figures(self) -> dict[str, Floats]:
        """By step, named as in a result."""
        is_rated = not np.isnan(self.worst[2 * len(self.grid.kv) :][: len(self.grid.to_bus)]).all()
        loading = self.by_step["max_loading"] * (100 if is_rated else np.nan)
        return {name: self.by_step[name] for name in ("loss_kw", "v_min_pu", "v_max_pu")} | {
            "max_loading_percent": loading
        }


def empty_period(grid: Grid, clock: Clock) -> PeriodFlow:
    worst, steps = np.full(len(grid.bounds), np.nan), np.zeros(len(grid.bounds), np.int32)
    return PeriodFlow(grid, clock, np.empty(clock.step_count, STEP_FLOW), worst, steps)


def joined(flows: Sequence[PeriodFlow]) -> PeriodFlow:
    """Of parts that follow each other."""
    whole, first = empty_period(flows[0].grid, flows[0].clock), 0
    for flow in flows:
        is_worse = ~(flow.worst <= whole.worst) & ~np.isnan(flow.worst)
        whole.worst[is_worse], whole.worst_steps[is_worse] = (
            flow.worst[is_worse],
            flow.worst_steps[is_worse] + first,
        )
        first += flow.clock.step_count
    by_step = np.concatenate([flow.by_step for flow in flows])
    return replace(whole, clock=replace(whole.clock, step_count=first), by_step=by_step)


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _thinned(clock: Clock, figures: dict[str, Floats]) -> PeriodSeries:
    """Each point stands for a run of steps: its mean loss, and its extremes."""
    stride = -(-clock.step_count // MOST_POINTS)
    # Whole days, where it comes to that, so that no daily cycle shows as a slower one.
    if stride * clock.step_hours > 12 and (24 / clock.step_hours).is_integer():
        stride = -(-stride // (per_day := int(24 / clock.step_hours))) * per_day
    firsts = np.arange(0, clock.step_count, stride)
    points = {
        "loss_kw": np.add.reduceat(figures["loss_kw"], firsts) / np.diff(firsts, append=clock.step_count)
    }
    for name, extreme in (("v_min_pu", np.fmin), ("v_max_pu", np.fmax), ("max_loading_percent", np.fmax)):
        points[name] = extreme.reduceat(figures[name], firsts)
    columns = {name: list(map(_or_none, values.tolist())) for name, values in points.items()}
    return PeriodSeries(
        steps_per_point=stride, at=[clock.time_of(first) for first in firsts.tolist()], **columns
    )
