"""One series' way to its transaction, where a batch may hold writes back to send them together."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection, Executable, NestedTransaction

Rows = Sequence[Mapping[str, Any]]


class _Write(NamedTuple):
    statement: Executable
    rows: Rows


class Link:
    def __init__(self, connection: Connection) -> None:
        self.dialect = connection.dialect.name
        self.attach(connection)

    def attach(self, connection: Connection) -> None:
        self._connection, self._undoable = connection, False
        self._held: deque[_Write] | None = None
        self._savepoint: NestedTransaction | None = None

    @property
    def connection(self) -> Connection:
        """On which every write so far can be seen."""
        if self._undoable and self._savepoint is None:
            self._savepoint = self._connection.begin_nested()
        while self._held:
            self._connection.execute(*self._held.popleft())
        return self._connection

    def write(self, statement: Executable, rows: Rows) -> None:
        """Run a statement for each row, now or later."""
        if rows and self._held is None:
            self._connection.execute(statement, rows)
        elif rows and self._held is not None:
            self._held.append(_Write(statement, rows))

    @contextmanager
    def holding_back(self) -> Iterator[None]:
        """From here on, writes wait for `send_held` or for a read. An error undoes the block's.

        A block that finds all it needs read ahead sends nothing, not even a savepoint.
        """
        self._held, self._undoable = deque(), True
        try:
            yield
        except Exception:
            self._held.clear()
            if self._savepoint:
                self._savepoint.rollback()
            raise
        else:
            if self._savepoint:
                self._savepoint.commit()
        finally:
            self._savepoint, self._undoable = None, False


def send_held(connection: Connection, links: Iterable[Link]) -> None:
    """Each series' writes keep their order. Those that are alike go as one statement."""
    queues = [link._held for link in links if link._held]
    while queues:
        alike = defaultdict(list)
        for queue in queues:
            alike[queue[0].statement, *queue[0].rows[0]].append(queue)
        writes = [queue.popleft() for queue in max(alike.values(), key=len)]
        connection.execute(writes[0].statement, [row for each in writes for row in each.rows])
        queues = [queue for queue in queues if queue]
