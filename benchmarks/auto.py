"""The quality and time of the default reconfiguration, steps included."""

import statistics

from benchmarks.common import Case, load_cases, make_parser, print_table, timed_ms, unit_ms, with_ratio
from benchmarks.generator import shuffled
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration
from domain.warmup import warm_up

_SAME_LOSS = 1e-5
_TARGET_UNITS = ((69, 0.3), (136, 2), (1383, 20), (10_560, 60))


def _row(name: str, case: Case, seed_count: int) -> list[str]:
    network, seeds = case.network, range(seed_count)
    runs = [
        timed_ms(lambda s=seed: run_reconfiguration(network, ReconfigurationRequest(seed=s)))
        for seed in seeds
    ]
    losses_kw = [plan.after.loss_kw for _, plan in runs]
    tie_count = len(runs[0][1].open_switches)
    others = [shuffled(network, seed, min(tie_count, 40)) for seed in seeds[::4]]
    shuffled_runs = [timed_ms(lambda other=other: run_reconfiguration(other)) for other in others]
    shuffled_kw = [plan.after.loss_kw for _, plan in shuffled_runs]
    best_kw = case.best_known_loss_kw or min(losses_kw + shuffled_kw)
    median_ms = statistics.median(ms for ms, _ in runs)
    target = next((units for size, units in _TARGET_UNITS if len(network.buses) <= size), "")

    def hits(found_kw: list[float]) -> str:
        return f"{sum(loss_kw <= best_kw * (1 + _SAME_LOSS) for loss_kw in found_kw)} of {len(found_kw)}"

    return [
        name,
        f"{len(network.buses):,}",
        f"{best_kw:,.3f}",
        f"{min(losses_kw):,.3f}",
        f"{max(losses_kw):,.3f}",
        hits(losses_kw),
        hits(shuffled_kw),
        with_ratio(median_ms),
        with_ratio(statistics.median(ms for ms, _ in shuffled_runs)),
        str(target),
    ]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    arguments = parser.parse_args()
    warm_up()
    print_table(
        f"auto: least loss (one unit is {unit_ms():.1f} ms)",
        [
            "network",
            "buses",
            "best known, kW",
            "best seed",
            "worst seed",
            "seeds within 0.001%",
            "shuffled",
            "median ms (ratio)",
            "the same, shuffled",
            "target ratio",
        ],
        (_row(name, case, arguments.seeds) for name, case in load_cases(arguments.cases).items()),
    )


if __name__ == "__main__":
    main()
