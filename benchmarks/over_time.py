"""Plans over time: a day of the 33-bus network against its exact answers, and a year of SimBench's grids."""

import json
import statistics
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import domain
from benchmarks.common import make_parser, print_table, timed_ms, unit_ms, with_ratio
from benchmarks.over_time_cases import Day, Year, read_day, simbench_year
from benchmarks.over_time_peer import PEER_METHODS, PeerYear
from domain.profiles import Profiles
from domain.warmup import warm_up

_GRIDS = ("1-MV-comm--2-sw", "1-MV-rural--2-sw", "1-MV-semiurb--1-sw", "1-MV-urban--0-sw")
# The best known states were judged on every fifth step.
_STRIDE = 5


def _median(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    runs = [timed_ms(work) for _ in range(repeats)]
    return statistics.median(ms for ms, _ in runs), runs[0][1]


def _day_rows(day: Day) -> Iterator[list[object]]:
    def row(
        name: str, found_kwh: list[float], exact_kwh: list[float], ms: list[float], target: object
    ) -> list[object]:
        error = max(abs(found / exact - 1) for found, exact in zip(found_kwh, exact_kwh, strict=True))
        figure = f"{found_kwh[0]:,.3f}" if len(found_kwh) == 1 else f"{len(found_kwh)} cases"
        return [name, figure, f"{100 * error:.4f}", with_ratio(max(ms)), target]

    ms, flow = _median(
        lambda: domain.run_load_flow(day.network, domain.LoadFlowRequest(period=day.period)), 5
    )
    yield row("as it stands", [flow.period.loss_kwh], [day.expected["present"]["loss_kwh"]], [ms], "")
    for case in day.expected["limits"]:
        limits = {name: case[name] for name in ("v_min_pu", "v_max_pu")}
        given, band = (
            {"period": day.period, "limits": limits},
            "{v_min_pu} to {v_max_pu} p.u.".format(**limits),
        )
        if best := case["best_static"]:
            request = domain.ReconfigurationRequest(**given)
            ms, plan = _median(partial(domain.run_reconfiguration, day.network, request), 9)
            yield row(f"one state, {band}", [plan.period.after.loss_kwh], [best["loss_kwh"]], [ms], 3)
        for name, field, listed, key in (
            ("costs", "operation_cost_kwh", "with_operation_cost", "cost_per_operation_kwh"),
            ("budgets", "max_operations", "with_operation_budget", "max_operations"),
        ):
            exact = [one for one in case[listed] if one.get("loss_kwh")]
            requests = [domain.TimetableRequest(**given, **{field: one[key]}) for one in exact]
            runs = [_median(partial(domain.run_timetable, day.network, request), 3) for request in requests]
            yield row(
                f"timetables with {name}, {band}",
                [timetable.objective_kwh for _, timetable in runs],
                [one.get("objective_kwh", one["loss_kwh"]) for one in exact],
                [ms for ms, _ in runs],
                30,
            )


def _year_row(code: str, year: Year, best: dict[str, Any] | None) -> list[object]:
    request = domain.ReconfigurationRequest(period=domain.Period.of(year.profiles))
    ms, plan = _median(partial(domain.run_reconfiguration, year.network, request), 3)
    before, after, against = plan.period.before, plan.period.after, "-"
    if best:
        sampled_kwh = after.by_step["loss_kw"][::_STRIDE].sum() * _STRIDE * after.step_minutes / 60
        against = (
            f"{100 * (sampled_kwh / 1000 / best['loss_mwh'] - 1):+.2f}, {best['hours_outside_limits']:,g} h"
        )
    return [
        code,
        f"{before.loss_kwh / 1000:,.2f} to {after.loss_kwh / 1000:,.2f}",
        f"{before.hours_outside_limits:,g} to {after.hours_outside_limits:,g}",
        against,
        plan.operations,
        with_ratio(ms),
    ]


def _peak_mb(year: Year, profiles: Profiles) -> float:
    tracemalloc.start()
    domain.run_load_flow(year.network, domain.LoadFlowRequest(period=domain.Period.of(profiles)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def _flow_row(code: str, year: Year) -> list[object]:
    peer, request = PeerYear(*year), domain.LoadFlowRequest(period=domain.Period.of(year.profiles))
    peer_ms, own_ms = [], []
    for _ in range(3):
        for method in PEER_METHODS:
            ms, peer_kw = timed_ms(partial(peer.loss_kw, method))
            peer_ms.append(ms)
        ms, flow = timed_ms(partial(domain.run_load_flow, year.network, request))
        own_ms.append(ms)
    error = np.abs(flow.period.by_step["loss_kw"] / peer_kw - 1).max()
    quarter = year.profiles.part(range(year.profiles.clock.step_count // 4))
    memory = f"{_peak_mb(year, quarter):.0f}, {_peak_mb(year, year.profiles):.0f}"
    return [
        code,
        f"{min(peer_ms):,.0f}",
        with_ratio(min(own_ms)),
        f"{min(peer_ms) / min(own_ms):.1f}",
        f"{error:.0e}",
        memory,
    ]


def main() -> None:
    cases: Path | None = make_parser(__doc__).parse_args().cases
    folder, known = cases and cases.parent / "over-time", {}
    warm_up()
    if folder and folder.is_dir():
        known = json.loads((folder / "simbench-year.json").read_text())["grids"]
        print_table(
            f"A day of baran33 (one unit is {unit_ms():.1f} ms)",
            ["study", "kWh", "worst error, %", "slowest, ms (ratio)", "target ratio"],
            _day_rows(read_day(folder / "baran33-day")),
        )
    years = {code: simbench_year(code) for code in _GRIDS}
    print_table(
        f"One state for a year of quarter hours (one unit is {unit_ms():.1f} ms; the target is 300)",
        [
            "grid",
            "loss, MWh",
            "hours outside limits",
            "against the best known, %",
            "operations",
            "ms (ratio)",
        ],
        (_year_row(code, year, known.get(code, {}).get("best_known")) for code, year in years.items()),
    )
    print_table(
        "Load flow over that year, both on every core (the target is 5 times the rate)",
        [
            *("grid", "power-grid-model, ms", "Tiepoint, ms (ratio)", "times the rate"),
            *("largest relative difference in loss", "peak MB for a quarter, a year"),
        ],
        (_flow_row(code, year) for code, year in years.items()),
    )


if __name__ == "__main__":
    main()
