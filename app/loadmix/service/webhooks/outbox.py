"""An event is stored in the transaction that causes it, and stays until it is delivered.

One process at a time posts to a webhook, so a pause that its receiver asks for holds on every
replica. A message that fails also waits by itself, so that it does not hold up the later ones.
"""

import json
import logging
import random
import secrets
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from loadmix.domain.calendar import utc_stamp
from loadmix.domain.durations import DAY
from loadmix.domain.events import Event
from loadmix.store import outbox, webhooks
from loadmix.store.link import Link
from loadmix.store.outbox import Message
from loadmix.store.repository import CLOCK_SKEW
from loadmix.store.webhooks import WebhookRow, Wish

TIMEOUT = 15  # seconds for a whole attempt; Standard Webhooks recommends 15 to 30
LEASE = TIMEOUT + 5  # after which a webhook is taken again, as its sender must have died
LONGEST_MESSAGE_WAIT = 600  # so a receiver that is back hears everything within ten minutes
LONGEST_PAUSE = 60  # of a receiver that is down or overloaded, unless it asks for more
LONGEST_RETRY_AFTER = 3600  # a wrong header must not silence a receiver for days
GIVE_UP_AFTER = 3 * DAY  # a long weekend
FEWEST_ATTEMPTS = 10  # before giving up, since a standstill or a wrong clock also ages a message

log = logging.getLogger(__name__)


class Lease(NamedTuple):
    webhook: WebhookRow
    messages: dict[int, Message]  # by row


class Failure(NamedTuple):
    """Why an attempt failed, and what that says about the receiver."""

    cause: str
    overloaded: bool = False  # or down: either way, other messages would fail too
    retry_after: float = 0  # seconds
    gone: bool = False


def announce(
    link: Link, events: Iterable[Event], now: float, wishes: Sequence[Wish] | None = None
) -> None:
    wishes, messages = webhooks.wishes(link.connection) if wishes is None else wishes, []
    for event in events if wishes else ():
        body = json.dumps({"type": event.type, "timestamp": utc_stamp(now), "data": event.data})
        messages += [
            Message(webhook, f"msg_{secrets.token_hex(16)}", body, now)
            for webhook, types, names in wishes
            if event.type in types and (not names or event.series in names)
        ]
    outbox.add(link, messages)


def take(connection: Connection, number: int, now: float, most: int) -> Lease | None:
    """The next messages that are due to a webhook. `settle` them within the lease."""
    webhook = webhooks.lock_if_free(connection, number, now)
    if webhook is None:
        return None
    if webhook.attempted_at > now + CLOCK_SKEW:  # the waits were set by a clock that ran ahead
        outbox.make_due(connection, number)
    messages = outbox.due(connection, number, now, most)
    until = now + LEASE if messages else 0
    webhooks.change(connection, number, attempted_at=now, paused_until=until)
    secrets_in_force = webhook.old_secrets_at(now)
    return Lease(webhook._replace(old_secrets=secrets_in_force), messages) if messages else None


def settle(
    connection: Connection, lease: Lease, failures: Mapping[int, Failure], now: float
) -> None:
    """The rows without a failure were delivered."""
    number, messages = lease.webhook.id, lease.messages
    delivered = [row for row in messages if row not in failures]
    in_a_row = 0 if delivered else lease.webhook.failures_in_a_row + 1
    causes, pause = [each.cause for each in failures.values()], _pause(failures.values(), in_a_row)
    # The webhook's row comes first, so that replicas which settle the same messages take turns.
    webhooks.tally(connection, number, now, len(delivered), causes)
    webhooks.change(
        connection,
        number,
        attempted_at=now,
        paused_until=now + pause if pause else 0,
        failures_in_a_row=in_a_row,
    )
    outbox.remove(connection, delivered)
    if not failures:
        return
    waits = {row: _backoff(messages[row].attempts + 1, LONGEST_MESSAGE_WAIT) for row in failures}
    outbox.put_off(connection, {row: now + wait for row, wait in waits.items()})
    outbox.backdate(connection, number, now)
    if gone := any(each.gone for each in failures.values()):
        webhooks.change(connection, number, disabled_at=now)
        abandoned = outbox.abandon(connection, number)
    else:
        # While a receiver is down, one message is tried on behalf of all.
        attempts = 0 if in_a_row >= FEWEST_ATTEMPTS else FEWEST_ATTEMPTS
        abandoned = outbox.abandon(connection, number, now - GIVE_UP_AFTER, attempts)
    facts = {"webhook": number, "messages": len(failures), "abandoned": abandoned}
    log.warning("webhook_failed", extra=facts | {"cause": causes[-1], "disabled": gone})


def _pause(failures: Iterable[Failure], in_a_row: int) -> float:
    """Seconds in which the receiver is sent nothing at all."""
    waits = [
        min(each.retry_after, LONGEST_RETRY_AFTER) + _backoff(max(in_a_row, 1), LONGEST_PAUSE)
        for each in failures
        if each.overloaded or each.retry_after
    ]
    return max(waits, default=0)


def _backoff(failures: int, longest: float) -> float:
    """Up to 1, 2, 4… seconds. The jitter keeps senders that failed together from staying so."""
    return min(2.0 ** min(failures - 1, 30), longest) * random.uniform(0.5, 1)
