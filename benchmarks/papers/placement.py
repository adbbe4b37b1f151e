"""The DG scenarios of Srinivasa Rao, Ravindra, Satish and Narasimham (2013)."""

from collections.abc import Iterator

from benchmarks.common import print_table
from benchmarks.generator import generate_document
from benchmarks.papers.runs import run_seeds, spread
from domain.network.document import Network
from tests.support.placement import BEST_KNOWN_KW, MODES, PAPER_LAYOUTS

# The paper's heavy load takes voltages below the default limit.
_LIMITS = {"v_min_pu": 0.8}
# Tables I and IV, scenarios I and II.
_PAPER_WITHOUT_UNITS_KW = {
    ("baran33", 0.5): (47.06, 33.27),
    ("baran33", 1.0): (202.67, 138.06),
    ("baran33", 1.6): (575.27, 380.43),
    ("baran69", 0.5): (51.61, 23.72),
    ("baran69", 1.0): (225.00, 99.35),
    ("baran69", 1.6): (652.53, 271.42),
}
# Tables II and V: scenario V with one to four units, which take these buses in turn.
_PAPER_BUSES = {"baran33": [32, 31, 33, 30], "baran69": [61, 60, 62, 63]}
_PAPER_BY_UNITS_KW = {
    ("baran33", 0.5): (22.25, 18.25, 17.78, 16.74),
    ("baran33", 1.0): (92.21, 74.75, 73.05, 69.00),
    ("baran33", 1.6): (247.11, 200.75, 194.22, 179.24),
    ("baran69", 0.5): (12.51, 11.01, 11.07, 10.10),
    ("baran69", 1.0): (51.01, 44.10, 40.30, 43.39),
    ("baran69", 1.6): (138.10, 120.65, 104.67, 105.80),
}
_UNIT_COUNTS = (1, 2, 3, 4)


def print_tables(networks: dict[str, Network], seeds: int) -> None:
    print("\n## DG placement\n")
    print("Losses are in kW. Units have 0 to 2,000 kW at unity power factor, and `v_min_pu` is 0.8.")
    print_table(
        "Scenarios I and II: as built, and reconfigured",
        ["network", "load", "I, paper", "I", "II, paper", "II, `harmony_search`", "II, `auto`"],
        _rows_without_units(networks),
    )
    print_table(
        f"Scenarios III, IV and V with three units: `harmony_search` at the paper's buses, {seeds} seeds",
        ["network", "load", "mode", "buses", "paper", "best", "mean", "worst", "std", "load flows", "ms"],
        _harmony_rows(networks, seeds),
    )
    print_table(
        f"The same with `auto`, which chooses the buses, {seeds} seeds",
        [
            "network",
            "load",
            "mode",
            "buses",
            "best known",
            "best",
            "mean",
            "worst",
            "std",
            "load flows",
            "ms",
        ],
        _auto_rows(networks, seeds),
    )
    print_table(
        "One to four units",
        ["network", "load", "mode", "method", *map(str, _UNIT_COUNTS)],
        _rows_by_units(networks),
    )
    print_table(
        "`auto` with three units on larger networks, within their own limits",
        ["network", "buses", "mode", "before", "after", "load flows", "ms"],
        _large_rows(networks),
    )


def _rows_without_units(networks: dict[str, Network]) -> Iterator[list[object]]:
    for (name, scale), (built_kw, reconfigured_kw) in _PAPER_WITHOUT_UNITS_KW.items():
        harmony, auto = (
            run_seeds("reconfiguration", networks[name], 1, method=method, load_scale=scale, limits=_LIMITS)
            for method in ("harmony_search", "auto")
        )
        paper = [f"{built_kw:.2f}", f"{auto.results[0].before.loss_kw:.3f}", f"{reconfigured_kw:.2f}"]
        yield [name, scale, *paper, f"{harmony.losses_kw[0]:.3f}", f"{auto.losses_kw[0]:.3f}"]


def _harmony_rows(networks: dict[str, Network], seeds: int) -> Iterator[list[object]]:
    for (name, scale), layouts in PAPER_LAYOUTS.items():
        for mode, (buses, paper_kw) in zip(MODES, layouts, strict=True):
            fields = {"mode": mode, "load_scale": scale, "limits": _LIMITS, "candidate_buses": buses}
            runs = run_seeds("dg_placement", networks[name], seeds, method="harmony_search", **fields)
            sites = " ".join(map(str, buses))
            yield [name, scale, mode, sites, f"{paper_kw:.2f}", *spread(runs.losses_kw, 3), *runs.cost]


def _auto_rows(networks: dict[str, Network], seeds: int) -> Iterator[list[object]]:
    for (name, scale), known in BEST_KNOWN_KW.items():
        for mode, known_kw in zip(MODES, known, strict=True):
            runs = run_seeds(
                "dg_placement", networks[name], seeds, mode=mode, load_scale=scale, limits=_LIMITS
            )
            sites = " ".join(unit.bus for unit in runs.results[0].units)
            yield [name, scale, mode, sites, f"{known_kw:.3f}", *spread(runs.losses_kw, 3), *runs.cost]


def _rows_by_units(networks: dict[str, Network]) -> Iterator[list[object]]:
    for (name, scale), paper_kw in _PAPER_BY_UNITS_KW.items():

        def loss_kw(units: int, name: str = name, scale: float = scale, **fields: object) -> str:
            runs = run_seeds(
                "dg_placement", networks[name], 1, units=units, load_scale=scale, limits=_LIMITS, **fields
            )
            return f"{runs.losses_kw[0]:.3f}"

        yield [name, scale, "joint", "*the paper*", *(f"{figure:.2f}" for figure in paper_kw)]
        at_its_buses = [
            loss_kw(units, method="harmony_search", candidate_buses=_PAPER_BUSES[name][:units])
            for units in _UNIT_COUNTS
        ]
        yield [name, scale, "joint", "`harmony_search`, its buses", *at_its_buses]
        for mode in reversed(MODES):
            yield [name, scale, mode, "`auto`", *(loss_kw(units, mode=mode) for units in _UNIT_COUNTS)]


def _large_rows(networks: dict[str, Network]) -> Iterator[list[object]]:
    large = {name: networks[name] for name in ("zhang118", "malmer533", "cemig1383") if name in networks}
    large["generated"] = Network.model_validate(generate_document(1000))
    for name, network in large.items():
        for mode in ("fixed", "joint"):
            runs = run_seeds("dg_placement", network, 1, mode=mode)
            losses = (runs.results[0].before.loss_kw, runs.losses_kw[0])
            yield [name, len(network.buses), mode, *(f"{loss:.3f}" for loss in losses), *runs.cost]
