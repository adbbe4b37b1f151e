"""Compile the kernels ahead of the requests that need them, by running each kind's exercises.

A stage is one method of one kind. Those of `auto` come first, in the order of the table of kinds.
"""

from domain.example import example_network
from domain.kernel_cache import is_cached, mark_cached
from domain.requests import StudyRequest
from domain.studies import STUDY_KINDS, USUAL_KIND
from domain.studies.kind import StudyKind

_Exercises = list[tuple[StudyKind, StudyRequest]]
# The stages that no study of this process has to wait for.
_ready: set[str] = set()


def stage_of(kind: StudyKind, request: StudyRequest) -> str:
    return f"{kind.name}-{getattr(request, 'method', 'auto')}"


def _stages() -> dict[str, _Exercises]:
    stages: dict[str, _Exercises] = {}
    for kind in STUDY_KINDS.values():
        for request in map(kind.request_model.model_validate, kind.exercises):
            stages.setdefault(stage_of(kind, request), []).append((kind, request))
    return dict(sorted(stages.items(), key=lambda item: not item[0].endswith("-auto")))


def is_ready(kind: StudyKind, request: StudyRequest) -> bool:
    return not kind.exercises or stage_of(kind, request) in _ready


def is_compiled(stage: str | None = None) -> bool:
    """Whether a stage's kernels are in the cache; by default, every stage's."""
    return all(is_cached(name) for name in _stages() if stage in (None, name))


def warm_up_first() -> None:
    """What a server needs before it listens: the load flow, the least-loss plan, and every kind's check."""
    stages, network = _stages(), example_network()
    if is_compiled():
        # The occasional kernels load from disk when first used, in milliseconds.
        for (kind, request), *_ in list(stages.values())[:3]:
            kind.run(network, request, None)
        _ready.update(stages)
        return
    for stage, exercises in stages.items():
        exercises[0][0].check(network, exercises[0][1])
        if exercises[0][0].name in ("load_flow", USUAL_KIND) and stage.endswith("-auto"):
            _compile(stage, exercises)


def warm_up(only: str | None = None) -> None:
    """Leave no kernel to be compiled; or none of one stage."""
    if not _ready:
        warm_up_first()
    stages = {stage: exercises for stage, exercises in _stages().items() if only in (None, stage)}
    try:
        for stage in [stage for stage in stages if stage not in _ready]:
            _compile(stage, stages[stage])
    finally:
        # After a failure, a study had better meet it than wait for ever.
        _ready.update(stages)


def _compile(stage: str, exercises: _Exercises) -> None:
    for kind, request in exercises:
        kind.run(example_network(), request, None)
    mark_cached(stage)
    _ready.add(stage)
