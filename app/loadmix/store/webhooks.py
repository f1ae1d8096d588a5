"""The registered webhooks, and how their deliveries have gone."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, Double, bindparam, delete, insert, select, update

from loadmix.store.repository import CLOCK_SKEW
from loadmix.store.tables import webhooks

_c = webhooks.c
_NOW = bindparam("now", type_=Double)
ENABLED = _c.disabled_at.is_(None)
CLOCK_WENT_BACK = _c.attempted_at > _NOW + CLOCK_SKEW
FREE = ENABLED & ((_c.paused_until <= _NOW) | CLOCK_WENT_BACK)
_WISHES = select(_c.id, _c.events, _c.series).where(ENABLED)


class WebhookRow(NamedTuple):
    id: int
    url: str
    secret: str
    events: list[Any]
    series: list[str]  # empty for every series
    created_at: float
    created_by: str
    delivered: int
    failures: int
    abandoned: int
    last_delivery_at: float | None
    last_failure_at: float | None
    last_error: str | None
    old_secrets: dict[str, float]  # each with the time until which it still signs
    disabled_at: float | None
    attempted_at: float  # when the waits of the webhook and its messages were last set
    paused_until: float  # while a process posts to it, or its receiver needs a rest
    failures_in_a_row: int

    def old_secrets_at(self, now: float) -> dict[str, float]:
        return {secret: until for secret, until in self.old_secrets.items() if now < until}


def add(connection: Connection, **values: Any) -> WebhookRow:
    row = connection.execute(insert(webhooks).values(values).returning(webhooks)).one()
    return WebhookRow(**row._asdict())


def find(connection: Connection, number: int) -> WebhookRow | None:
    row = connection.execute(select(webhooks).where(_c.id == number)).first()
    return None if row is None else WebhookRow(**row._asdict())


def lock_if_free(connection: Connection, number: int, now: float) -> WebhookRow | None:
    """None if it is disabled, paused, or being changed."""
    query = select(webhooks).where(_c.id == number, FREE).with_for_update(skip_locked=True)
    row = connection.execute(query, {"now": now}).first()
    return None if row is None else WebhookRow(**row._asdict())


def change(connection: Connection, number: int, **values: Any) -> None:
    connection.execute(update(webhooks).where(_c.id == number).values(values))


def every(connection: Connection) -> list[WebhookRow]:
    rows = connection.execute(select(webhooks).order_by(_c.id))
    return [WebhookRow(**row._asdict()) for row in rows]


class Wish(NamedTuple):
    webhook: int
    events: list[str]
    series: set[str]  # empty for all


def wishes(connection: Connection) -> list[Wish]:
    return [Wish(row.id, row.events, set(row.series)) for row in connection.execute(_WISHES)]


def remove(connection: Connection, number: int) -> None:
    connection.execute(delete(webhooks).where(_c.id == number))


def tally(
    connection: Connection, number: int, now: float, delivered: int, errors: list[str]
) -> None:
    values: dict[str, Any] = {
        "delivered": _c.delivered + delivered,
        "failures": _c.failures + len(errors),
    }
    if delivered:
        values["last_delivery_at"] = now
    if errors:
        values |= {"last_failure_at": now, "last_error": errors[-1]}
    change(connection, number, **values)
