"""Whether the database would take a write, found out without storing anything."""

import shutil
import time
from pathlib import Path
from typing import Literal

from sqlalchemy import Connection, exc, false, update

from loadmix.store.database import FULL, LOCKED, READ_ONLY, Database, failed_as
from loadmix.store.tables import series

LEAST_ROOM = 256  # KiB; a noon call writes less
FULL_FOR = 15  # seconds after a write found no room, since the probe cannot see every quota

_NO_CHANGE = update(series).where(false()).values(revision=None)
# PostgreSQL cannot be asked for its free space. Rows that outgrow work_mem go to a temporary file,
# which tries the disk and leaves nothing in a table or in the write-ahead log.
_SPILL = f"SELECT count(*) FROM unnest(array_fill(repeat('x', 1024), ARRAY[{LEAST_ROOM}]))"
_TEMPORARY_FILES_LIMITED = ("53400",)

Obstacle = Literal["read_only", "full"]


def obstacle_to_writing(database: Database) -> Obstacle | None:
    """Raises if the database is away."""
    if database.full_at is not None and time.monotonic() < database.full_at + FULL_FOR:
        return "full"
    try:
        with database.write_within(0) as connection:
            connection.execute(_NO_CHANGE)
            return None if _has_room(database, connection) else "full"
    except exc.DBAPIError as error:
        obstacle = obstacle_of(error)
        # A lock means that someone else is writing.
        if obstacle or failed_as(error, LOCKED + _TEMPORARY_FILES_LIMITED):
            return obstacle
        raise


def obstacle_of(error: Exception) -> Obstacle | None:
    if failed_as(error, READ_ONLY):
        return "read_only"
    return "full" if failed_as(error, FULL) else None


def _has_room(database: Database, connection: Connection) -> bool:
    if database.is_sqlite:
        file = connection.exec_driver_sql("PRAGMA database_list").all()[0].file
        return shutil.disk_usage(Path(file).parent).free >= LEAST_ROOM * 1024
    connection.exec_driver_sql("SET LOCAL work_mem = '64kB'")
    connection.exec_driver_sql(_SPILL)
    return True
