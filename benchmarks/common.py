"""What the benchmarks share: the networks, the unit of time, and Markdown tables."""

import argparse
import json
import statistics
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import pandapower
import pandapower.networks

from domain.example import example_network
from domain.formats.importing import UploadedFile, import_network
from domain.network.document import Network
from tests.support import packaged


class Case(NamedTuple):
    network: Network
    best_known_loss_kw: float | None


def make_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--cases",
        type=Path,
        help="a folder with one subfolder of tables per network, and optionally expected.json; "
        "by default, the networks of the installed packages",
    )
    return parser


def load_cases(folder: Path | None) -> dict[str, Case]:
    """The networks by name, smallest first."""
    if folder is None:
        return {
            "baran33": Case(example_network(), 139.551),
            "baran69": Case(packaged.baran69(), 99.619),
            "zhang118": Case(packaged.zhang118(), 869.730),
            "zhang118b": Case(packaged.zhang118b(), 854.031),
            "mantovani136": Case(packaged.mantovani136(), 280.193),
            "malmer533": Case(packaged.malmer533(), 431.670),
        }
    expected_file = folder / "expected.json"
    expected = json.loads(expected_file.read_text())["reconfiguration"] if expected_file.exists() else {}
    cases = {}
    for subfolder in sorted(folder.iterdir()):
        if files := [UploadedFile(path.name, path.read_bytes()) for path in sorted(subfolder.glob("*.csv"))]:
            best_kw = expected.get(subfolder.name, {}).get("best_known_loss_kw")
            cases[subfolder.name] = Case(import_network(files).network, best_kw)
    return dict(sorted(cases.items(), key=lambda entry: len(entry[1].network.buses)))


def timed_ms(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return (time.perf_counter() - start) * 1000, result


@cache
def unit_ms() -> float:
    """One unit of time: the median of warm pandapower load flows of its case33bw, with numba."""
    net = pandapower.networks.case33bw()
    return statistics.median([timed_ms(lambda: pandapower.runpp(net, numba=True))[0] for _ in range(44)][3:])


def with_ratio(time_ms: float) -> str:
    """As "5.2 (0.15)": milliseconds, and their ratio to the unit."""
    ratio = time_ms / unit_ms()
    return f"{time_ms:,.{int(time_ms < 100)}f} ({ratio:,.{(ratio < 10) + (ratio < 100)}f})"


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n\n| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
