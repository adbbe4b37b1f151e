"""Recording that a plan was carried out."""

import sqlalchemy as sa

from domain.fields import Model
from domain.network.document import Network
from domain.network.state import StateChange, StateEditor
from domain.studies.outcome import Outcome
from service.errors import ConflictError, NotFoundError
from service.storage.database import now
from service.storage.idempotency import Origin
from service.storage.networks import NetworkStore
from service.storage.revising import Draft, Edit, Revised
from service.storage.studies import Applied, StoredStudy, mark_applied

_ALREADY_APPLIED = "The plan is recorded as carried out already."
_NETWORK_DELETED = "The network that the plan was made for has been deleted."


class AppliedPlan(Model):
    study: str
    network: str
    revision: int
    """The network's new revision, which has the plan's switch positions."""
    applied: Applied


def apply_plan(networks: NetworkStore, study: StoredStudy, by: str | None, origin: Origin) -> AppliedPlan:
    overview, result = study.overview, study.result
    if overview.plan is None:
        raise ConflictError(f"A {overview.kind} study makes no plan to carry out.")
    if overview.applied is not None:
        raise ConflictError(_ALREADY_APPLIED)
    time = now()

    def answer(revised: Revised) -> AppliedPlan:
        applied = Applied(
            revision=revised.revision, at=time, by=by or origin.author or "local", key=origin.author
        )
        return AppliedPlan(study=overview.id, network=revised.id, revision=revised.revision, applied=applied)

    def record(connection: sa.Connection, revised: Revised) -> None:
        if not mark_applied(connection, overview.id, answer(revised).applied):
            raise ConflictError(_ALREADY_APPLIED)
        origin.remember(connection, answer(revised))

    def edit_for(draft: Draft) -> Edit:
        head = draft.head
        if head.key != study.network_key:
            raise ConflictError(_NETWORK_DELETED)
        if head.plan_basis != study.plan_basis:
            raise ConflictError(
                "The plan is out of date: switches, locks, faults or the model differ between revision "
                f"{overview.revision} and revision {head.revision}. Run the study again."
            )
        outcome = Outcome(overview.kind, draft.network, overview.request, result)
        content: StateChange | Network = (change := outcome.change())
        # DG units change the model; switching alone is a change of state.
        if result.get("units"):
            content = outcome.with_units(StateEditor(draft.network).apply(draft.network, change))
        return Edit(content, record, origin.author, study_id=overview.id)

    try:
        return answer(networks.revise(overview.network, edit_for))
    except NotFoundError:
        raise ConflictError(_NETWORK_DELETED) from None
