"""Least-loss plans on the SimBench grids, as they come, with every step replayed in pandapower."""

import statistics
from functools import partial

from benchmarks.common import make_parser, print_table, timed_ms, unit_ms, with_ratio
from domain.reconfiguration.study import run_reconfiguration
from domain.warmup import warm_up
from tests.support.pandapower_plans import replay, simbench_grid

_AREAS = ("rural", "semiurb", "urban", "comm")
_GRIDS = (
    *((f"MV-{area}-", 5) for area in _AREAS),
    *((f"HVMV-{area}-all", 300) for area in ("mixed", "urban")),
    *((f"MVLV-{area}-all", 300) for area in _AREAS),
)


def _row(code: str, target: int) -> list[object]:
    net, network = simbench_grid(code)
    runs = [timed_ms(partial(run_reconfiguration, network)) for _ in range(3)]
    plan = runs[0][1]
    judged = replay(net, network, plan)
    if judged.largest_loss_error_kw > 1e-5 * judged.before_kw or judged.buses_cut_off:
        raise AssertionError(f"pandapower does not confirm the steps for {code}: {judged}")
    return [
        code,
        f"{len(network.buses):,}",
        f"{judged.before_kw:,.2f}",
        f"{judged.after_kw:,.2f}",
        f"{plan.before.violation_count:,} to {plan.after.violation_count:,}",
        judged.worsened_count,
        plan.operations,
        judged.high_voltage_operations,
        with_ratio(statistics.median(ms for ms, _ in runs)),
        target,
    ]


def main() -> None:
    make_parser(__doc__).parse_args()
    warm_up()
    headings = ["grid", "buses", "loss today, kW", "after", "limits broken", "made worse", "operations"]
    print_table(
        f"SimBench grids (one unit is {unit_ms():.1f} ms)",
        [*headings, "above 52 kV", "median ms (ratio)", "target ratio"],
        (_row(f"1-{name}-{scenario}-sw", target) for name, target in _GRIDS for scenario in range(3)),
    )


if __name__ == "__main__":
    main()
