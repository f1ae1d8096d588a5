"""What HTTP asks of every route, and the framework leaves out: HEAD, `Allow`, a safe redirect."""

from fastapi import Request
from fastapi.routing import iter_route_contexts
from starlette.types import ASGIApp, Receive, Scope, Send


class HeadAsGet:
    """The server, which still sees HEAD, leaves the body out."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("method") != "HEAD":
            return await self.app(scope, receive, send)
        as_get = {**scope, "method": "GET"}
        try:
            await self.app(as_get, receive, send)
        finally:
            scope.update(as_get, method="HEAD")  # the route and the key, for the log


def allowed_methods(request: Request, path: str) -> list[str]:
    routes = iter_route_contexts(request.app.routes)
    found = {m for route in routes if route.path_regex.match(path) for m in route.methods or ()}
    return sorted(found | {"HEAD"} if "GET" in found else found)


def without_trailing_slash(request: Request) -> str | None:
    """The address of the route that was meant, if there is one.

    It is relative, because only the client knows the scheme, host and sub-path of a proxy.
    """
    written: str = request.scope["raw_path"].decode("latin-1")
    if not written.endswith("/") or "//" in written:  # clients resolve empty segments differently
        return None
    if not allowed_methods(request, request.scope["path"][:-1]):
        return None
    query: str = request.scope["query_string"].decode("latin-1")
    return "../" + written.split("/")[-2] + (query and f"?{query}")
