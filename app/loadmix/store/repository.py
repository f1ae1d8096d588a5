"""What the repositories of one series' records share.

Their statements are built once, at import: building one costs several times more than running it.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, CursorResult, Date, Executable, Integer, Row, bindparam
from sqlalchemy.exc import SQLAlchemyError

from loadmix.store.link import Link, Rows

OWNER = bindparam("owner", type_=Integer)
OWNERS = bindparam("owners", type_=Integer, expanding=True)
DAY, FIRST, LAST = (bindparam(name, type_=Date) for name in ("day", "first", "last"))
FAILED = SQLAlchemyError  # the transaction cannot go on
AnyRow = Row[*tuple[Any, ...]]
PAGE = 64  # rounds that are read at a time
CLOCK_SKEW = 300  # seconds that replicas may differ by; a stored time further ahead was wrong


class Repository:
    def __init__(self, link: Link, series_id: int) -> None:
        self.link, self.series_id = link, series_id

    def _run(self, statement: Executable, **values: Any) -> CursorResult[*tuple[Any, ...]]:
        return self.link.connection.execute(statement, values | {"owner": self.series_id})

    def _change(self, statement: Executable, **values: Any) -> None:
        """A write whose result nobody reads, so that it can wait."""
        self.link.write(statement, [values | {"owner": self.series_id}])

    def _insert(self, statement: Executable, rows: Rows) -> None:
        self.link.write(statement, [{**row, "series_id": self.series_id} for row in rows])


def by_owner(
    connection: Connection, statement: Executable, ids: Sequence[int], **values: Any
) -> dict[int, list[Sequence[Any]]]:
    """Runs a query on `OWNERS` whose first column is the series. Gives the other columns."""
    found: dict[int, list[Sequence[Any]]] = {owner: [] for owner in ids}
    for row in connection.execute(statement, values | {"owners": ids}).all():
        found[row[0]].append(row[1:])
    return found
