"""The registered webhooks, and how their deliveries have gone."""

from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, insert, select, update

from loadmix.store.tables import webhooks

_c = webhooks.c
_WISHES = select(_c.id, _c.events, _c.series)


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


def add(connection: Connection, **values: Any) -> WebhookRow:
    row = connection.execute(insert(webhooks).values(values).returning(webhooks)).one()
    return WebhookRow(**row._asdict())


def find(connection: Connection, number: int) -> WebhookRow | None:
    row = connection.execute(select(webhooks).where(_c.id == number)).first()
    return None if row is None else WebhookRow(**row._asdict())


def every(connection: Connection) -> list[WebhookRow]:
    rows = connection.execute(select(webhooks).order_by(_c.id))
    return [WebhookRow(**row._asdict()) for row in rows]


class Wish(NamedTuple):
    webhook: int
    events: list[str]
    series: set[str]  # empty for all


def wishes(connection: Connection) -> list[Wish]:
    return [Wish(row.id, row.events, set(row.series)) for row in connection.execute(_WISHES)]


def remove(connection: Connection, number: int) -> bool:
    return bool(connection.execute(delete(webhooks).where(_c.id == number)).rowcount)


def tally(
    connection: Connection,
    number: int,
    now: float,
    delivered: int,
    errors: list[str],
    abandoned: int,
) -> None:
    values: dict[str, Any] = {
        "delivered": _c.delivered + delivered,
        "failures": _c.failures + len(errors),
        "abandoned": _c.abandoned + abandoned,
    }
    if delivered:
        values["last_delivery_at"] = now
    if errors:
        values |= {"last_failure_at": now, "last_error": errors[-1]}
    connection.execute(update(webhooks).where(_c.id == number).values(values))
