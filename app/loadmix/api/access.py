"""Who is calling, and whether they may."""

import asyncio
import hmac
from ipaddress import ip_address
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.requests import HTTPConnection
from fastapi.security import HTTPBearer

from loadmix.api.problems import Forbidden, Unauthorized
from loadmix.api.queueing import WaitForTurn
from loadmix.service.keys import BOOTSTRAP, LOCAL, Key, Role, digest_of, find_key
from loadmix.service.transaction import Caller

_PROXY_HEADERS = ("forwarded", "x-forwarded-", "x-real-ip", "via", "cf-connecting-ip")
_SCHEME: dict[str, Any] = {
    "scheme_name": "HTTPBearer",
    "description": "A key made with `loadmix keys create`.",
    "auto_error": False,
}
bearer = HTTPBearer(**_SCHEME)


async def identify(request: HTTPConnection) -> Key:
    """Keys are looked up at every call, so a revocation holds at once on every replica."""
    state, credentials = request.app.state, await bearer(request)
    secret = credentials.credentials if credentials else None
    bootstrap = state.settings.bootstrap_key
    if secret and bootstrap and _same(secret, bootstrap.get_secret_value()):
        key: Key | None = BOOTSTRAP
    else:
        keyless = state.settings.may_be_keyless
        async with state.lanes.checks.turn():
            # asyncio has threads of its own, which no route can take and which cost less to reach.
            key = await asyncio.to_thread(find_key, state.database, secret, keyless)
    if key is None:
        cause = "The key is unknown or revoked." if secret else "This service needs a key."
        raise Unauthorized("unauthorized", f"{cause} Send one as `Authorization: Bearer KEY`.")
    if key is LOCAL:
        _check_local(request)
    request.state.key = key.name
    return key


def _same(secret: str, other: str) -> bool:
    return hmac.compare_digest(digest_of(secret), digest_of(other))


class _Identified(HTTPBearer):
    """One dependency in place of two, as FastAPI solves each anew wherever it is named."""

    async def __call__(self, request: HTTPConnection) -> Any:
        return await identify(request)


Identity = Annotated[Key, Depends(_Identified(**_SCHEME))]


def authorise(request: Request, key: Key, *roles: Role) -> Caller:
    """Lets admins and these roles through, within their key's scope."""
    series, expert = (request.path_params.get(name) for name in ("series", "expert"))
    if key.role not in (Role.ADMIN, *roles):
        allowed = " or ".join((Role.ADMIN, *roles))
        raise Forbidden("forbidden", f"This needs a key of role {allowed}, not {key.role}.")
    if series is not None:
        check_scope(key, series)
    if key.role is Role.EXPERT and expert not in (None, key.expert):
        raise Forbidden("forbidden", f"This key speaks only for {key.expert!r}.", "expert")
    return Caller(request.app.state.database, key.name, request.app.state.clock)


def check_scope(key: Key, series: str) -> None:
    if key.series and series not in key.series:
        detail = f"This key is limited to the series: {', '.join(key.series)}."
        raise Forbidden("forbidden", detail, "series")


def _allow(*roles: Role) -> Any:
    async def check(request: Request, key: Identity, wait_for_turn: WaitForTurn) -> Caller:
        caller = authorise(request, key, *roles)
        if "requestBody" not in (request.scope["route"].openapi_extra or ()):
            await wait_for_turn()  # a route with a body waits once that is read
        return caller

    return Depends(check)


READERS = (Role.SCHEDULER, Role.READER)

Admin = Annotated[Caller, _allow()]
Scheduler = Annotated[Caller, _allow(Role.SCHEDULER)]
Submitter = Annotated[Caller, _allow(Role.SCHEDULER, Role.EXPERT)]
Reader = Annotated[Caller, _allow(*READERS)]
AnyRole = Annotated[Caller, _allow(*Role)]


def is_loopback(host: str | None) -> bool:
    try:
        address = ip_address(host or "")
    except ValueError:
        return host == "localhost"
    return bool((getattr(address, "ipv4_mapped", None) or address).is_loopback)


def _check_local(request: HTTPConnection) -> None:
    """With no key, refuse other machines, proxies, and pages of other sites in a local browser.

    A proxy or tunnel that adds no header cannot be told from a local program: hence `require_key`.
    """
    headers, host = request.headers, request.headers.get("host", "")
    try:
        named = urlsplit(f"//{host}").hostname
    except ValueError:
        named = None
    if not is_loopback(request.client.host if request.client else None):
        cause = "comes from another machine"
    elif any(name.startswith(_PROXY_HEADERS) for name in headers):
        cause = "came through a proxy"
    elif request.scope["http_version"] == "1.0":  # a bare proxy_pass, in nginx before 1.29.7
        cause = "uses HTTP/1.0, as a proxy does"
    elif not is_loopback(named):
        cause = "names another host"
    elif headers.get("origin", f"http://{host}") != f"http://{host}":
        cause = "comes from another site's page"
    else:
        return
    detail = (
        f"No key is configured, so only local clients are answered, and this request {cause}. "
        "Make a key with `loadmix keys create`, or set LOADMIX_BOOTSTRAP_KEY."
    )
    raise Forbidden("local_only", detail)
