"""The public routes that pictures are made from, and the report."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated

from fastapi import Query, Response

from domain.errors import invalid
from domain.loadflow.solvers import solve_grid
from domain.network.grid import make_grid
from domain.profiles import Period, Profiles, Time, as_set, in_words
from domain.requests import read_request
from domain.studies import STUDY_KINDS
from domain.studies.summary import StudySummary
from service.api import threads
from service.api.answers import json_answer
from service.api.inputs import NetworkId, Revision, RuntimeDep
from service.api.openapi import Router, answer
from service.api.studies import StudyInContext, StudyInContextDep
from service.console.diagram import Diagram, Layout, lay_out
from service.console.report.styling import report_policy
from service.console.snapshot import Snapshot, take_snapshot
from service.errors import NotFoundError
from service.runtime import Runtime
from service.serialising import dump_json
from service.storage.revisions import Version

router = Router(tags=["diagrams and reports"])

LayoutChoice = Annotated[
    Layout, Query(description="`auto` uses the buses' coordinates if it can; `feeders` never does.")
]
StepNumber = Annotated[
    int | None,
    Query(
        description="The state after this many steps; a restoration's `return_steps` count on from its "
        "`steps`. 0 is the state that the study found. The final state when absent.",
        ge=0,
    ),
]
Moment = Annotated[
    Time | None,
    Query(description="For a study with a period: the powers, and a timetable's switches, at this time."),
]
_DIAGRAM = {200: answer("Where each bus, branch and switch goes.", Diagram)}
_SUMMARY = {200: answer("In words and tables.", StudySummary)}
_SNAPSHOT = {200: answer("The solved state.", Snapshot)}


@lru_cache(maxsize=16)
def _model_diagram(runtime: Runtime, model: Version, layout: Layout) -> bytes:
    return dump_json(lay_out(runtime.networks.revisions.model(model).network, layout))


def _diagram(runtime: Runtime, key: int, revision: int, layout: Layout) -> bytes:
    """Laid out from the model as it was stored, so that the picture holds still while switches move."""
    return _model_diagram(runtime, runtime.networks.revisions.version(key, revision).of_model, layout)


def _key_and_revision(runtime: Runtime, network_id: str, revision: int | None) -> tuple[int, int]:
    head = runtime.networks.head(network_id)
    return head.key, head.revision if revision is None else revision


@router.operation(
    "GET /v1/networks/{id}/diagram", "get_network_diagram", "Lay out a network", _DIAGRAM, [404]
)
async def get_network_diagram(
    id: NetworkId, runtime: RuntimeDep, revision: Revision = None, layout: LayoutChoice = "auto"
) -> Response:
    """The geometry of the one-line diagram."""
    key, number = await threads.documents.run(_key_and_revision, runtime, id, revision)
    return json_answer(await threads.documents.run(_diagram, runtime, key, number, layout))


@router.operation(
    "GET /v1/networks/{id}/snapshot", "get_network_snapshot", "Solve a network as it stands", _SNAPSHOT, [404]
)
async def get_network_snapshot(id: NetworkId, runtime: RuntimeDep, revision: Revision = None) -> Response:
    """Voltages, loadings and feeders, without storing a study."""

    def solve() -> Response:
        network = runtime.networks.revisions.load(*_key_and_revision(runtime, id, revision))
        return json_answer(take_snapshot(solve_grid(make_grid(network))))

    return await threads.documents.run(solve)


@router.operation(
    "GET /v1/studies/{id}/diagram", "get_study_diagram", "Lay out a study's network", _DIAGRAM, [404]
)
async def get_study_diagram(
    context: StudyInContextDep, runtime: RuntimeDep, layout: LayoutChoice = "auto"
) -> Response:
    """The diagram of the revision that the study ran on, even if the network has since been deleted."""
    key, revision = context.study.network_key, context.study.overview.revision
    return json_answer(await threads.documents.run(_diagram, runtime, key, revision, layout))


@router.operation(
    "GET /v1/studies/{id}/snapshot",
    "get_study_snapshot",
    "Solve a state on a plan's way",
    _SNAPSHOT,
    [404, 409],
)
async def get_study_snapshot(
    context: StudyInContextDep, runtime: RuntimeDep, step: StepNumber = None, at: Moment = None
) -> Response:
    """Under the study's load scale and limits. New DG units run in every state but 0."""

    def solve() -> Response:
        outcome = context.outcome if at is None else context.outcome.at(_moment(runtime, context, at))
        return json_answer(take_snapshot(outcome.state(step)))

    return await threads.documents.run(solve)


def _moment(runtime: Runtime, context: StudyInContext, time: datetime) -> Profiles:
    """The one step of a study's period that holds this time."""
    study = context.study
    if not (asked := study.overview.request.get("period")):
        raise invalid("at", "The study has no period; leave this out.")
    period = read_request(Period, asked)
    named = runtime.profiles.by_key(study.profile_set) if study.profile_set else as_set("", period.inline())
    if named is None:
        raise NotFoundError("The study's profiles are no longer stored.")
    clock, steps = named.clock, period.steps_of(named.clock)
    if (step := (clock.aware(time) - clock.start) // clock.step) not in steps:
        first, end = (in_words(clock.time_of(one)) for one in (steps.start, steps.stop))
        raise invalid("at", f"The study's period runs from {first} to {end}; give a time within it.")
    return named.read(range(step, step + 1))


@router.operation(
    "GET /v1/studies/{id}/summary", "get_study_summary", "Summarise a study", _SUMMARY, [404, 409]
)
async def get_study_summary(context: StudyInContextDep) -> Response:
    """What the console and the report show of it."""
    kind = STUDY_KINDS[context.study.overview.kind]
    return await threads.documents.run(lambda: json_answer(kind.summarise(context.outcome)))


@router.operation(
    "GET /v1/studies/{id}/report",
    "get_study_report",
    "Print a study",
    {200: answer("One HTML file that needs nothing else.", "text/html")},
    [404, 409],
)
async def get_study_report(
    context: StudyInContextDep, runtime: RuntimeDep, layout: LayoutChoice = "auto"
) -> Response:
    """A plan prints as a switching order. A study that has not succeeded is a 409."""
    page = await threads.documents.run(_report, runtime, context, layout)
    headers = {
        "Content-Security-Policy": report_policy(),
        "Content-Disposition": f'inline; filename="{context.study.overview.id}-report.html"',
        # It says whether the plan is still current.
        "Cache-Control": "no-store",
    }
    return Response(page, headers=headers, media_type="text/html")


def _report(runtime: Runtime, context: StudyInContext, layout: Layout) -> str:
    # Imported here, so that a server that prints nothing starts without the templates and charts.
    from service.console.report.page import Provenance, in_utc, render_report

    study, outcome = context.study.overview, context.outcome
    alerts = []
    if applied := study.applied:
        alerts.append(f"Recorded as carried out on {in_utc(applied.at)} by {applied.by}. Do not repeat it.")
    elif study.out_of_date:
        alerts.append("Out of date: the network has changed since this plan was made. Do not carry it out.")
    if study.steps_done and not applied:
        alerts.append(f"The live state shows the steps up to number {study.steps_done} as done.")
    if back := study.returned:
        alerts.append(f"The steps back are recorded as carried out on {in_utc(back.at)} by {back.by}.")
    provenance = Provenance(
        network=study.network,
        revision=str(study.revision),
        solved_at=study.finished_at or study.created_at,
        study=study.id,
        version=study.version,
        requested_by=study.created_by,
        alerts=alerts,
    )
    diagram = Diagram.model_validate_json(
        _diagram(runtime, context.study.network_key, study.revision, layout)
    )
    return render_report(outcome, diagram, provenance)
