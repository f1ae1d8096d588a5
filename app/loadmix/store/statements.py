"""Statements on one series' rows, built once and then only bound.

Building a SQLAlchemy expression costs several times more than running it, and a daily call runs
about fifteen. So a condition here is a plain tuple, and its shape picks a cached statement.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Executable, Table, bindparam, delete, select, update
from sqlalchemy.sql import operators

from loadmix.store.database import upsert

_Operator = Callable[..., Any]
Shape = tuple[tuple[str, _Operator], ...]


class Condition(NamedTuple):
    column: str
    operator: _Operator
    value: Any


class Field:
    """A column, whose comparisons give `Condition`s."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __eq__(self, value: object) -> Condition:  # type: ignore[override]
        return Condition(self.name, operators.eq, value)

    def __lt__(self, value: object) -> Condition:
        return Condition(self.name, operators.lt, value)

    def __le__(self, value: object) -> Condition:
        return Condition(self.name, operators.le, value)

    def __gt__(self, value: object) -> Condition:
        return Condition(self.name, operators.gt, value)

    def __ge__(self, value: object) -> Condition:
        return Condition(self.name, operators.ge, value)

    def in_(self, values: Sequence[object]) -> Condition:
        return Condition(self.name, operators.in_op, values)

    def not_in(self, values: Sequence[object]) -> Condition:
        return Condition(self.name, operators.not_in_op, values)


class Fields:
    def __getattr__(self, name: str) -> Field:
        return Field(name)


def bound(series_id: int, where: Sequence[Condition]) -> tuple[Shape, dict[str, Any]]:
    """The shape of some conditions, and their parameters."""
    values = {f"p{rank}": condition.value for rank, condition in enumerate(where)}
    return tuple((each.column, each.operator) for each in where), values | {"owner": series_id}


@cache
def selecting(
    table: Table, shape: Shape, only: tuple[str, ...], limit: int | None, backwards: bool = False
) -> Executable:
    """In the order of the primary key."""
    query = select(*[table.c[name] for name in only] or table.c).where(*_where(table, shape))
    order = (column.desc() if backwards else column for column in table.primary_key)
    return query.order_by(*order).limit(limit)


@cache
def updating(table: Table, shape: Shape) -> Executable:
    return update(table).where(*_where(table, shape))


@cache
def deleting(table: Table, shape: Shape) -> Executable:
    return delete(table).where(*_where(table, shape))


@cache
def upserting(dialect: str, table: Table, changing: tuple[str, ...]) -> Executable:
    query = upsert(dialect, table)
    return query.on_conflict_do_update(
        index_elements=list(table.primary_key),
        set_={name: query.excluded[name] for name in changing},
    )


def _where(table: Table, shape: Shape) -> list[ColumnElement[bool]]:
    conditions = (op(table.c[name], bindparam(f"p{rank}")) for rank, (name, op) in enumerate(shape))
    return [table.c.series_id == bindparam("owner"), *conditions]
