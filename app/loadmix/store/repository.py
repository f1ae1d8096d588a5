"""What the repositories of one series' records share.

Their statements are built once, at import: building one costs several times more than running it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, CursorResult, Date, Executable, Integer, Row, bindparam
from sqlalchemy.exc import SQLAlchemyError

OWNER = bindparam("owner", type_=Integer)
DAY, FIRST, LAST = (bindparam(name, type_=Date) for name in ("day", "first", "last"))
FAILED = SQLAlchemyError  # the transaction cannot go on
AnyRow = Row[*tuple[Any, ...]]
PAGE = 64  # rounds that are read at a time


class Repository:
    def __init__(self, connection: Connection, series_id: int) -> None:
        self.connection, self.series_id = connection, series_id

    def _run(self, statement: Executable, **values: Any) -> CursorResult[*tuple[Any, ...]]:
        return self.connection.execute(statement, values | {"owner": self.series_id})

    def _insert(self, statement: Executable, rows: Sequence[Mapping[str, Any]]) -> None:
        if rows:
            owned = [{**row, "series_id": self.series_id} for row in rows]
            self.connection.execute(statement, owned)
