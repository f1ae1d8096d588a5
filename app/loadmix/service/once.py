"""A request with an Idempotency-Key is carried out once. Sent again, it gets its first answer."""

import hashlib
import json
from collections.abc import Callable
from typing import NamedTuple

from loadmix.domain.calendar import DAY
from loadmix.errors import InvalidInput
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


def once(
    transaction: Transaction, attempt: Attempt, act: Callable[[], tuple[int, bytes]]
) -> tuple[int, bytes, bool]:
    """The status and body of `act`, or of its first run, and whether they are the latter.

    Two copies of a request run one after the other: with a series, the caller holds its lock.
    """
    connection, now = transaction.connection, transaction.now()
    token = _hash(json.dumps([transaction.caller.key, attempt.scope, attempt.key]).encode())
    if not attempt.scope:
        answers.lock(connection, token)
    if first := answers.find(connection, token, now - REMEMBERED):
        if first.route != attempt.route:
            detail = f"This Idempotency-Key was used for {first.route}. Send a new one."
            raise InvalidInput("idempotency_key_reused", detail, "Idempotency-Key")
        same = first.request == _hash(attempt.content) or not first.body
        return first.status, first.body if same else _warned(first.body), True
    status, body = act()
    answers.add(
        connection, token, now, StoredAnswer(attempt.route, _hash(attempt.content), status, body)
    )
    return status, body, False


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _warned(body: bytes) -> bytes:
    answer = json.loads(body)
    return json.dumps(answer | {"warnings": [*answer.get("warnings", ()), _REUSED]}).encode()
