"""Restoration: its time over single line faults, its quality under heavy load, and a replay in pandapower."""

import argparse
import statistics
from collections.abc import Iterator
from functools import partial

import pandapower.networks

from benchmarks.common import Case, load_cases, make_parser, print_table, timed_ms, unit_ms, with_ratio
from domain.example import example_network
from domain.loadflow.study import run_load_flow
from domain.network.document import Network
from domain.restoration.contingency import run_contingency
from domain.restoration.models import RestorationRequest, RestorationResult
from domain.restoration.study import run_restoration
from tests.domain.restoration.pandapower_replay import confirm_steps
from tests.domain.restoration.paper_faults import PAPER_FAULTS
from tests.support.packaged import from_pandapower

_MOST_FAULTS = 200
_MOST_CONTINGENCY_BUSES = 1500
_BUSIEST_LINES = 10
_SEEDS = 5


def _sheds(result: RestorationResult) -> bool:
    return any(load.reason == "limit" for load in result.unserved_loads)


def _closed_lines(network: Network) -> list[str]:
    """Every line in service, or an even sample of them."""
    out = {switch.branch for switch in network.switches if not switch.closed}
    lines = [line.id for line in network.lines if line.id not in out]
    return lines[:: 1 + (len(lines) - 1) // _MOST_FAULTS]


def _speed_rows(cases: dict[str, Case]) -> Iterator[list[object]]:
    for name, (network, _) in cases.items():
        requests = [RestorationRequest(faulted_branches=[line]) for line in _closed_lines(network)]
        runs = [timed_ms(partial(run_restoration, network, request)) for request in requests]
        times_ms = [ms for ms, _ in runs]
        shedding = sum(_sheds(result) for _, result in runs)
        proved = sum(result.proven_optimal for _, result in runs)
        contingency = "not run"
        if len(network.buses) <= _MOST_CONTINGENCY_BUSES:
            ms, result = timed_ms(partial(run_contingency, network))
            contingency = f"{with_ratio(ms)} for {len(result.cases)} zones"
        median, worst = with_ratio(statistics.median(times_ms)), with_ratio(max(times_ms))
        yield [name, len(network.buses), len(runs), median, worst, proved, shedding, contingency]


def _heavy_load_rows(cases: dict[str, Case]) -> Iterator[list[object]]:
    """The busiest line whose fault forces shedding, with no voltage to spare."""
    for name, (network, _) in cases.items():
        flow = run_load_flow(network)
        limits = {"v_min_pu": round(flow.summary.v_min_pu - 0.001, 3)}
        for branch in sorted(flow.branches, key=lambda branch: -(branch.current_a or 0))[:_BUSIEST_LINES]:
            fields = {"faulted_branches": [branch.id], "limits": limits}
            if _sheds(run_restoration(network, RestorationRequest(**fields))):
                break
        else:
            continue
        requests = [RestorationRequest(**fields, seed=seed) for seed in range(_SEEDS)]
        runs = [timed_ms(partial(run_restoration, network, request)) for request in requests]
        served_kw = [result.after.served_kw for _, result in runs]
        limit_s = max(0.1, len(network.buses) / 20_000)
        hurried = RestorationRequest(**fields, time_limit_s=limit_s)
        hurried_ms, result = timed_ms(partial(run_restoration, network, hurried))
        yield [
            name,
            f"{flow.summary.served_kw:.0f}",
            f"{max(served_kw):.0f}",
            f"{min(served_kw):.0f}",
            with_ratio(statistics.median(ms for ms, _ in runs)),
            f"{result.after.served_kw:.0f} in {hurried_ms:.0f} of {limit_s * 1000:.0f} ms",
        ]


def _paper_rows() -> Iterator[list[object]]:
    for fault in PAPER_FAULTS:
        ours = run_restoration(fault.network(), RestorationRequest(**fault.request, then="loss"))
        requests = (
            RestorationRequest(**fault.request, then="loss_and_voltage", method="fireworks", seed=seed)
            for seed in range(_SEEDS)
        )
        best = min(
            (run_restoration(fault.network(), request) for request in requests),
            key=lambda run: run.objective_value,
        )
        yield [fault.name, fault.paper_kw, f"{ours.after.loss_kw:.3f}", f"{best.after.loss_kw:.3f}"]


def _replay_rows() -> Iterator[list[object]]:
    net = pandapower.networks.mv_oberrhein()
    network, state_count = from_pandapower(net), 0
    for line in network.lines:
        result = run_restoration(network, RestorationRequest(faulted_branches=[line.id]))
        state_count += confirm_steps(net, network, result)
    yield ["mv_oberrhein", len(network.lines), state_count]


def main(arguments: argparse.Namespace) -> None:
    cases = load_cases(arguments.cases)
    run_restoration(example_network(), RestorationRequest(faulted_branches=["2"]))
    print(f"One unit, a pandapower load flow of case33bw, took {unit_ms():.1f} ms.")
    headings = [
        "network",
        "buses",
        "faults",
        "median, ms (ratio)",
        "worst, ms (ratio)",
        "proved",
        "with shedding",
        "contingency, ms (ratio)",
    ]
    print_table("Single line faults", headings, _speed_rows(cases))
    headings = [
        "network",
        "load, kW",
        "most served, kW",
        "least served, kW",
        "ms (ratio)",
        "under a time limit, kW",
    ]
    print_table(
        f"A busy line fails with no voltage to spare, {_SEEDS} seeds", headings, _heavy_load_rows(cases)
    )
    headings = ["fault", "the paper, kW", "auto, then loss, kW", f"fireworks, best of {_SEEDS}, kW"]
    print_table("The faults of Imran and Kowsalya (2014)", headings, _paper_rows())
    if arguments.replay:
        print_table("Steps confirmed by pandapower", ["network", "faults", "states"], _replay_rows())


if __name__ == "__main__":
    parser = make_parser(__doc__)
    parser.add_argument(
        "--replay", action="store_true", help="also replay every line fault of mv_oberrhein in pandapower"
    )
    main(parser.parse_args())
