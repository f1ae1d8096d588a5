"""Registering, listing and removing webhooks. `scope` is the series that a key is limited to."""

import base64
import secrets
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, get_args

from loadmix.domain.events import EventType
from loadmix.domain.limits import MOST_WEBHOOKS, check_name
from loadmix.domain.round_inputs import Source
from loadmix.domain.warning import Note
from loadmix.errors import Conflict, NotFound
from loadmix.schemas.webhooks import NewWebhook, Webhook, WebhookRequest
from loadmix.service.transaction import Transaction
from loadmix.service.webhooks.urls import check_url, masked, origin
from loadmix.store import outbox, webhooks, writes
from loadmix.store import series as series_table
from loadmix.store.link import Link
from loadmix.store.outbox import Backlog
from loadmix.store.webhooks import WebhookRow


def add_webhook(
    transaction: Transaction, request: WebhookRequest, scope: Sequence[str] = ()
) -> NewWebhook:
    connection, url = transaction.connection, check_url(request.url)
    names = sorted({check_name(name, "series", slash=False) for name in request.series or scope})
    others = webhooks.every(connection)
    if len(others) >= MOST_WEBHOOKS:
        detail = (
            f"There are at most {MOST_WEBHOOKS} webhooks. Delete one; each can serve many series."
        )
        raise Conflict("too_many_webhooks", detail)
    row = webhooks.add(
        connection,
        url=url,
        secret="whsec_" + base64.b64encode(secrets.token_bytes(32)).decode(),
        events=[each for each in get_args(EventType) if each in (request.events or [each])],
        series=names,
        created_at=transaction.now(),
        created_by=transaction.caller.key,
    )
    _record(transaction, "add_webhook", row)
    notes = _notes(transaction, row, [each for each in others if _within(each, scope)])
    return NewWebhook(**_shown(row, Backlog()), secret=row.secret, warnings=list(notes))


def list_webhooks(transaction: Transaction, scope: Sequence[str] = ()) -> list[Webhook]:
    rows = [row for row in webhooks.every(transaction.connection) if _within(row, scope)]
    backlogs = outbox.backlogs(transaction.connection) if rows else {}
    return [Webhook(**_shown(row, backlogs.get(row.id, Backlog()))) for row in rows]


def delete_webhook(transaction: Transaction, number: int, scope: Sequence[str] = ()) -> None:
    """What it has not been sent is never sent, and goes with the next housekeeping."""
    row = webhooks.find(transaction.connection, number)
    if not (row and _within(row, scope) and webhooks.remove(transaction.connection, number)):
        detail = f"There is no webhook {number}. GET /v1/webhooks lists them."
        raise NotFound("unknown_webhook", detail, "id")
    _record(transaction, "delete_webhook", row)


def _within(row: WebhookRow, scope: Sequence[str]) -> bool:
    return not scope or (bool(row.series) and set(row.series) <= set(scope))


def _notes(transaction: Transaction, new: WebhookRow, others: list[WebhookRow]) -> Iterator[Note]:
    known = series_table.page(transaction.connection, new.series)[0] if new.series else []
    if unknown := sorted(set(new.series) - {row.name for row in known}):
        listed = ", ".join(map(repr, unknown))
        yield Note("unknown_series", f"No series is named {listed} yet. Check the spelling.")
    for other in others:
        series = not (new.series and other.series) or set(new.series) & set(other.series)
        if other.url == new.url and series and set(new.events) & set(other.events):
            detail = (
                f"Webhook {other.id} sends the same events to this URL, under another secret. "
                "Delete one of the two, or they will come twice."
            )
            yield Note("webhook_repeated", detail)


def _record(transaction: Transaction, action: str, row: WebhookRow) -> None:
    """Readers see the record, and a URL's path can be a secret."""
    source = Source(transaction.now(), transaction.caller.key, transaction.caller.reason)
    detail = {"id": row.id, "to": origin(row.url), "events": row.events}
    for name in row.series or [writes.EVERY_SERIES]:
        writes.add(Link(transaction.connection), name, source, action, detail)


def _shown(row: WebhookRow, backlog: Backlog) -> dict[str, Any]:
    fields = row._asdict() | {"url": masked(row.url), "pending": backlog.pending}
    del fields["secret"]
    times = {
        "created_at": row.created_at,
        "pending_since": backlog.since,
        "last_delivery_at": row.last_delivery_at,
        "last_failure_at": row.last_failure_at,
    }
    return fields | {
        name: None if at is None else datetime.fromtimestamp(at, UTC) for name, at in times.items()
    }
