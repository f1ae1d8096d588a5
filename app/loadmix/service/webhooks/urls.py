"""A receiver's URL. It may hold credentials, so no message repeats it."""

import re

import httpx

from loadmix.errors import InvalidInput

_HOST = re.compile(r"([\w-]{1,63}\.)*[\w-]{1,63}\.?|[0-9a-f:.]+", re.ASCII | re.IGNORECASE)


def check_url(given: str) -> str:
    """Loopback and private addresses pass: that is where an operator's receivers are."""
    if cause := _fault(text := given.strip()):
        detail = f"url {cause}. Write it like https://host/path or http://user:password@host:9000/."
        raise InvalidInput("invalid_url", detail, "url")
    return text


def origin(text: str) -> str:
    url = httpx.URL(text)
    return f"{url.scheme}://{url.netloc.decode()}"


def masked(text: str) -> str:
    url = httpx.URL(text)
    if not (url.userinfo or url.query):
        return text
    user, query = "***@" * bool(url.userinfo), "?***" * bool(url.query)
    path = url.raw_path.decode().partition("?")[0]
    return f"{url.scheme}://{user}{url.netloc.decode()}{path}{query}"


def _fault(text: str) -> str | None:
    if not text.lower().startswith(("http://", "https://")):
        return "must start with http:// or https://"
    if " " in text or not text.isprintable():
        return "must not hold spaces or control characters"
    if "#" in text:
        return "holds a #, and what follows it would not be sent. Write it as %23"
    try:
        url = httpx.URL(text)
        named = bool(url.host) and _HOST.fullmatch(url.raw_host.decode())
    except (httpx.InvalidURL, ValueError):
        return "has no valid host and port. In a password, write / as %2F and ? as %3F"
    if not named:
        return "has no valid host"
    if url.port is not None and not 0 < url.port < 2**16:
        return "has a port outside 1 to 65535"
    return None
