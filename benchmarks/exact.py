"""How long `exact` takes to prove each network, and how close its bound is where time runs out."""

import statistics
from collections.abc import Iterator
from functools import partial

from benchmarks.common import Case, load_cases, make_parser, print_table, timed_ms, unit_ms, with_ratio
from domain.example import example_network
from domain.reconfiguration.models import ReconfigurationRequest
from domain.reconfiguration.study import run_reconfiguration

# Proofs quicker than this are repeated, and the median is shown.
_REPEAT_BELOW_MS = 500
_REPEATS = 7


def _rows(cases: dict[str, Case], time_limit_s: float) -> Iterator[list[object]]:
    request = ReconfigurationRequest(method="exact", time_limit_s=time_limit_s)
    for name, case in cases.items():
        study = partial(run_reconfiguration, case.network, request)
        time_ms, result = timed_ms(study)
        if time_ms < _REPEAT_BELOW_MS:
            time_ms = statistics.median(timed_ms(study)[0] for _ in range(_REPEATS))
        yield [
            name,
            len(case.network.buses),
            f"{result.after.loss_kw:.3f}",
            "" if case.best_known_loss_kw is None else f"{case.best_known_loss_kw:.3f}",
            "yes" if result.proven_optimal else "no",
            "none" if result.lower_bound_kw is None else f"{result.lower_bound_kw:.3f}",
            "" if result.gap_percent is None else f"{result.gap_percent:.2f}",
            with_ratio(time_ms),
        ]


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--time-limit", type=float, default=10, help="seconds for each network (default 10)")
    arguments = parser.parse_args()
    run_reconfiguration(example_network(), ReconfigurationRequest(method="exact"))
    print_table(
        f"exact, with a time limit of {arguments.time_limit:g} s (one unit is {unit_ms():.1f} ms)",
        ["network", "buses", "loss, kW", "best known", "proved", "lower bound", "gap, %", "ms (ratio)"],
        _rows(load_cases(arguments.cases), arguments.time_limit),
    )


if __name__ == "__main__":
    main()
