"""An event is stored in the transaction that causes it, and stays until it is delivered."""

import json
import logging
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
from loadmix.store.webhooks import WebhookRow, Wish

TIMEOUT = 10  # seconds for a whole attempt
LEASE = TIMEOUT + 5  # after which a message is taken again, as its sender must have died
LONGEST_PAUSE = 600  # so a receiver that is back hears everything within ten minutes
GIVE_UP_AFTER = 3 * DAY  # a long weekend
AT_ONCE = 16  # attempts under way to one receiver, from one process

log = logging.getLogger(__name__)


class Lease(NamedTuple):
    webhook: WebhookRow
    messages: dict[int, Message]  # by row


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


def take(connection: Connection, number: int, now: float) -> Lease | None:
    """The next messages that are due to a webhook. `settle` them within the lease."""
    webhook = webhooks.find(connection, number)
    if webhook and (messages := outbox.lease(connection, number, now, now + LEASE, AT_ONCE)):
        return Lease(webhook, messages)
    return None


def settle(connection: Connection, batch: Lease, errors: Mapping[int, str], now: float) -> None:
    """The rows without an error were delivered. The others wait twice as long each time."""
    number, messages = batch.webhook.id, batch.messages
    retries = {
        row: now + min(2 ** messages[row].attempts, LONGEST_PAUSE)
        for row in errors
        if now < messages[row].created_at + GIVE_UP_AFTER
    }
    abandoned = len(errors) - len(retries)
    # The webhook's row comes first, so that replicas which settle the same messages take turns.
    causes = list(errors.values())
    webhooks.tally(connection, number, now, len(messages) - len(errors), causes, abandoned)
    outbox.put_off(connection, retries)
    outbox.remove(connection, [row for row in messages if row not in retries])
    if errors:
        facts = {"webhook": number, "messages": len(errors), "abandoned": abandoned}
        log.warning("webhook_failed", extra=facts | {"cause": causes[-1]})
