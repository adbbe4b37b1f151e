"""Compile or load every kernel ahead of the first request, by running small studies that need them all."""

from collections.abc import Iterable
from typing import Any

from domain.example import example_network
from domain.kernel_cache import is_cached, mark_cached
from domain.network.document import Network
from domain.studies import STUDY_KINDS

# A study kind, its request, and whether to start from every switch closed.
_Exercise = tuple[str, dict[str, Any], bool]

_EVERYDAY: tuple[_Exercise, ...] = (
    ("load_flow", {}, False),
    ("reconfiguration", {}, False),
    ("restoration", {"faulted_branches": ["5"]}, False),
)
_OCCASIONAL: tuple[_Exercise, ...] = (
    ("restoration", {"faulted_branches": ["29"], "then": "loss"}, False),
    ("reconfiguration", {"max_operations": 5}, True),
    ("reconfiguration", {"limits": {"v_min_pu": 0.94}}, False),
    ("reconfiguration", {"method": "exact"}, False),
    ("reconfiguration", {"method": "exact", "limits": {"v_min_pu": 0.94}, "max_operations": 8}, False),
    ("reconfiguration", {"method": "harmony_search", "options": {"runs": 1, "iterations": 1}}, False),
    ("reconfiguration", {"method": "fireworks", "options": {"iterations": 1}}, False),
    ("reconfiguration", {"method": "plant_growth", "options": {"iterations": 1}}, False),
    ("reconfiguration", {"method": "voltage_difference"}, False),
    ("reconfiguration", {"method": "fuzzy_heuristic"}, False),
    ("dg_placement", {"units": 2}, False),
    ("dg_placement", {"method": "harmony_search", "options": {"runs": 1, "iterations": 1}}, False),
)


def is_compiled() -> bool:
    """Whether `warm_up` will take a moment, not minutes."""
    return is_cached("all")


def warm_up() -> None:
    """Leave no kernel to be compiled. The occasional ones load from disk when first used, in milliseconds."""
    if is_compiled():
        _run(_EVERYDAY)
    else:
        _compile_everything()
        mark_cached("all")


def _compile_everything() -> None:
    _run(_EVERYDAY + _OCCASIONAL)
    # Only a state that defeats the sweep reaches the sparse solve, and only ratings give a balance index.
    rated = {"id": "line", "from_bus": "1", "to_bus": "2", "r_ohm": 1, "x_ohm": 0, "max_a": 1e6}
    heavy = {"id": "load", "bus": "2", "p_kw": 3000, "q_kvar": 0, "impedance_share": 1}
    buses = [{"id": "1", "kv": 1}, {"id": "2", "kv": 1}]
    document = {"buses": buses, "sources": [{"id": "grid", "bus": "1"}], "lines": [rated], "loads": [heavy]}
    _study("load_flow", Network.model_validate(document), {})
    _study("reconfiguration", Network.model_validate(document | {"loads": []}), {})


def _run(exercises: Iterable[_Exercise]) -> None:
    radial = example_network()
    closed = [switch.model_copy(update={"closed": True}) for switch in radial.switches]
    meshed = radial.model_copy(update={"switches": closed})
    for name, request, is_meshed in exercises:
        _study(name, meshed if is_meshed else radial, request)


def _study(name: str, network: Network, request: dict[str, Any]) -> None:
    kind = STUDY_KINDS[name]
    kind.run(network, kind.request_model.model_validate(request), None)
