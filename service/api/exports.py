"""A study's tables as CSV."""

from typing import Any

from fastapi import Response

from domain.formats.export import table_as_csv
from domain.loadflow.models import BranchResult, BusResult, Summary
from domain.loadflow.period_table import period_as_csv
from domain.loadflow.study import load_flow_result
from domain.switching.models import LoopClosure, Step
from service.api import threads
from service.api.inputs import RuntimeDep
from service.api.openapi import Router, answer
from service.api.studies import StudyInContext, StudyInContextDep
from service.errors import NotFoundError
from service.runtime import Runtime
from service.serialising import unpack_columns

router = Router(tags=["studies"])

_COLUMNS = {
    "buses": list(BusResult.model_fields),
    "branches": list(BranchResult.model_fields),
    "steps": [
        "step",
        *(name for name in Step.model_fields if name not in (*Summary.model_fields, "loop")),
        *(f"loop.{name}" for name in LoopClosure.model_fields),
        *Summary.model_fields,
    ],
}
_BY_PHASE = {"phases", "unbalance_percent", "v_min_phase", "max_unbalance_percent"}
_DESCRIPTIONS = {
    "buses": "A row for each bus: of a load flow or a short circuit, or of a plan's final state.",
    "branches": "A row for each line and transformer: of a load flow, or of a plan's final state.",
    "steps": "A row for each step of a plan, in order; a timetable's have their time in `at`.",
    "period": "A row for each step of the period: for a plan or a timetable, before and after.",
}


def _rows(context: StudyInContext, table: str) -> list[dict[str, Any]]:
    overview, result = context.study.overview, context.study.result
    if "steps" in result:
        if table == "steps":
            return [{"step": number, **step} for number, step in enumerate(result["steps"], 1)]
        flow = load_flow_result(context.outcome.state())
        return [row.model_dump() for row in getattr(flow, table)]
    if table == "steps" and "changes" in result:
        steps = ({"at": change["at"], **step} for change in result["changes"] for step in change["steps"])
        return [{"step": number, **step} for number, step in enumerate(steps, 1)]
    if table not in result:
        raise NotFoundError(f"A {overview.kind} study has no table of {table}.")
    return list(result[table])


def _as_csv(runtime: Runtime, context: StudyInContext, table: str) -> bytes:
    result = context.study.result
    if table == "period":
        if (stored := runtime.studies.by_step(context.study.overview.id)) is None:
            raise NotFoundError("The study has no period.")
        return period_as_csv(result["period"], unpack_columns(stored))
    rows, times = _rows(context, table), ["at"] * ("changes" in result)
    if not context.network.is_unbalanced:
        rows = [{name: value for name, value in row.items() if name not in _BY_PHASE} for row in rows]
    columns = [name for name in _COLUMNS[table] if context.network.is_unbalanced or name not in _BY_PHASE]
    return table_as_csv(rows, None if rows and table != "steps" else times + columns)


def _add_route_for(table: str) -> None:
    answers = {200: answer("UTF-8 CSV, safe to open in a spreadsheet.", "text/csv")}

    @router.operation(
        f"GET /v1/studies/{{id}}/{table}.csv",
        f"export_{table}",
        f"Download a study's {table}",
        answers,
        [404, 409],
        description=_DESCRIPTIONS[table],
    )
    async def export_table(context: StudyInContextDep, runtime: RuntimeDep) -> Response:
        content = await threads.documents.run(_as_csv, runtime, context, table)
        disposition = f'attachment; filename="{context.study.overview.id}-{table}.csv"'
        return Response(content, headers={"Content-Disposition": disposition}, media_type="text/csv")


for _table in _DESCRIPTIONS:
    _add_route_for(_table)
