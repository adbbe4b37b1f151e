"""Compile or load every kernel ahead of the first request."""

from domain.compiled import every_module_is_cached
from domain.example import example_network
from domain.network.warnings import find_warnings
from domain.studies import STUDY_KINDS


def is_compiled() -> bool:
    """Whether `warm_up` will take a moment, not minutes."""
    return every_module_is_cached()


def warm_up() -> None:
    network = example_network()
    find_warnings(network)
    for kind in STUDY_KINDS.values():
        kind.run(network, kind.request_model(), None)
