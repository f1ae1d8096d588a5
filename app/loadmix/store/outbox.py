"""Messages that wait for delivery, one row for each event and webhook."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from loadmix.store.link import Link
from loadmix.store.tables import outbox, webhooks
from loadmix.store.webhooks import CLOCK_WENT_BACK, ENABLED, FREE, change

_c = outbox.c
_ADD = insert(outbox)
_ANY_DUE = exists().where(_c.webhook_id == webhooks.c.id, _c.due_at <= bindparam("now"))
_READY = select(webhooks.c.id).where(FREE, _ANY_DUE | CLOCK_WENT_BACK)
_PUT_OFF = update(outbox).where(_c.id == bindparam("row")).values(attempts=_c.attempts + 1)


class Message(NamedTuple):
    webhook_id: int
    message_id: str  # the same at every attempt
    body: str
    created_at: float
    attempts: int = 0  # that failed


class Backlog(NamedTuple):
    pending: int = 0
    since: float | None = None


def add(link: Link, messages: Sequence[Message]) -> None:
    """They are due at once on any replica's clock, and ahead of retries."""
    link.write(_ADD, [each._asdict() | {"due_at": 0} for each in messages])


def ready(connection: Connection, now: float) -> list[int]:
    """The webhooks that are worth taking."""
    return list(connection.scalars(_READY, {"now": now}))


def due(connection: Connection, webhook: int, now: float, most: int) -> dict[int, Message]:
    """By row, oldest first."""
    query = select(_c.id, *(_c[name] for name in Message._fields))
    query = query.where(_c.webhook_id == webhook, _c.due_at <= now).order_by(_c.due_at, _c.id)
    return {row[0]: Message(*row[1:]) for row in connection.execute(query.limit(most))}


def put_off(connection: Connection, due_at: Mapping[int, float]) -> None:
    """After a failed attempt at each of these rows."""
    connection.execute(_PUT_OFF, [{"row": row, "due_at": at} for row, at in due_at.items()])


def make_due(connection: Connection, webhook: int) -> None:
    connection.execute(update(outbox).where(_c.webhook_id == webhook).values(due_at=0))


def backdate(connection: Connection, webhook: int, now: float) -> None:
    """Messages that were dated by a clock that ran ahead begin to age now."""
    ahead = update(outbox).where(_c.webhook_id == webhook, _c.created_at > now)
    connection.execute(ahead.values(created_at=now))


def remove(connection: Connection, rows: Sequence[int]) -> None:
    if rows:
        connection.execute(delete(outbox).where(_c.id.in_(rows)))


def abandon(
    connection: Connection, webhook: int, before: float = float("inf"), attempts: int = 0
) -> int:
    """Drops and counts a webhook's messages that are this old and have failed this often."""
    chosen = _c.webhook_id == webhook, _c.created_at < before, _c.attempts >= attempts
    if count := connection.execute(delete(outbox).where(*chosen)).rowcount:
        change(connection, webhook, abandoned=webhooks.c.abandoned + count)
    return count


def remove_orphans(connection: Connection) -> None:
    """The messages of webhooks that were deleted or disabled."""
    live = select(webhooks.c.id).where(ENABLED)
    connection.execute(delete(outbox).where(_c.webhook_id.not_in(live)))


def backlogs(connection: Connection) -> dict[int, Backlog]:
    query = select(_c.webhook_id, func.count(), func.min(_c.created_at)).group_by(_c.webhook_id)
    return {row[0]: Backlog(*row[1:]) for row in connection.execute(query)}
