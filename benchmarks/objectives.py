"""How many times as long as plain loss the other objectives take, and limits that bind or cannot be kept."""

import statistics
from functools import partial
from typing import Any

from benchmarks.common import load_cases, make_parser, print_table, timed_ms
from domain.loadflow.study import run_load_flow
from domain.network.document import Network
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from domain.warmup import warm_up

_MOST_BUSES = 2000
_SEEDS = range(5)


def _rated(network: Network) -> Network:
    """With no ratings of its own, each line gets half as much again as the largest current."""
    if any(line.max_a for line in network.lines):
        return network
    max_a = 1.5 * max(branch.current_a or 0 for branch in run_load_flow(network).branches)
    return network.model_copy(
        update={"lines": [one.model_copy(update={"max_a": max_a}) for one in network.lines]}
    )


def _times_the_loss(plain: Network, network: Network, **fields: Any) -> str:
    """Run in turn, so that both meet the same machine."""

    def time_ms(studied: Network, **given: Any) -> float:
        return timed_ms(partial(run_reconfiguration, studied, ReconfigurationRequest(**given)))[0]

    ratios = [time_ms(network, seed=seed, **fields) / time_ms(plain, seed=seed) for seed in _SEEDS]
    return f"{statistics.median(ratios):.1f}"


def _row(name: str, network: Network) -> list[str]:
    lowest_pu = run_reconfiguration(network).after.v_min_pu or 1.0
    ratio = partial(_times_the_loss, network)
    return [
        name,
        ratio(network, objective="loss_and_voltage"),
        ratio(_rated(network), objective="load_balance"),
        ratio(network, objective="fuzzy"),
        ratio(network, limits={"v_min_pu": lowest_pu + 0.0015}),
        ratio(network, limits={"v_min_pu": lowest_pu + 0.3 * (1 - lowest_pu)}),
    ]


def main() -> None:
    cases = load_cases(make_parser(__doc__).parse_args().cases)
    warm_up()
    print_table(
        "auto: times the time of loss (the target is 10)",
        ["network", "loss_and_voltage", "load_balance", "fuzzy", "a tight limit", "a broken limit"],
        (_row(name, case.network) for name, case in cases.items() if len(case.network.buses) <= _MOST_BUSES),
    )


if __name__ == "__main__":
    main()
