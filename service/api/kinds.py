"""The kinds of study, described so that a client can offer them."""

from functools import cache
from typing import Any

from fastapi import Response

from domain.fields import Model
from domain.studies import STUDY_KINDS, USUAL_KIND
from domain.studies.form import FormField, describe_input
from service.api import threads
from service.api.answers import json_answer
from service.api.openapi import Router, answer

router = Router(tags=["studies"])


class KindOverview(Model):
    name: str
    route: str
    """Post its request to `/v1/networks/{id}/ROUTE`."""
    title: str
    action: str
    """What to call it on a button."""
    hint: str
    urgent: bool
    """Whether customers are waiting for it, so that it never queues."""
    is_emergency: bool
    """Whether it uses the network's `emergency_limits`."""
    form: list[FormField]
    """The request's fields that most users need."""
    defaults: dict[str, Any]
    """Each field of the request, as a study has it when it is left out."""


class KindList(Model):
    items: list[KindOverview]
    """The usual one first."""


@cache
def _kinds() -> KindList:
    items = [
        {name: getattr(kind, name) for name in KindOverview.model_fields if name != "defaults"}
        | {"defaults": kind.request_model.model_construct().model_dump(mode="json")}
        | {"form": [describe_input(kind.request_model, given) for given in kind.form]}
        for kind in sorted(STUDY_KINDS.values(), key=lambda kind: kind.name != USUAL_KIND)
    ]
    return KindList.model_validate({"items": items})


@router.operation(
    "GET /v1/study-kinds", "list_study_kinds", "List the kinds of study", {200: answer("All.", KindList)}
)
async def list_study_kinds() -> Response:
    """Each with its route, and the form that the console shows for it."""
    return json_answer(await threads.queries.run(_kinds))
