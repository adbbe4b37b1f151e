"""Plans under way: checking what is left of one, and recording what was done."""

from typing import Annotated

from fastapi import Query, Request, Response

from domain.studies.recheck import RemainingSteps, check_remaining
from service.api import threads
from service.api.answers import json_answer
from service.api.inputs import CallerDep, RuntimeDep, StudyId, parse_body, read_body
from service.api.openapi import Router, answer
from service.api.studies import StudyInContext, StudyInContextDep
from service.applying import NETWORK_DELETED, AppliedPlan, ApplyRequest, apply_plan
from service.errors import ConflictError, NotFoundError
from service.runtime import Runtime
from service.storage.idempotency import Origin

router = Router(tags=["studies"])


@router.operation(
    "GET /v1/studies/{id}/check",
    "check_study",
    "Check a plan's remaining steps",
    {200: answer("The steps that are left, on the live state.", RemainingSteps)},
    [404, 409],
)
async def check_study(
    context: StudyInContextDep,
    runtime: RuntimeDep,
    is_return: Annotated[
        bool, Query(alias="return", description="Check a restoration's `return_steps`.")
    ] = False,
) -> Response:
    """With the loads, switches, locks and faults as they are now, and the study's limits."""
    return json_answer(await threads.documents.run(_check, runtime, context, is_return))


def _check(runtime: Runtime, context: StudyInContext, is_return: bool) -> RemainingSteps:
    overview, part = context.study.overview, "return_steps" if is_return else "steps"
    if part not in (outcome := context.outcome).result:
        raise ConflictError(f"A {overview.kind} study has no {part} to check.")
    try:
        head = runtime.networks.head(overview.network)
    except NotFoundError:
        raise ConflictError(NETWORK_DELETED) from None
    if head.key != context.study.network_key:
        raise ConflictError(NETWORK_DELETED)
    live = runtime.networks.load(head)
    if gone := {step["switch"] for step in outcome.result[part]}.difference(one.id for one in live.switches):
        raise ConflictError(
            f"The network no longer has the plan's switch {min(gone)!r}. Run the study again."
        )
    is_done = (overview.returned if is_return else overview.applied) is not None
    checked = check_remaining(outcome, live, is_done=is_done, is_return=is_return)
    if overview.out_of_date and not (is_done or is_return):
        lead = "The plan is out of date: the network has changed in other ways than by its steps."
        checked = checked.model_copy(update={"warnings": [lead, *checked.warnings]})
    return checked


@router.operation(
    "POST /v1/studies/{id}/apply",
    "apply_study",
    "Record a plan as carried out",
    {200: answer("Recorded.", AppliedPlan)},
    [404, 409],
    body=ApplyRequest,
)
async def apply_study(id: StudyId, request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """Makes a revision with the plan's switch positions, the faults that it isolated and its DG units.

    No switch is operated. A plan that is out of date, or applied already, is a 409.
    """
    body = await read_body(request)

    def apply(origin: Origin) -> AppliedPlan:
        return apply_plan(runtime.networks, runtime.studies.get(id), parse_body(ApplyRequest, body), origin)

    return json_answer(await threads.updates.run(caller.once, [body], AppliedPlan, apply))
