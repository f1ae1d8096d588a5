"""Every failure as an RFC 9457 problem document."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from loadmix.api.routing import allowed_methods, without_trailing_slash
from loadmix.errors import Conflict, InvalidInput, LoadmixError, NotFound, TooLarge
from loadmix.logs import request_id
from loadmix.schemas.answer import Problem
from loadmix.store.database import UNAVAILABLE
from loadmix.store.writable import obstacle_of

MEDIA_TYPE = "application/problem+json"
RETRY_AFTER = {"Retry-After": "2"}
DATABASE_STATES = {
    None: "The database is away or busy.",
    "read_only": "The database is read-only, or its user lacks a privilege.",
    "full": "The database is full.",
}
_LONGEST_DETAIL = 4000

log = logging.getLogger(__name__)


class Unauthorized(LoadmixError):
    """No valid key came with the request."""


class Forbidden(LoadmixError):
    """The caller is known, and may not do this."""


class UnsupportedMedia(LoadmixError):
    """The body's type or encoding is not one that the route reads."""


class Busy(LoadmixError):
    """The request's queue is full, or it waited too long for its turn."""


_STATUS = {
    Unauthorized: 401,
    Forbidden: 403,
    NotFound: 404,
    Conflict: 409,
    TooLarge: 413,
    UnsupportedMedia: 415,
    InvalidInput: 422,
    Busy: 503,
    LoadmixError: 400,
}
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: RETRY_AFTER}


RESPONSES: dict[int | str, dict[str, Any]] = {
    status: {
        "description": description,
        "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}},
    }
    for status, description in (
        ("4XX", "The request was refused, and nothing was stored."),
        (503, "The database is away, or the server busy. Retry after the seconds in Retry-After."),
    )
}


def problem(
    status: int,
    code: str,
    detail: str,
    field: str | None = None,
    headers: Mapping[str, str] | None = None,
) -> Response:
    document = Problem(
        type=f"urn:loadmix:problem:{code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_sendable(detail),
        field=field and _sendable(field),
    )
    return Response(document.model_dump_json(), status, headers, MEDIA_TYPE)


def problem_of(error: Exception) -> Response:
    """Logs what is not the caller's fault."""
    if isinstance(error, LoadmixError):
        status = next(status for kind, status in _STATUS.items() if isinstance(error, kind))
        return problem(status, error.code, error.detail, error.field, _HEADERS.get(status))
    if isinstance(error, UNAVAILABLE):
        log_unavailable(error)
        state = DATABASE_STATES[obstacle_of(error)]
        detail = f"{state} Send the same request again: retries are safe."
        return problem(503, "database_unavailable", detail, headers=RETRY_AFTER)
    log.error("request_failed", exc_info=error)
    detail = f"The request failed. The server's log has the cause, under {request_id.get()}."
    return problem(500, "internal_error", detail)


def invalid(errors: Sequence[Mapping[str, Any]]) -> InvalidInput:
    """Pydantic's findings in one sentence each, with the first one's field."""
    found = []
    for error in errors[:5]:
        path = [str(part) for part in error["loc"]]
        field = ".".join(path[1:] if path[:1] in (["query"], ["path"], ["header"]) else path)
        cause = str(error["msg"]).removeprefix("Value error, ").rstrip(".")
        if error["type"] == "extra_forbidden":
            cause = "there is no such field; see /docs"
        found.append((field or "body", cause))
    detail = " ".join(f"{field}: {cause}." for field, cause in found)
    return InvalidInput("invalid_request", detail, found[0][0])


def handle_problems(app: FastAPI) -> None:
    app.add_exception_handler(LoadmixError, _refused)
    app.add_exception_handler(RequestValidationError, _refused)
    app.add_exception_handler(HTTPException, _no_route)
    app.add_exception_handler(ClientDisconnect, _disconnected)
    for kind in UNAVAILABLE:
        app.add_exception_handler(kind, _refused)


def log_unavailable(error: Exception) -> None:
    log.error("database_unavailable", extra={"cause": str(getattr(error, "orig", error))})


async def _refused(request: Request, error: Exception) -> Response:
    invalid_request = isinstance(error, RequestValidationError) and invalid(error.errors())
    response = problem_of(invalid_request or error)
    if isinstance(error, Busy) and request.method == "GET":
        response.headers["Connection"] = "close"  # a crowd of readers must not keep its sockets
    return response


async def _no_route(request: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    if error.status_code == 404 and (address := without_trailing_slash(request)):
        return RedirectResponse(address)
    code, headers = HTTPStatus(error.status_code).name.lower(), error.headers
    if error.status_code == 405:
        headers = {"Allow": ", ".join(allowed_methods(request, request.scope["path"]))}
    detail = f"{request.method} {request.scope['path']}: {error.detail}. /docs lists the routes."
    return problem(error.status_code, code, detail, headers=headers)


async def _disconnected(_: Request, __: Exception) -> Response:
    return problem(400, "incomplete_body", "The connection closed before the body ended.")


def _sendable(text: str) -> str:
    return text[:_LONGEST_DETAIL].encode(errors="backslashreplace").decode()
