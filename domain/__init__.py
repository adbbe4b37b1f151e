"""Tiepoint's Python API: electricity and search, with no HTTP, SQL or job."""

from importlib import import_module
from typing import Any

from domain.version import __version__

# Loaded on first use, so that a program that needs one module does not wait for numba.
_PUBLIC = {
    "Network": "network.document",
    "read_network": "network.reading",
    "import_network": "formats.importing",
    "UploadedFile": "formats.importing",
    "example_network": "example",
    "LoadFlowRequest": "loadflow.models",
    "run_load_flow": "loadflow.study",
    "ReconfigurationRequest": "reconfiguration.models",
    "run_reconfiguration": "reconfiguration.study",
    "RestorationRequest": "restoration.models",
    "run_restoration": "restoration.study",
    "ContingencyRequest": "restoration.models",
    "run_contingency": "restoration.contingency",
    "DgPlacementRequest": "placement.models",
    "run_dg_placement": "placement.study",
    "SwitchingCheckRequest": "switching.check_models",
    "run_switching_check": "switching.study",
    "ShortCircuitRequest": "loadflow.short_circuit.models",
    "run_short_circuit": "loadflow.short_circuit.study",
    "TimetableRequest": "timetable.models",
    "run_timetable": "timetable.study",
    "Period": "profiles",
    "import_profiles": "formats.profiles.reading",
    "TimeOptions": "formats.profiles.times",
    "Control": "control",
    "TiepointError": "errors",
    "InvalidInputError": "errors",
    "TooLargeError": "errors",
    "NoSolutionError": "errors",
    "StudyCancelledError": "errors",
}
__all__ = ["__version__"]
__all__ += list(_PUBLIC)


def __getattr__(name: str) -> Any:
    if name not in _PUBLIC:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_PUBLIC[name]}"), name)
