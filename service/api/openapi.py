"""The OpenAPI description.

Routes parse and serialise for themselves, off the event loop, so they name their models here
and the schemas are built when they are first asked for.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

from fastapi import APIRouter, FastAPI, Response
from fastapi.openapi.utils import get_openapi
from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode, models_json_schema

from service.api.forms import MULTIPART
from service.api.guard import role_needed
from service.api.problems import PROBLEM_JSON, Problem

_PROBLEMS = {
    400: "The multipart form is malformed.",
    401: "A key is needed, and none was sent, or it is unknown or revoked.",
    403: "The key's role is too low; or there are no keys, and the Host or Origin is foreign.",
    404: "It does not exist.",
    409: "It cannot be done in the present state; `detail` says why.",
    412: "The network has changed since the ETag in If-Match.",
    413: "The request is beyond a size limit.",
    422: "The request makes no sense; `errors` lists the faults. Nothing was stored.",
    429: "Too many studies are waiting, or clients listening; try again after `Retry-After` seconds.",
    503: (
        "The database is away or cannot be written to, or the server is stopping; "
        "try again after `Retry-After` seconds."
    ),
}
_HEADERS = {"Location": "Where to read it.", "ETag": "Names this revision; send it as If-Match."}
_named_models: dict[str, tuple[type[BaseModel], JsonSchemaMode]] = {}


def _placeholder(model: type[BaseModel], mode: JsonSchemaMode = "serialization") -> dict[str, str]:
    name = f"{mode}:{id(model)}"
    _named_models[name] = model, mode
    return {"$ref": name}


def describe_too(*models: type[BaseModel]) -> None:
    """Those that no route takes or gives as its whole body."""
    for model in models:
        _placeholder(model)


def answer(description: str, content: type[BaseModel] | str | None = None, *headers: str) -> dict[str, Any]:
    """`content` is a JSON model or a media type."""
    described: dict[str, Any] = {"description": description}
    if isinstance(content, str):
        described["content"] = {content: {"schema": {"type": "string"}}}
        if not content.startswith("text/"):
            # Generators of clients know bytes by this type alone.
            described["content"]["application/octet-stream"] = {
                "schema": {"type": "string", "format": "binary"}
            }
    elif content is not None:
        described["content"] = {"application/json": {"schema": _placeholder(content)}}
    if headers:
        described["headers"] = {
            name: {"description": _HEADERS[name], "schema": {"type": "string"}} for name in headers
        }
    return described


class Router(APIRouter):
    def operation(
        self,
        route: str,
        operation_id: str,
        summary: str,
        answers: Mapping[int, dict[str, Any]],
        problems: Sequence[int] = (),
        *,
        body: type[BaseModel] | None = None,
        media_type: str = "application/json",
        example: object = None,
        or_form: type[BaseModel] | None = None,
        description: str | None = None,
    ) -> Callable[[Callable[..., Any]], Any]:
        """`route` is a method and a path. Clients are generated from `operation_id`: never change one."""
        extra: dict[str, Any] = {}
        if body is not None:
            examples = _examples_of(body) if example is None else [example]
            content = _content(body, examples)
            extra["requestBody"] = {"required": {} not in examples, "content": {media_type: content}}
            if or_form is not None:
                extra["requestBody"]["content"][MULTIPART] = _content(or_form, _examples_of(or_form))
            problems = (*problems, 413)
        method, path = route.split()
        return self.api_route(
            path,
            methods=[method],
            operation_id=operation_id,
            summary=summary,
            description=description,
            status_code=min(answers),
            response_model=None,
            response_class=Response,
            responses=dict([*answers.items(), *((status, _problem(status)) for status in problems)]),
            openapi_extra=extra,
        )


def _examples_of(model: type[BaseModel]) -> Any:
    model_extra = model.model_config.get("json_schema_extra")
    return model_extra.get("examples", [{}]) if isinstance(model_extra, dict) else [{}]


def _content(model: type[BaseModel], examples: Sequence[object]) -> dict[str, Any]:
    named = {f"example_{number}": {"value": value} for number, value in enumerate(examples, 1)}
    return {"schema": _placeholder(model, "validation"), "examples": named}


def _problem(status: int) -> dict[str, Any]:
    return {"description": _PROBLEMS[status], "content": {PROBLEM_JSON: {"schema": _placeholder(Problem)}}}


def describe_api(app: FastAPI) -> None:
    @cache
    def openapi() -> dict[str, Any]:
        document = get_openapi(
            title=app.title, version=app.version, description=app.description, routes=app.routes
        )
        for path, methods in document["paths"].items():
            for method, described in methods.items():
                _add_common_parts(described, method.upper(), path)
        references, schemas = models_json_schema(
            list(_named_models.values()), ref_template="#/components/schemas/{model}"
        )
        document["paths"] = _resolved(
            document["paths"], {name: references[key] for name, key in _named_models.items()}
        )
        for name, schema in schemas["$defs"].items():
            # Generators name a class by its title, which a model's input and output forms would share.
            if "-" in name:
                schema["title"] = name.replace("-", "")
        key_scheme = {"type": "http", "scheme": "bearer", "description": "From `tiepoint keys create`."}
        document["components"] = {"schemas": schemas["$defs"], "securitySchemes": {"key": key_scheme}}
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_common_parts(described: dict[str, Any], method: str, path: str) -> None:
    statuses = [403]
    if role := role_needed(method, path):
        statuses += [401, 503]
        # The empty entry is a server that has no keys.
        described["security"] = [{"key": []}, {}]
        described["description"] = f"{described.get('description', '')}\n\nRole: {role}.".strip()
    if "parameters" in described or "requestBody" in described:
        statuses.append(422)
    responses = described["responses"] | {str(status): _problem(status) for status in statuses}
    described["responses"] = dict(sorted(responses.items()))


def _resolved(node: Any, references: Mapping[str, Any]) -> Any:
    if isinstance(node, list):
        return [_resolved(item, references) for item in node]
    if not isinstance(node, dict):
        return node
    if (name := node.get("$ref", "")) in references:
        return references[name]
    return {key: _resolved(value, references) for key, value in node.items()}
