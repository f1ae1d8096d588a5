"""Warns of query parameters that a route does not know, which the framework passes over."""

import json
from collections.abc import Iterator, Sequence
from difflib import SequenceMatcher
from typing import Any

from fastapi.dependencies.models import Dependant
from starlette.datastructures import MutableHeaders, QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from loadmix.domain.warning import Note, warn

HEADER = "Loadmix-Warnings"
_MOST_NAMED, _LONGEST_NAME = 5, 40  # so that the header stays within what proxies take
_ALIKE = 0.5  # difflib's ratio, under which the nearest name is no help


class UnknownParameters:
    """The warnings go in a header, and also in the `warnings` of an answer of the API in JSON."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope.get("query_string"):
            return await self.app(scope, receive, send)
        held: list[Message] = []  # the answer so far, while its body waits for the warnings

        async def warned(message: Message) -> None:
            if message["type"] == "http.response.start" and (notes := _notes(scope)):
                headers = MutableHeaders(scope=message)
                headers[HEADER] = json.dumps([note.model_dump() for note in notes])
                is_json = headers.get("content-type") == "application/json"
                if is_json and scope["route"].path.startswith("/v1/"):
                    return held.append(message)
            if not held:
                return await send(message)
            held.append(message)
            if not message.get("more_body"):
                body = _with_warnings(b"".join(part["body"] for part in held[1:]), _notes(scope))
                MutableHeaders(scope=held[0])["content-length"] = str(len(body))
                await send(held[0])
                await send({"type": "http.response.body", "body": body})

        await self.app(scope, receive, warned)


def known_parameters(route: Any) -> list[str]:
    """A route that takes a file has the reader's options too."""
    documented = (route.openapi_extra or {}).get("parameters", ())
    return sorted({*_declared(route.dependant), *(each["name"] for each in documented)})


def unknown_note(name: str, known: Sequence[str]) -> Note:
    def likeness(other: str) -> float:
        swapped = sorted(other) == sorted(name.lower())  # `form` is `from`, rather than `format`
        return 1.0 if swapped else SequenceMatcher(None, name.lower(), other).ratio()

    name = name[:_LONGEST_NAME]
    if known and likeness(nearest := max(known, key=likeness)) >= _ALIKE:
        return warn("unknown_parameter", text=repr(name), names=[nearest])
    return warn("unknown_parameter", reason="unlike_any", text=repr(name), names=list(known))


def _declared(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for each in dependant.dependencies:
        yield from _declared(each)


def _notes(scope: Scope) -> list[Note]:
    if not hasattr(route := scope.get("route"), "dependant"):
        return []
    known = known_parameters(route)
    unknown = [name for name in QueryParams(scope["query_string"]) if name not in known]
    return [unknown_note(name, known) for name in unknown[:_MOST_NAMED]]


def _with_warnings(body: bytes, notes: Sequence[Note]) -> bytes:
    answer = json.loads(body)
    answer["warnings"] = [*answer.get("warnings", ()), *(note.model_dump() for note in notes)]
    return json.dumps(answer, separators=(",", ":")).encode()
