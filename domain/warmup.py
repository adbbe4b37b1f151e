"""Compile the kernels ahead of the requests that need them, by running each kind's exercises."""

from typing import NamedTuple

from domain.example import example_network, unbalanced_example
from domain.kernel_cache import is_cached, mark_cached
from domain.network.document import Network
from domain.network.elements import Generator
from domain.requests import StudyRequest
from domain.studies import PERIOD_KIND, STUDY_KINDS, USUAL_KIND, StudyKind

# Any plan may need fault levels.
_FIRST_STAGES = ("load_flow-auto", "short_circuit-auto", f"{USUAL_KIND}-auto")
PERIOD_STAGE = f"{PERIOD_KIND}-auto"
UNBALANCED_STAGE, HOLDING_STAGE = "unbalanced-auto", "holding-auto"
# The stages whose first exercises run all the kernels of an unbalanced network.
_UNBALANCED_TOO = ("load_flow-auto", f"{USUAL_KIND}-auto", "restoration-auto", "switching_check-auto")


class _Exercise(NamedTuple):
    kind: StudyKind
    network: Network
    request: StudyRequest


def stage_of(kind: StudyKind, request: StudyRequest) -> str:
    return f"{kind.name}-{getattr(request, 'method', 'auto')}"


def stages_needed(kind: StudyKind, network: Network, request: StudyRequest, *, is_checked: bool) -> set[str]:
    """A plan `is_checked` if it is to be tried over stored profiles."""
    own = [f"{kind.name}-auto", UNBALANCED_STAGE] if network.is_unbalanced else [stage_of(kind, request)]
    own += [HOLDING_STAGE] * any(unit.v_pu for unit in network.generators)
    return {*own, *[PERIOD_STAGE] * (request.is_over_time or is_checked)}


class WarmUp:
    """A stage is one method of one kind, or a solver that few networks need. Those of `auto` come first."""

    def __init__(self) -> None:
        network, self._stages = example_network(), dict[str, list[_Exercise]]()
        for kind in STUDY_KINDS.values():
            for request in map(kind.request_model.model_validate, kind.exercises):
                self._stages.setdefault(stage_of(kind, request), []).append(_Exercise(kind, network, request))
        usual = [exercises[0] for stage, exercises in self._stages.items() if stage in _UNBALANCED_TOO]
        if usual:
            holding = network.model_copy(update={"generators": [Generator(id="G", bus="18", p_kw=0, v_pu=1)]})
            self._stages[HOLDING_STAGE] = [usual[0]._replace(network=holding)]
            self._stages[UNBALANCED_STAGE] = [one._replace(network=unbalanced_example()) for one in usual]
        # Even a cached kernel cannot be loaded while another compiles, so all stages wait, or none.
        is_complete = all(map(is_cached, self._stages))
        self.pending = [] if is_complete else sorted(self._stages, key=lambda one: not one.endswith("-auto"))

    def run_first(self) -> None:
        """What a server needs before it listens: load flows, least-loss plans, and every kind's check."""
        for stage, ((kind, network, request), *_) in self._stages.items():
            if self.pending and stage not in (UNBALANCED_STAGE, HOLDING_STAGE):
                kind.check(network, request)
            elif stage in _FIRST_STAGES or (kind.urgent and stage.endswith("-auto")):
                # The occasional kernels load from disk when first used, in milliseconds.
                kind.run(network, request, None)
        self.run(*_FIRST_STAGES)

    def run(self, *only: str) -> None:
        """Compile these stages; by default, all that are left."""
        for stage in [stage for stage in self.pending if stage in only or not only]:
            try:
                for kind, network, request in self._stages[stage]:
                    kind.run(network, request, None)
            except Exception:
                self.pending = []  # a study had better meet the failure than wait for ever
                raise
            mark_cached(stage)
            self.pending.remove(stage)


def warm_up() -> None:
    """Leave no kernel to be compiled."""
    (kernels := WarmUp()).run_first()
    kernels.run()
