"""The table of study kinds. Routes, the queue, schedules, the command line and the console all read it."""

from domain.studies import (
    contingency,
    dg_placement,
    load_flow,
    reconfiguration,
    restoration,
    short_circuit,
    switching_check,
    timetable,
)
from domain.studies.kind import StudyKind

_MODULES = (
    load_flow,
    reconfiguration,
    restoration,
    contingency,
    dg_placement,
    switching_check,
    short_circuit,
    timetable,
)
STUDY_KINDS: dict[str, StudyKind] = {module.KIND.name: module.KIND for module in _MODULES}
# What the command line and the console start with.
USUAL_KIND = reconfiguration.KIND.name
# Its exercises run the kernels that any study over time needs.
PERIOD_KIND = timetable.KIND.name

__all__ = ["PERIOD_KIND", "STUDY_KINDS", "USUAL_KIND", "StudyKind"]
