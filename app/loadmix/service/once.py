"""A request with an Idempotency-Key is carried out once. Sent again, it gets its first answer."""

import hashlib
import json
from collections.abc import Callable, Iterable
from typing import NamedTuple

from loadmix.domain.durations import DAY
from loadmix.errors import InvalidInput
from loadmix.service.request_rounds import rounds_of
from loadmix.service.transaction import Transaction
from loadmix.store import answers
from loadmix.store.answers import StoredAnswer

REMEMBERED = 7 * DAY  # a queue of retries can outlast a long weekend

_REUSED = {
    "code": "idempotency_key_reused",
    "detail": "This Idempotency-Key came before with another body. This is the answer to that "
    "request, and nothing was changed. Send each new request with a new key.",
}


class Attempt(NamedTuple):
    """A request, as far as it tells a retry from a new one."""

    key: str
    scope: str  # the series, if any: a scheduler may use one key for all of a day's series
    route: str
    content: bytes
    about: object = None  # as `rounds_of` takes it


class Once:
    """Some attempts in one transaction, which holds their locks and calls `keep` at its end."""

    def __init__(self, transaction: Transaction, attempts: Iterable[Attempt]) -> None:
        self._connection, self._now = transaction.connection, transaction.now()
        self._caller, self._opened = transaction.caller.key, transaction.opened
        tokens, since = [_token(self._caller, each) for each in attempts], self._now - REMEMBERED
        self._first = answers.find(self._connection, tokens, since) if tokens else {}
        self._new: dict[str, StoredAnswer] = {}

    def run(
        self, attempt: Attempt, act: Callable[[], tuple[int, bytes]]
    ) -> tuple[int, bytes, bool]:
        """The status and body of `act`, or of its first run, and whether they are the latter."""
        token, request = _token(self._caller, attempt), _hash(attempt.content)
        series = self._opened.get(attempt.scope)
        rounds = rounds_of(series.calendar, attempt.about) if series else None
        if first := self._first.get(token):
            if first.route != attempt.route:
                raise _reused(first.route)
            if first.rounds and rounds and first.rounds != rounds and first.request != request:
                raise _reused(first.rounds)
            same = first.request == request or not first.body
            return first.status, first.body if same else _warned(first.body), True
        status, body = act()
        self._new[token] = StoredAnswer(attempt.route, request, status, attempt.scope, rounds, body)
        return status, body, False

    def keep(self) -> None:
        if self._new:
            answers.add(self._connection, self._new, self._now)


def once(
    transaction: Transaction, attempt: Attempt, act: Callable[[], tuple[int, bytes]]
) -> tuple[int, bytes, bool]:
    """Two copies of a request run one after the other: with a series, the caller holds its lock."""
    if not attempt.scope:
        answers.lock(transaction.connection, _token(transaction.caller.key, attempt))
    attempts = Once(transaction, [attempt])
    found = attempts.run(attempt, act)
    attempts.keep()
    return found


def _reused(earlier_use: str) -> InvalidInput:
    detail = f"This Idempotency-Key was used for {earlier_use}. Nothing was stored. Send a new one."
    return InvalidInput("idempotency_key_reused", detail, "Idempotency-Key")


def _token(caller: str, attempt: Attempt) -> str:
    return _hash(json.dumps([caller, attempt.scope, attempt.key]).encode())


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _warned(body: bytes) -> bytes:
    answer = json.loads(body)
    return json.dumps(answer | {"warnings": [*answer.get("warnings", ()), _REUSED]}).encode()
