"""Recording that a plan, a part of it or its steps back were carried out."""

from typing import Annotated, Literal

import sqlalchemy as sa
from pydantic import Field

from domain.errors import invalid
from domain.fields import Flag, Model, Name, examples
from domain.loadflow.solvers import solve_grid
from domain.loadflow.state import SolvedState
from domain.network.document import Network
from domain.network.grid import make_grid
from domain.network.state import StateChange
from domain.studies import STUDY_KINDS
from domain.studies.outcome import Outcome
from domain.studies.recording import change_back, change_through, course_of, recorded_in_words, why_not_back
from service.errors import ConflictError, NotFoundError
from service.plans import course_values
from service.storage.basis import standing_of
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.revising import Draft, Edit, Revised
from service.storage.studies import Applied, StoredStudy, keep_course, mark

_ALREADY = {
    "applied": "The plan is recorded as carried out already.",
    "returned": "The steps back are recorded as carried out already.",
}
NETWORK_DELETED = "The network that the plan was made for has been deleted."


class ApplyRequest(Model):
    model_config = examples({}, {"by": "Night shift, desk 2"}, {"through_step": 1})

    by: Name | None = None
    """Who carried the plan out; the key's name when absent."""
    through_step: Annotated[int, Field(strict=True, ge=1)] | None = None
    """Record the steps up to this one, counted from 1; by default, all."""
    is_return: Flag = Field(default=False, alias="return")
    """Record a restoration's `return_steps`, and clear its faults."""


class AppliedPlan(Model):
    study: str
    network: str
    revision: int
    """The network's new revision, which has the plan's switch positions."""
    applied: Applied
    """Who recorded this, and when. The study has it only once its last step is recorded."""
    steps_done: int | None = None
    warnings: list[str] = Field(default_factory=list)
    """Of the recorded state, if it breaks a limit."""


def apply_plan(
    networks: NetworkStore, study: StoredStudy, request: ApplyRequest, origin: Origin
) -> AppliedPlan:
    overview, result = study.overview, study.result
    if overview.plan is None:
        raise ConflictError(f"This {overview.kind} study makes no plan to carry out.")
    if request.is_return and request.through_step is not None:
        raise invalid(
            "through_step", "The steps back are recorded all at once; leave out through_step or return."
        )
    if (request.through_step or 0) > (count := len(result["steps"])):
        raise invalid("through_step", f"The plan has {count} steps; give no more than that.")
    network = networks.revisions.load(study.network_key, overview.revision)
    outcome = Outcome(overview.kind, network, overview.request, result)
    recording = _Recording(study, outcome, request.through_step or count, request.by, origin)
    try:
        return recording.answer(
            networks.revise(overview.network, recording.back if request.is_return else recording.onward)
        )
    except NotFoundError:
        raise ConflictError(NETWORK_DELETED) from None


class _Recording:
    def __init__(
        self, study: StoredStudy, outcome: Outcome, step: int, by: str | None, origin: Origin
    ) -> None:
        self._study, self._outcome, self._step, self._origin = study, outcome, step, origin
        self._by, self._time = by or origin.author or "local", now()
        self._course = course_of(outcome, sets_normal=STUDY_KINDS[outcome.kind].sets_normal)

    def answer(self, revised: Revised) -> AppliedPlan:
        return AppliedPlan(
            study=self._study.overview.id,
            network=revised.id,
            revision=revised.revision,
            applied=Applied(revision=revised.revision, at=self._time, by=self._by, key=self._origin.author),
            steps_done=self._step,
            warnings=revised.warnings,
        )

    def onward(self, draft: Draft) -> Edit:
        overview, course, has_its_model = self._study.overview, self._course, self._has_its_model(draft)
        if overview.applied is not None:
            raise ConflictError(_ALREADY["applied"])
        done, is_current = (
            standing_of(course, self._study.plan_basis, draft.live) if has_its_model else (0, False)
        )
        if not is_current or (done == len(course.steps) > 0 and not course.has_units):
            raise ConflictError(
                "The plan is out of date: switches, locks, faults or the model differ between revision "
                f"{overview.revision} and revision {draft.head.revision}. Run the study again."
            )
        if self._step < done:
            raise ConflictError(
                f"The live state shows {done} steps as done already; give at least that many."
            )
        change, warnings = change_through(course, draft.network, self._step)
        network, is_whole = draft.live.editor.apply(draft.network, change), self._step == len(course.steps)
        # DG units change the model; switching alone is a change of state.
        if has_units := is_whole and course.has_units:
            network = self._outcome.with_units(network)
        warnings += recorded_in_words(self._solved(network, STUDY_KINDS[overview.kind].is_emergency))
        return self._edit(network if has_units else change, warnings, "applied" if is_whole else None)

    def back(self, draft: Draft) -> Edit:
        overview, advice = self._study.overview, "Run a restoration for steps back from the live state."
        if "return_steps" not in self._outcome.result:
            raise ConflictError(f"A {overview.kind} study has no steps back; a restoration has.")
        if overview.returned is not None:
            raise ConflictError(_ALREADY["returned"])
        if not self._has_its_model(draft):
            raise ConflictError(f"The network's model has been replaced since the plan was made. {advice}")
        if overview.steps_done != len(self._course.steps):
            raise ConflictError("The plan itself is not carried out yet; record that first.")
        change = change_back(self._outcome, draft.network)
        back = self._solved(draft.live.editor.apply(draft.network, change))
        if why := why_not_back(self._outcome, self._solved(draft.network), back):
            raise ConflictError(f"The steps back no longer fit the live state: {why}. {advice}")
        return self._edit(change, recorded_in_words(back), "returned")

    def _has_its_model(self, draft: Draft) -> bool:
        if draft.head.key != self._study.network_key:
            raise ConflictError(NETWORK_DELETED)
        return draft.head.model_revision <= self._study.overview.revision

    @staticmethod
    def _solved(network: Network, is_emergency: bool = False) -> SolvedState:
        limits = (is_emergency and network.emergency_limits) or network.limits
        return solve_grid(make_grid(network.model_copy(update={"limits": limits})))

    def _edit(
        self,
        content: Network | StateChange,
        warnings: list[str],
        marks: Literal["applied", "returned"] | None,
    ) -> Edit:
        study_id, course = self._study.overview.id, course_values(self._course, self._outcome.network)

        def record(connection: sa.Connection, revised: Revised) -> None:
            keep_course(connection, study_id, course)
            if marks and not mark(connection, study_id, marks, self.answer(revised).applied):
                raise ConflictError(_ALREADY[marks])
            self._origin.remember(connection, self.answer(revised))

        return Edit(content, record, self._origin.author, warnings, study_id)
