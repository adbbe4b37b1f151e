"""Errors as RFC 9457 problem documents."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from domain.errors import Defect, InvalidInputError, NoSolutionError, TooLargeError
from domain.fields import describe
from service.errors import ConflictError, NotFoundError, QueueFullError, StaleRevisionError, UnavailableError
from service.logs import request_id
from service.storage.database import cause_of

logger = logging.getLogger(__name__)

PROBLEM_JSON = "application/problem+json"
_STATUS_OF_ERROR: dict[type[Exception], int] = {
    ClientDisconnect: 400,
    NotFoundError: 404,
    ConflictError: 409,
    NoSolutionError: 409,
    StaleRevisionError: 412,
    TooLargeError: 413,
    InvalidInputError: 422,
    QueueFullError: 429,
    UnavailableError: 503,
}
_RETRY_AFTER_S = {429: "5", 503: "2"}


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str = Field(description="Always `about:blank`: the status says what kind of problem it is.")
    title: str
    status: int
    detail: str = Field(description="What is wrong, and what to do about it.")
    errors: list[Defect] = Field(description="For a 422, every fault found, up to 1,000.")
    request_id: str | None = Field(description="Finds the request in the log.")


def problem(
    status: int, detail: str, errors: Sequence[Defect] = (), headers: Mapping[str, str] | None = None
) -> Response:
    document = Problem.model_construct(
        type="about:blank",
        title=HTTPStatus(status).phrase,
        status=status,
        detail=detail,
        errors=list(errors),
        request_id=request_id.get(),
    )
    # Errors quote what was sent, which may hold lone surrogates.
    body = json.dumps(document.model_dump(), ensure_ascii=False).encode(errors="replace")
    retry = {"Retry-After": _RETRY_AFTER_S[status]} if status in _RETRY_AFTER_S else {}
    return Response(body, status, {**retry, **(headers or {})}, PROBLEM_JSON)


def problem_for(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        error = InvalidInputError(
            Defect(field=str(fault["loc"][-1]), message=describe(fault)) for fault in error.errors()
        )
    if isinstance(error, HTTPException):
        detail = str(error.detail)
        if detail in ("Not Found", "Method Not Allowed"):
            detail = "No route has this method and path; /docs lists them all."
        return problem(error.status_code, detail, headers=error.headers)
    if isinstance(error, UnavailableError):
        logger.warning("Unavailable: %s", cause_of(error))
    for error_type, status in _STATUS_OF_ERROR.items():
        if isinstance(error, error_type):
            return problem(status, str(error) or "The request was cut short.", getattr(error, "defects", ()))
    logger.error("A request failed unexpectedly", exc_info=error)
    return problem(500, "Tiepoint met an internal error; its log has the details under this request's id.")


def answer_errors_as_problems(app: FastAPI) -> None:
    """The two that FastAPI would answer in its own format; all others reach the `Observing` middleware."""

    async def handle(_request: Request, error: Exception) -> Response:
        return problem_for(error)

    app.add_exception_handler(HTTPException, handle)
    app.add_exception_handler(RequestValidationError, handle)
