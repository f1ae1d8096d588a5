"""Everything that a database holds of one series, in a form that two databases can share."""

import hashlib
from contextlib import closing, contextmanager

from sqlalchemy import select

from loadmix.service.transaction import Caller
from loadmix.store import tables
from loadmix.store.database import Database

_INCIDENTAL = {"id", "series_id", "revision", "at", "created_at", "submitted_at", "received_at"}
_INCIDENTAL |= {"issued_at", "first_issued_at", "check_at", "checked", "stale", "looked_at"}


@contextmanager
def direct(url):
    """A caller that goes to the database past any server."""
    with closing(Database(url)) as database:
        yield Caller(database)


def facts(database, name):
    """Each table's rows, without ids and clock readings, and with blobs as digests.

    Which states have a checkpoint depends on the series' id, so `verify` checks those instead.
    """
    with database.read() as connection:
        owner = connection.scalar(select(tables.series.c.id).where(tables.series.c.name == name))
        wanted = {
            tables.series: tables.series.c.name == name,
            tables.writes: tables.writes.c.series == name,
        }
        wanted |= {
            table: table.c.series_id == owner
            for table in tables.metadata.sorted_tables
            if "series_id" in table.c and table is not tables.replays
        }
        wanted[tables.checkpoints] &= tables.checkpoints.c.held
        return {
            table.name: sorted(map(_plain, connection.execute(select(table).where(condition))))
            for table, condition in wanted.items()
        }


def _plain(row):
    cells = (value for key, value in row._mapping.items() if key not in _INCIDENTAL)
    return repr([hashlib.md5(c).hexdigest() if isinstance(c, bytes) else c for c in cells])
