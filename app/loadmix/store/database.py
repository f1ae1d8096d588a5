"""Connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext

from loadmix.errors import InvalidInput

LOCK_WAIT = 60  # seconds that a writer queues before the caller is told to retry

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What a database that is away, full or too busy raises."""

# Whatever the server's defaults: a writer sees what the one before it committed, a commit is on
# disk when it is acknowledged, and the locks of a replica whose machine is lost go within 30 s.
_SESSION = f"""
    SET lock_timeout = '{LOCK_WAIT}s';
    SET default_transaction_isolation = 'read committed';
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
    SET tcp_user_timeout = 30000;
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
_READ_ONLY = "25006"  # SQLSTATE


class Database:
    def __init__(self, url: str) -> None:
        self.url = _parse(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        self._writer = threading.Lock()

    def __str__(self) -> str:
        """Where the database is, without secrets."""
        if self.is_sqlite:
            return str(self.url.database)
        return self.url.difference_update_query(["password", "sslpassword"]).render_as_string()

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Commits at the end, and rolls back on any exception."""
        with self._turn(), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Sees one consistent moment, and blocks no writer."""
        with self.engine.connect() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            connection.exec_driver_sql("BEGIN" if self.is_sqlite else snapshot)
            yield connection

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """SQLite's writers poll for its one lock, holding a connection; here threads queue."""
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=LOCK_WAIT):
            raise exc.TimeoutError(f"other writers held the database for {LOCK_WAIT} s")
        try:
            yield
        finally:
            self._writer.release()


def upsert(dialect: str, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


def _parse(text: str) -> URL:
    try:
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unknown")
    # After a bare @ in a password, the rest of it would be read as the host, and shown in errors.
    if (
        url.get_backend_name() in ("postgres", "postgresql")
        and "@" not in f"{url.host}{url.database}"
    ):
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    detail = (
        "LOADMIX_DATABASE_URL must name a SQLite file (sqlite:///path/to/loadmix.db) or a "
        "PostgreSQL database (postgresql://user:password@host/name; in a password, write @ as %40)."
    )
    raise InvalidInput("invalid_setting", detail, "LOADMIX_DATABASE_URL")


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": 5, "keepalives_idle": 10, "tcp_user_timeout": 30_000}
    engine = create_engine(
        url,
        pool_pre_ping=True,
        pool_size=10,
        max_overflow=10,
        hide_parameters=True,
        connect_args={key: value for key, value in defaults.items() if key not in url.query},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute(_SESSION)
        connection.commit()

    @event.listens_for(engine, "handle_error")
    def leave_standby(context: ExceptionContext) -> Exception | None:
        """After a failover, the server at hand may only read: connect anew at the retry."""
        if getattr(context.original_exception, "sqlstate", None) != _READ_ONLY:
            return None
        context.is_disconnect = True
        return exc.OperationalError(None, None, context.original_exception)

    return engine


def _sqlite_engine(url: URL) -> Engine:
    # isolation_level=None stops the driver from opening transactions: `Database` does that.
    arguments = {"timeout": LOCK_WAIT, "isolation_level": None}
    engine = create_engine(url, max_overflow=40, hide_parameters=True, connect_args=arguments)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        _use_wal(connection)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")

    return engine


def _use_wal(connection: sqlite3.Connection) -> None:
    """Switching a new file to WAL ignores the busy timeout, so wait for it here."""
    deadline = time.monotonic() + LOCK_WAIT
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
        else:
            return
