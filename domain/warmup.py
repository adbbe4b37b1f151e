"""Compile or load every kernel ahead of the first request, by running small studies that need them all."""

from typing import Any

from domain.compiled import every_module_is_cached
from domain.example import example_network
from domain.network.warnings import find_warnings
from domain.studies import STUDY_KINDS

_EXERCISES: tuple[tuple[str, dict[str, Any]], ...] = (
    ("load_flow", {}),
    ("reconfiguration", {}),
    ("restoration", {"faulted_branches": ["5"]}),
    ("dg_placement", {}),
)


def is_compiled() -> bool:
    """Whether `warm_up` will take a moment, not minutes."""
    return every_module_is_cached()


def warm_up() -> None:
    network = example_network()
    find_warnings(network)
    for name, request in _EXERCISES:
        kind = STUDY_KINDS[name]
        kind.run(network, kind.request_model.model_validate(request), None)
