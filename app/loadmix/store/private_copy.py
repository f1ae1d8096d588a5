"""One series in a database of its own, where it can be changed without a lock or a trace."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import ColumnElement, Connection, NullPool, Table, create_engine, insert, select

from loadmix.store import tables
from loadmix.store.repository import PAGE
from loadmix.store.series import SeriesRow

# A database with no name lies in memory while it is small, then in a file that goes when it closes.
_ENGINE = create_engine(
    "sqlite://", creator=lambda: sqlite3.connect(""), poolclass=NullPool, hide_parameters=True
)


@contextmanager
def private_copy(source: Connection, row: SeriesRow) -> Iterator[Connection]:
    """`source` must see one moment."""
    with _ENGINE.connect() as copy:
        tables.metadata.create_all(copy, checkfirst=False)
        for table in tables.metadata.sorted_tables:
            if (belongs := _belonging_to(row, table)) is not None:
                found = source.execute(
                    select(table).where(belongs).execution_options(yield_per=PAGE)
                )
                for page in found.partitions():
                    copy.execute(insert(table), [each._asdict() for each in page])
        yield copy


def _belonging_to(row: SeriesRow, table: Table) -> ColumnElement[bool] | None:
    if table is tables.series:
        return table.c.id == row.id
    if table is tables.writes:
        return table.c.series == row.name
    return table.c.series_id == row.id if "series_id" in table.c else None
