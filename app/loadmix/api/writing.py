"""Runs a route's write: with its reason, once for each Idempotency-Key, or as a dry run."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar, cast

from fastapi import Depends, Header, Query, Request, Response
from pydantic import BaseModel

from loadmix.api.access import Identity
from loadmix.api.bodies import optional_body
from loadmix.schemas import requests
from loadmix.schemas.fields import Reason
from loadmix.service.once import Attempt, once
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller, Transaction
from loadmix.service.transfer.uploads import Upload

_A = TypeVar("_A", bound=BaseModel | None)

_KEY = "Any unique text. For seven days the same key gives the first answer, and changes nothing."


@dataclass(frozen=True)
class Writer:
    request: Request
    response: Response
    key: str | None
    reason: str | None
    dry_run: bool = False

    def acting(self, caller: Caller, reason: str | None) -> Caller:
        """`reason` is the body's, which stands over the query's."""
        return caller._replace(reason=reason or self.reason or None, dry_run=self.dry_run)

    def headers(self, replayed: bool) -> dict[str, str]:
        marks = {"Idempotent-Replayed": replayed, "Loadmix-Dry-Run": self.dry_run}
        return {name: "true" for name, holds in marks.items() if holds}

    def __call__(self, caller: Caller, act: Callable[[Series], _A], about: object = None) -> _A:
        """On the series in the path. `about` is a file's round, or the starts of its slots."""
        name = self.request.path_params["series"]
        return self.in_transaction(caller, lambda opened: act(opened.series(name)), about)

    def in_transaction(
        self,
        caller: Caller,
        act: Callable[[Transaction], _A],
        about: object = None,
        locks: bool = True,
    ) -> _A:
        """Without `locks`, the act does not write to the series in the path."""
        body = getattr(self.request.state, "body", None)
        with self.acting(caller, getattr(body, "reason", None)).write() as transaction:
            if self.key is None:
                status, answer, again = *self._sent(act(transaction)), False
            else:
                if name := self.request.path_params.get("series", "") if locks else "":
                    transaction.find(name)
                about = body if about is None else about
                attempt = Attempt(self.key, name, *self._described(body), about)
                status, answer, again = once(
                    transaction, attempt, lambda: self._sent(act(transaction))
                )
        headers = self.headers(again)
        # FastAPI sends a Response as it is, whatever the route's type, which spares it a thread.
        return cast(_A, Response(answer, status, headers, "application/json" if answer else None))

    def _described(self, body: object) -> tuple[str, bytes]:
        """The route, and the content. A form's bytes differ each time, so its file stands in."""
        scope, state = self.request.scope, self.request.state
        content = body.data if isinstance(body, Upload) else getattr(state, "content", b"")
        return f"{scope['method']} {scope['raw_path'].decode('latin-1')}", scope[
            "query_string"
        ] + content

    def _sent(self, answer: BaseModel | None) -> tuple[int, bytes]:
        if answer is None:
            return 204, b""
        return self.response.status_code or 200, answer.model_dump_json().encode()


async def _writer(
    _: Identity,
    request: Request,
    response: Response,
    idempotency_key: Annotated[str | None, Header(max_length=255, description=_KEY)] = None,
    reason: Annotated[Reason | None, Query(description="Or in a JSON body.")] = None,
    dry_run: Annotated[bool, Query(description="Give the same answer, and store nothing.")] = False,
) -> Writer:
    if request.method == "DELETE":
        request.state.body = await optional_body(request, requests.Request)
    key = None if dry_run else idempotency_key or None
    return Writer(request, response, key, reason, dry_run)


WriteOnce = Annotated[Writer, Depends(_writer)]
