"""Gives each request an id, a line of log and a count; turns a crash into a problem document."""

import asyncio
import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from loadmix.api.metrics import Traffic
from loadmix.api.problems import RETRY_AFTER, problem, problem_of
from loadmix.logs import request_id

log = logging.getLogger("loadmix.requests")

_PLAIN_ID = re.compile(r"[\w.-]{1,64}", re.ASCII)
_PROBES = ("/healthz", "/readyz", "/metrics")


class Tracing:
    def __init__(self, app: ASGIApp, traffic: Traffic) -> None:
        self.app, self.traffic = app, traffic

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        offered = Headers(scope=scope).get("x-request-id", "")
        identity = offered if _PLAIN_ID.fullmatch(offered) else uuid.uuid4().hex
        token, began, status = request_id.set(identity), time.perf_counter(), 0

        async def marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, headers = message["status"], MutableHeaders(scope=message)
                headers["X-Request-ID"] = identity
                headers["X-Content-Type-Options"] = "nosniff"
                headers.setdefault("Cache-Control", "no-store")
            await send(message)

        try:
            await self.app(scope, receive, marked)
        except asyncio.CancelledError:  # a shutdown has waited long enough
            if not status:
                detail = "The server is stopping. Send the same request again: retries are safe."
                await problem(503, "stopping", detail, headers=RETRY_AFTER)(scope, receive, marked)
            raise
        except Exception as error:
            failure = problem_of(error)
            if not status:
                await failure(scope, receive, marked)
        finally:
            seconds, route = time.perf_counter() - began, scope.get("route")
            self.traffic.note(scope["method"], getattr(route, "path_format", None), status, seconds)
            _log(scope, status, seconds)
            request_id.reset(token)


def _log(scope: Scope, status: int, seconds: float) -> None:
    """The query and the headers are left out: a careless client may put a secret there."""
    fields = {
        "method": scope["method"],
        "path": scope["path"][:1000],
        "status": status,
        "ms": round(seconds * 1000, 1),
        "key": scope.get("state", {}).get("key"),
    }
    quiet = scope["path"] in _PROBES and status == 200
    log.log(logging.DEBUG if quiet else logging.INFO, "request", extra=fields)
