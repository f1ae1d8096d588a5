"""Managing webhooks. `scope` is the series that a key is limited to."""

import base64
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any, get_args

from loadmix.domain.durations import DAY
from loadmix.domain.events import EventType
from loadmix.domain.limits import MOST_WEBHOOKS, check_name
from loadmix.domain.round_inputs import Source
from loadmix.domain.warning import Note
from loadmix.errors import Conflict, NotFound
from loadmix.schemas.webhooks import NewWebhook, Webhook, WebhookRequest
from loadmix.service.transaction import Transaction
from loadmix.service.webhooks.urls import check_url, masked, origin
from loadmix.store import answers, outbox, webhooks, writes
from loadmix.store import series as series_table
from loadmix.store.link import Link
from loadmix.store.outbox import Backlog
from loadmix.store.webhooks import WebhookRow

OLD_SECRET_SIGNS = DAY  # after a rotation: the time in which to give the receiver the new one
MOST_OLD_SECRETS = 10
_LOCK = "1"  # any token: two copies of a call must not both find the webhook as it was


def add_webhook(
    transaction: Transaction, request: WebhookRequest, scope: Sequence[str] = ()
) -> NewWebhook:
    """The same URL, events and series again are the same webhook."""
    connection, url = transaction.connection, check_url(request.url)
    names = sorted({check_name(name, "series", slash=False) for name in request.series or scope})
    events = [each for each in get_args(EventType) if each in (request.events or [each])]
    answers.lock(connection, _LOCK)
    others = webhooks.every(connection)
    for row in others:
        if (row.url, set(row.events), row.series) == (url, set(events), names):
            return _registered_again(transaction, row)
    if len(others) >= MOST_WEBHOOKS:
        detail = (
            f"There are at most {MOST_WEBHOOKS} webhooks. Delete one; each can serve many series."
        )
        raise Conflict("too_many_webhooks", detail)
    row = webhooks.add(
        connection,
        url=url,
        secret=_new_secret(),
        events=events,
        series=names,
        created_at=transaction.now(),
        created_by=transaction.caller.key,
    )
    _record(transaction, "add_webhook", row)
    visible = [each for each in others if _within(each, scope)]
    return _with_secret(transaction, row, _notes(transaction, row, visible))


def rotate_secret(transaction: Transaction, number: int, scope: Sequence[str] = ()) -> NewWebhook:
    """Every replaced secret signs for its whole day, so a call that is sent twice does no harm."""
    answers.lock(transaction.connection, _LOCK)
    row, now = _find(transaction, number, scope), transaction.now()
    old = row.old_secrets_at(now) | {row.secret: now + OLD_SECRET_SIGNS}
    if len(old) > MOST_OLD_SECRETS:
        detail = f"A webhook's secret can be rotated at most {MOST_OLD_SECRETS} times in a day."
        raise Conflict("too_many_rotations", detail, "id")
    row = row._replace(secret=_new_secret(), old_secrets=old)
    webhooks.change(transaction.connection, number, secret=row.secret, old_secrets=old)
    _record(transaction, "rotate_webhook_secret", row)
    return _with_secret(transaction, row)


def list_webhooks(transaction: Transaction, scope: Sequence[str] = ()) -> list[Webhook]:
    rows = [row for row in webhooks.every(transaction.connection) if _within(row, scope)]
    backlogs, now = outbox.backlogs(transaction.connection) if rows else {}, transaction.now()
    return [Webhook(**_shown(row, backlogs, now)) for row in rows]


def delete_webhook(transaction: Transaction, number: int, scope: Sequence[str] = ()) -> None:
    """What it has not been sent is never sent, and goes with the next housekeeping."""
    answers.lock(transaction.connection, _LOCK)
    row = _find(transaction, number, scope)
    webhooks.remove(transaction.connection, number)
    _record(transaction, "delete_webhook", row)


def _registered_again(transaction: Transaction, row: WebhookRow) -> NewWebhook:
    detail = f"Webhook {row.id} was registered before. This is that webhook, with its secret."
    if row.disabled_at is not None:
        enabled: dict[str, Any] = {"disabled_at": None, "paused_until": 0, "failures_in_a_row": 0}
        webhooks.change(transaction.connection, row.id, **enabled)
        row, detail = row._replace(**enabled), f"{detail} It is enabled again."
        _record(transaction, "enable_webhook", row)
    return _with_secret(transaction, row, [Note("webhook_repeated", detail)])


def _find(transaction: Transaction, number: int, scope: Sequence[str]) -> WebhookRow:
    row = webhooks.find(transaction.connection, number)
    if row is None or not _within(row, scope):
        detail = f"There is no webhook {number}. GET /v1/webhooks lists them."
        raise NotFound("unknown_webhook", detail, "id")
    return row


def _new_secret() -> str:
    return "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()


def _within(row: WebhookRow, scope: Sequence[str]) -> bool:
    return not scope or (bool(row.series) and set(row.series) <= set(scope))


def _notes(transaction: Transaction, new: WebhookRow, others: list[WebhookRow]) -> Iterator[Note]:
    known = series_table.page(transaction.connection, new.series)[0] if new.series else []
    if unknown := sorted(set(new.series) - {row.name for row in known}):
        listed = ", ".join(map(repr, unknown))
        yield Note("unknown_series", f"No series is named {listed} yet. Check the spelling.")
    for other in others:
        series = not (new.series and other.series) or set(new.series) & set(other.series)
        shared = series and set(new.events) & set(other.events)
        if other.url == new.url and shared and other.disabled_at is None:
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


def _with_secret(
    transaction: Transaction, row: WebhookRow, notes: Iterable[Note] = ()
) -> NewWebhook:
    shown = _shown(row, outbox.backlogs(transaction.connection), transaction.now())
    return NewWebhook(**shown, secret=row.secret, warnings=list(notes))


def _shown(row: WebhookRow, backlogs: Mapping[int, Backlog], now: float) -> dict[str, Any]:
    pending, since = backlogs.get(row.id, Backlog())
    fields = {name: value for name, value in row._asdict().items() if name in Webhook.model_fields}
    times = {
        "created_at": row.created_at,
        "pending_since": since and min(since, now),  # a clock may have run ahead
        "last_delivery_at": row.last_delivery_at,
        "last_failure_at": row.last_failure_at,
        "disabled_at": row.disabled_at,
        "old_secret_until": max(row.old_secrets_at(now).values(), default=None),
    }
    for name, at in times.items():
        fields[name] = None if at is None else datetime.fromtimestamp(at, UTC)
    return fields | {"url": masked(row.url), "pending": pending}
