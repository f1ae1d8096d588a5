"""Who is calling, and whether they may."""

import hmac
from ipaddress import ip_address
from typing import Annotated, Any
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from loadmix.api.problems import Forbidden, Unauthorized
from loadmix.service.keys import BOOTSTRAP, LOCAL, Key, Role, any_key_made, digest_of, find_key
from loadmix.service.ledger import Caller

_PROXY_HEADERS = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")
_bearer = HTTPBearer(auto_error=False, description="A key made with `loadmix keys create`.")


def identify(
    request: Request, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
) -> Key:
    state = request.app.state
    bootstrap, key = state.settings.bootstrap_key, None
    if credentials and bootstrap:
        digests = digest_of(credentials.credentials), digest_of(bootstrap.get_secret_value())
        key = BOOTSTRAP if hmac.compare_digest(*digests) else None
    if credentials and key is None:
        key = find_key(state.database, credentials.credentials)
    if key is None and not bootstrap and not any_key_made(state.database):
        _check_local(request)
        key = LOCAL
    if key is None:
        cause = "The key is unknown or revoked." if credentials else "This service needs a key."
        raise Unauthorized("unauthorized", f"{cause} Send one as `Authorization: Bearer KEY`.")
    request.state.key = key.name
    return key


Identity = Annotated[Key, Depends(identify)]


def _allow(*roles: Role) -> Any:
    """A dependency that gives the caller to admins and these roles, within their key's scope."""

    async def check(request: Request, key: Identity) -> Caller:
        series, expert = (request.path_params.get(name) for name in ("series", "expert"))
        if key.role not in (Role.ADMIN, *roles):
            allowed = " or ".join((Role.ADMIN, *roles))
            raise Forbidden("forbidden", f"This needs a key of role {allowed}, not {key.role}.")
        if key.series and series is not None and series not in key.series:
            detail = f"This key is limited to the series: {', '.join(key.series)}."
            raise Forbidden("forbidden", detail, "series")
        if key.role is Role.EXPERT and expert not in (None, key.expert):
            raise Forbidden("forbidden", f"This key speaks only for {key.expert!r}.", "expert")
        return Caller(request.app.state.database, key.name, request.app.state.clock)

    return Depends(check)


Admin = Annotated[Caller, _allow()]
Scheduler = Annotated[Caller, _allow(Role.SCHEDULER)]
Submitter = Annotated[Caller, _allow(Role.SCHEDULER, Role.EXPERT)]
Reader = Annotated[Caller, _allow(Role.SCHEDULER, Role.READER)]
AnyRole = Annotated[Caller, _allow(*Role)]


def is_loopback(host: str | None) -> bool:
    try:
        address = ip_address(host or "")
    except ValueError:
        return host == "localhost"
    return bool((getattr(address, "ipv4_mapped", None) or address).is_loopback)


def _check_local(request: Request) -> None:
    """With no key, refuse other machines, proxies, and pages of other sites in a local browser."""
    headers, host = request.headers, request.headers.get("host", "")
    try:
        named = urlsplit(f"//{host}").hostname
    except ValueError:
        named = None
    if not is_loopback(request.client.host if request.client else None):
        cause = "comes from another machine"
    elif any(name in headers for name in _PROXY_HEADERS):
        cause = "came through a proxy"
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
