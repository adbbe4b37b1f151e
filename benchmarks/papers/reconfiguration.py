"""The papers' reconfiguration and fault tables, and each objective's optimum."""

from collections.abc import Iterator

from benchmarks.common import print_table
from benchmarks.papers.runs import run_seeds, spread
from domain.control import Control
from domain.network.document import Network
from domain.reconfiguration.enumeration import enumerate_states
from domain.reconfiguration.models import ObjectiveParts, ReconfigurationRequest
from domain.reconfiguration.study import check_reconfiguration

_UNSTATED = "–"
# Network, objective, method, and the paper's best, mean, worst and standard deviation.
_PUBLISHED = (
    ("baran33", "loss", "voltage_difference", ("135.78",)),
    ("baran33", "loss", "harmony_search", ("138.06",)),
    ("baran33", "loss_and_voltage", "fireworks", ("139.98", "145.63", "155.75", "5.49")),
    ("baran69", "loss", "voltage_difference", ()),
    ("baran69", "loss", "harmony_search", ("99.35",)),
    ("baran69", "loss", "plant_growth", ("99.63", "100.27", "134.08")),
    ("baran69", "load_balance", "plant_growth", ("0.5692", "0.5667", "0.6294")),
    ("zhang118b", "loss_and_voltage", "fireworks", ("854.06", "887.54", "942.34", "29.58")),
)
# Network, faulted buses and branches, and the paper's loss. Its 119-bus numbers are one higher than these.
_FAULTS = (
    ("baran33", [14], [], 131.58),
    ("baran33", [], [17], 146.29),
    ("baran33", [14], [17], 138.72),
    ("zhang118b", [49], [], 929.02),
    ("zhang118b", [], [30], 954.69),
    ("zhang118b", [49], [30], 957.07),
)
_KUMAR_GRADES = "0.1568, 0.1815, 0.1896, 0.2008, 0.2074"
_KUMAR_CURRENTS = ("99.1, 106.7, 159.4, 147.3", "115.9, 129.4, 131.7, 133.2")


def print_tables(networks: dict[str, Network], seeds: int) -> None:
    print("\n## Reconfiguration")
    print_table(
        "Loss in kW, or the balance index for `load_balance`",
        ["network", "objective", "method", "runs", "best", "mean", "worst", "std", "load flows", "ms"],
        _method_rows(networks, seeds),
    )
    print_table(
        "Each objective: `auto` against every radial state",
        ["network", "objective", "before", "exhaustive", "`auto`, worst seed", "load flows", "ms"],
        _objective_rows(networks, max(1, seeds // 20)),
    )
    if "das70" in networks:
        print_table(
            "The fuzzy objective on das70",
            ["", "least membership, by exchange", "feeder currents, A", "loss, kW"],
            _fuzzy_rows(networks["das70"]),
        )
    print_table(
        "Loss in kW after a fault",
        [
            "network",
            "faulted bus",
            "faulted line",
            "paper",
            "`fireworks`, best",
            "mean",
            "`auto`, `then: loss`",
        ],
        _fault_rows(networks, max(1, seeds // 10)),
    )


def _method_rows(networks: dict[str, Network], seeds: int) -> Iterator[list[object]]:
    last_of_group = {row[:2]: row[2] for row in _PUBLISHED}
    for name, objective, method, paper in _PUBLISHED:
        if paper:
            yield [name, objective, "*the paper*", "", *(*paper, *[_UNSTATED] * 3)[:4], "", ""]
        counts = {method: 1 if method == "voltage_difference" else seeds}
        if last_of_group[name, objective] == method:
            counts["auto"] = max(1, seeds // 20)
        for used, count in counts.items():
            runs = run_seeds("reconfiguration", networks[name], count, method=used, objective=objective)
            figures = spread(runs.losses_kw, 3)
            if objective == "load_balance":
                figures = spread([result.objective_value for result in runs.results], 5)
            yield [name, objective, f"`{used}`", count, *figures, *runs.cost]


def _objective_rows(networks: dict[str, Network], seeds: int) -> Iterator[list[object]]:
    for name in ("baran33", "baran69"):
        for objective in ("loss", "loss_and_voltage", "load_balance", "fuzzy"):
            if objective == "load_balance" and not any(line.max_a for line in networks[name].lines):
                continue
            _, problem, _ = check_reconfiguration(networks[name], ReconfigurationRequest(objective=objective))
            optimum = abs(problem.score_of(enumerate_states(problem, Control()).statuses).value)
            runs = run_seeds("reconfiguration", networks[name], seeds, objective=objective)
            worst = (min if objective == "fuzzy" else max)(result.objective_value for result in runs.results)
            figures = (runs.results[0].parts_before.objective_value, optimum, worst)
            digits = 3 if objective == "loss" else 5
            yield [name, objective, *(f"{figure:.{digits}f}" for figure in figures), *runs.cost]


def _fuzzy_rows(network: Network) -> Iterator[list[object]]:
    def currents(parts: ObjectiveParts) -> str:
        return ", ".join(f"{feeder.current_a:.1f}" for feeder in parts.feeder_currents)

    heuristic, auto = (
        run_seeds("reconfiguration", network, 1, objective="fuzzy", method=method).results[0]
        for method in ("fuzzy_heuristic", "auto")
    )
    yield ["*the paper*, before", "", _KUMAR_CURRENTS[0], _UNSTATED]
    yield ["before", "", currents(auto.parts_before), f"{auto.before.loss_kw:.3f}"]
    yield ["*the paper*, after", _KUMAR_GRADES, _KUMAR_CURRENTS[1], _UNSTATED]
    for label, result in (("`fuzzy_heuristic`", heuristic), ("`auto`", auto)):
        grades = dict.fromkeys(f"{grade:.4f}" for grade in result.convergence or [result.objective_value])
        yield [label, ", ".join(grades), currents(result.parts), f"{result.after.loss_kw:.3f}"]


def _fault_rows(networks: dict[str, Network], seeds: int) -> Iterator[list[object]]:
    for name, buses, branches, paper_kw in _FAULTS:
        fault = {"faulted_buses": buses, "faulted_branches": branches}
        fireworks = run_seeds(
            "restoration", networks[name], seeds, **fault, method="fireworks", then="loss_and_voltage"
        )
        auto = run_seeds("restoration", networks[name], 1, **fault, then="loss")
        faulted = ["".join(map(str, ids)) for ids in (buses, branches)]
        yield [name, *faulted, paper_kw, *spread(fireworks.losses_kw, 3)[:2], f"{auto.losses_kw[0]:.3f}"]
