"""One series' way to its transaction, where a batch may hold writes back to send them together."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection, Executable, NestedTransaction
from sqlalchemy.exc import SQLAlchemyError

Rows = Sequence[Mapping[str, Any]]

_BRIEF_READS = 64  # of rounds; a daily call makes a few


class TooSlow(SQLAlchemyError):
    """Work that had to be brief turned out not to be. Undo it, and do it where nobody waits."""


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
        self._reads_left: int | None = None

    def keep_brief(self) -> None:
        """For the rest of the transaction, raise `TooSlow` rather than go through many rounds."""
        self._reads_left = _BRIEF_READS

    def note_rounds_read(self, more_follow: bool) -> None:
        """Every replay begins by reading its rounds, so this is where a long one shows."""
        if self._reads_left is not None:
            self._reads_left -= 1
            if more_follow or self._reads_left < 0:
                raise TooSlow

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
