"""Networks: storing, reading, replacing and deleting them, and their live state."""

import operator
from collections.abc import Sequence
from contextlib import nullcontext
from datetime import datetime
from typing import Literal

from fastapi import Request, Response
from pydantic import Field

from domain.errors import invalid
from domain.fields import Model
from domain.formats.plain_json import parse_json
from domain.loadflow.warnings import find_warnings
from domain.network.document import Network
from domain.network.measurements import Factors
from domain.network.reading import read_network
from domain.network.state import StateChange, read_state_change, with_normal_positions
from domain.profiles import IMPORTED, Profiles
from service.api import threads
from service.api.answers import Page, json_answer, location
from service.api.inputs import (
    DEFAULT_LIMIT,
    AcceptedTags,
    CallerDep,
    Cursor,
    Limit,
    NetworkId,
    Revision,
    RuntimeDep,
    read_upload,
)
from service.api.openapi import Router, answer
from service.following import completing_plans
from service.runtime import Runtime
from service.serialising import dump_json, with_members
from service.storage.idempotency import Origin
from service.storage.networks import check_tag, entity_tag
from service.storage.revising import Draft, Edit, Revised

router = Router(tags=["networks"])

_EXAMPLE = {
    "name": "North 11 kV",
    "buses": [{"id": "1", "kv": 11}, {"id": "2", "kv": 11}],
    "sources": [{"id": "grid", "bus": "1"}],
    "lines": [{"id": "L1", "from_bus": "1", "to_bus": "2", "r_ohm": 0.4, "x_ohm": 0.3, "max_a": 300}],
    "switches": [{"id": "S1", "branch": "L1", "at": "from", "closed": True}],
    "loads": [{"id": "mill", "bus": "2", "p_kw": 400, "q_kvar": 120}],
}


class NetworkRevision(Model):
    id: str
    revision: int
    """Counts from 1; every change of model or state makes the next."""


class NetworkReceipt(NetworkRevision):
    warnings: list[str]
    """What was stored, but looks wrong or was approximated."""
    factors: dict[str, Factors] = Field(default_factory=dict, exclude_if=operator.not_)
    """By branch id: how each of a state update's `measurements` has scaled its loads."""


class StoredNetwork(NetworkRevision):
    network: Network


class NetworkOverview(NetworkRevision):
    name: str | None
    bus_count: int
    created_at: datetime
    updated_at: datetime


class RevisionOverview(Model):
    revision: int
    cause: Literal["model", "state", "plan"]
    """An upload, a change of state, or a plan that was carried out."""
    study: str | None
    """The study whose plan was carried out."""
    created_at: datetime
    created_by: str | None
    """The name of the key that made it."""


class NetworkPage(Page[NetworkOverview]):
    pass


class RevisionPage(Page[RevisionOverview]):
    pass


CREATED = {201: answer("Stored.", NetworkReceipt, "Location", "ETag")}
_REVISED = {200: answer("The new revision.", NetworkReceipt, "ETag")}
ONE_NETWORK = {200: answer("The network at one revision.", StoredNetwork, "ETag")}


def receipt(revised: Revised, status: int = 200) -> Response:
    headers = {"ETag": entity_tag(revised.key, revised.revision, revised.made_at)}
    if status == 201:
        headers |= location("networks", revised.id)
    body = NetworkReceipt(
        id=revised.id, revision=revised.revision, warnings=revised.warnings, factors=revised.factors
    )
    return json_answer(body, status, headers)


def store_new(
    runtime: Runtime,
    origin: Origin,
    network: Network,
    warnings: Sequence[str] = (),
    profiles: Profiles | None = None,
) -> Revised:
    warnings = list(dict.fromkeys([*warnings, *find_warnings(network)]))
    with runtime.profiles.staged(IMPORTED, profiles, origin.author) if profiles else nullcontext() as publish:
        return runtime.networks.create(network, warnings, origin, publish)


def network_answer(runtime: Runtime, key: int, revision: int) -> Response:
    version = runtime.networks.revisions.version(key, revision)
    network = runtime.networks.revisions.at(version)
    envelope = NetworkRevision(id=str(network.id), revision=revision).model_dump_json().encode()
    body = with_members(envelope, {"network": dump_json(with_normal_positions(network))})
    return json_answer(body, headers={"ETag": entity_tag(key, revision, version.made_at)})


@router.operation(
    "POST /v1/networks", "create_network", "Store a network", CREATED, [409], body=Network, example=_EXAMPLE
)
async def create_network(request: Request, runtime: RuntimeDep, caller: CallerDep) -> Response:
    """Stores a network document as revision 1. An id that is taken is a 409."""
    body = await read_upload(request)

    def store(origin: Origin) -> Revised:
        return store_new(runtime, origin, read_network(parse_json(body)))

    return receipt(await threads.uploads.run(caller.once, [body], Revised, store), 201)


@router.operation("GET /v1/networks", "list_networks", "List networks", {200: answer("A page.", NetworkPage)})
async def list_networks(runtime: RuntimeDep, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT) -> Response:
    """Newest first, without their documents."""
    rows, next_cursor = await threads.queries.run(runtime.networks.page, cursor, limit)
    items = [NetworkOverview(**{name: row[name] for name in NetworkOverview.model_fields}) for row in rows]
    return json_answer(NetworkPage(items=items, next=next_cursor))


@router.operation("GET /v1/networks/{id}", "get_network", "Read a network", ONE_NETWORK, [404])
async def get_network(id: NetworkId, runtime: RuntimeDep, revision: Revision = None) -> Response:
    """The document with its state as it stands, or as it stood at a revision."""

    def read() -> Response:
        head = runtime.networks.head(id)
        return network_answer(runtime, head.key, head.revision if revision is None else revision)

    return await threads.documents.run(read)


@router.operation(
    "PUT /v1/networks/{id}",
    "replace_network",
    "Replace a network",
    _REVISED,
    [404, 412],
    body=Network,
    example=_EXAMPLE,
)
async def replace_network(
    id: NetworkId, request: Request, runtime: RuntimeDep, tags: AcceptedTags
) -> Response:
    """Makes the document, with the state that it holds, the next revision. Earlier plans go out of date."""
    body = await read_upload(request)

    def replace() -> Revised:
        check_tag(runtime.networks.head(id), tags)
        network = read_network(parse_json(body))
        if network.id not in (None, id):
            raise invalid("id", f"The document's id is not the URL's, {id!r}; correct it or leave it out.")
        origin = Origin(request.state.key_name)
        return _revise(
            runtime, id, Edit(network, origin.remember, origin.author, find_warnings(network)), tags
        )

    return receipt(await threads.uploads.run(replace))


@router.operation(
    "PATCH /v1/networks/{id}/state",
    "update_state",
    "Report switches, powers, readings and faults",
    _REVISED,
    [404, 412],
    body=StateChange,
)
async def update_state(
    id: NetworkId, request: Request, runtime: RuntimeDep, caller: CallerDep, tags: AcceptedTags
) -> Response:
    """Makes what SCADA saw the next revision: all of it or, with any fault in it, none.

    The report of a plan's last step records that plan as applied.
    """
    body = await read_upload(request)

    def update(origin: Origin) -> Revised:
        change = read_state_change(parse_json(body))
        # The faults of a plan that this update completes are no news.
        is_of_faults = change.faulted_branches or change.faulted_buses or change.fault_indicators
        on_fault = runtime.scheduler.fire_on_fault if is_of_faults else None
        if not (is_of_faults or change.switches):
            runtime.scheduler.give_way_to_fault()
        edit = Edit(change, origin.remember, origin.author, on_fault=on_fault)
        return _revise(runtime, id, edit, tags)

    return receipt(await threads.updates.run(caller.once, [body], Revised, update))


def _revise(runtime: Runtime, network_id: str, edit: Edit, tags: list[str] | None) -> Revised:
    def edit_for(draft: Draft) -> Edit:
        check_tag(draft.head, tags)
        return (
            completing_plans(runtime.studies, draft, edit) if isinstance(edit.content, StateChange) else edit
        )

    return runtime.networks.revise(network_id, edit_for)


@router.operation(
    "DELETE /v1/networks/{id}", "delete_network", "Delete a network", {204: answer("Deleted.")}, [404, 412]
)
async def delete_network(id: NetworkId, runtime: RuntimeDep, tags: AcceptedTags) -> Response:
    """Its schedules go with it, and its id is free again. Its studies stay readable."""
    await threads.queries.run(runtime.networks.delete, id, tags)
    return Response(status_code=204)


@router.operation(
    "GET /v1/networks/{id}/revisions",
    "list_revisions",
    "List a network's revisions",
    {200: answer("A page.", RevisionPage)},
    [404],
)
async def list_revisions(
    id: NetworkId, runtime: RuntimeDep, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT
) -> Response:
    """Who changed the network, and when; newest first."""
    networks = runtime.networks
    rows, next_cursor = await threads.queries.run(lambda: networks.history(networks.head(id), cursor, limit))
    items = [
        RevisionOverview(
            revision=row["revision"],
            cause="plan"
            if row["study_id"]
            else "model"
            if row["revision"] == row["model_revision"]
            else "state",
            study=row["study_id"],
            created_at=row["created_at"],
            created_by=row["created_by"],
        )
        for row in rows
    ]
    return json_answer(RevisionPage(items=items, next=next_cursor))
