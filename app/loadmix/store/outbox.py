"""Messages that wait for delivery, one row for each event and webhook."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from loadmix.store.link import Link
from loadmix.store.tables import outbox, webhooks

_c = outbox.c
_ADD = insert(outbox)
_READY = select(webhooks.c.id).where(
    exists().where(_c.webhook_id == webhooks.c.id, _c.due_at <= bindparam("now"))
)
_PUT_OFF = update(outbox).where(_c.id == bindparam("row"))


class Message(NamedTuple):
    webhook_id: int
    message_id: str  # the same at every attempt
    body: str
    created_at: float
    attempts: int = 0


class Backlog(NamedTuple):
    pending: int = 0
    since: float | None = None


def add(link: Link, messages: Sequence[Message]) -> None:
    """They are due at once on any replica's clock, and ahead of retries."""
    link.write(_ADD, [each._asdict() | {"due_at": 0} for each in messages])


def ready(connection: Connection, now: float) -> list[int]:
    """The webhooks that have a message due."""
    return list(connection.scalars(_READY, {"now": now}))


def lease(
    connection: Connection, webhook: int, now: float, until: float, most: int
) -> dict[int, Message]:
    """Due messages by row, oldest first. No other replica takes them before `until`."""
    query = select(_c.id, *(_c[name] for name in Message._fields))
    query = query.where(_c.webhook_id == webhook, _c.due_at <= now).order_by(_c.due_at, _c.id)
    rows = connection.execute(query.limit(most).with_for_update(skip_locked=True))
    found = {row[0]: Message(*row[1:]) for row in rows}
    taken = update(outbox).where(_c.id.in_(found))
    connection.execute(taken.values(due_at=until, attempts=_c.attempts + 1))
    return found


def put_off(connection: Connection, due: Mapping[int, float]) -> None:
    if due:
        connection.execute(_PUT_OFF, [{"row": row, "due_at": at} for row, at in due.items()])


def remove(connection: Connection, rows: Sequence[int]) -> None:
    connection.execute(delete(outbox).where(_c.id.in_(rows)))


def remove_orphans(connection: Connection) -> None:
    """The messages of webhooks that were deleted."""
    connection.execute(delete(outbox).where(_c.webhook_id.not_in(select(webhooks.c.id))))


def backlogs(connection: Connection) -> dict[int, Backlog]:
    query = select(_c.webhook_id, func.count(), func.min(_c.created_at)).group_by(_c.webhook_id)
    return {row[0]: Backlog(*row[1:]) for row in connection.execute(query)}
