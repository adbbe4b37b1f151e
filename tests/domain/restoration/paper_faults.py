"""The six fault cases of Imran and Kowsalya (2014), in this project's numbering."""

from collections.abc import Callable
from typing import NamedTuple

from domain.example import example_network
from tests.support.packaged import zhang118b


class PaperFault(NamedTuple):
    name: str
    network: Callable
    request: dict
    paper_kw: float
    least_known_kw: float
    paper_open: frozenset


def _cases(name, network, bus, line, rows):
    faults = {
        f"bus {bus}": {"faulted_buses": [bus]},
        f"line {line}": {"faulted_branches": [line]},
        "both": {"faulted_buses": [bus], "faulted_branches": [line]},
    }
    return [
        PaperFault(f"{name}, {label}", network, request, paper_kw, least_kw, frozenset(opened.split()))
        for (label, request), (paper_kw, least_kw, opened) in zip(faults.items(), rows, strict=True)
    ]


_ALWAYS_OPEN = "42 25 23 121 58 39 95 71 74 97 129 130 109"
_BARAN33 = [
    (131.58, 131.155, "7 14 9 13 32 28"),
    (146.29, 146.289, "7 14 9 17 28"),
    (138.72, 138.310, "7 14 9 13 17 28"),
]
_ZHANG118 = [
    (929.02, 925.103, f"{_ALWAYS_OPEN} 48 49 34"),
    (954.69, 954.663, f"{_ALWAYS_OPEN} 50 30"),
    (957.07, 956.999, f"{_ALWAYS_OPEN} 48 49 30"),
]
PAPER_FAULTS = [
    *_cases("baran33", example_network, "14", "17", _BARAN33),
    *_cases("zhang118b", zhang118b, "49", "30", _ZHANG118),
]
