"""Connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, Table, create_engine, event, exc
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.engine import ExceptionContext

from loadmix.errors import InvalidInput, LoadmixError
from loadmix.store.database_url import invalid_url, names_several_hosts, parse_url

LOCK_WAIT = 60  # seconds that a writer queues before the caller is told to retry
CONNECTIONS = 20  # to PostgreSQL, from one process
LEAST_SQLITE = (3, 35, 0)  # the first with RETURNING

UNAVAILABLE = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError)
"""What a database that is away, read-only, full or too busy raises."""

# Whatever the server's defaults: a writer sees what the one before it committed, a commit is on
# disk when it is acknowledged, and the locks of a replica whose machine is lost go within 30 s.
# Rules learn inside a transaction, so a time limit on one would fail a long import at every retry.
_SESSION = f"""
    SET lock_timeout = '{LOCK_WAIT}s';
    SET default_transaction_isolation = 'read committed';
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 4;
    SET tcp_user_timeout = 30000;
    SELECT set_config(name, '0', false) FROM pg_settings WHERE name IN
        ('idle_in_transaction_session_timeout', 'transaction_timeout', 'statement_timeout');
    SELECT set_config('synchronous_commit', 'on', false)
    WHERE current_setting('synchronous_commit') = 'off'
"""
# PostgreSQL's SQLSTATEs and SQLite's names. A quota or a limit on file size is an I/O error there.
READ_ONLY = ("25006", "42501", "SQLITE_READONLY")
FULL = ("53100", "SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE")
LOCKED = ("55P03", "SQLITE_BUSY")
_UNTRANSLATABLE = "22P05"
_BINARY = 1  # libpq's format of results


class Database:
    def __init__(self, url: str) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite_engine(self.url) if self.is_sqlite else _postgresql_engine(self.url)
        self._writer = threading.Lock()
        self.full_at: float | None = None  # on the monotonic clock, if the last write found no room
        self._glancing = self.engine
        if not self.is_sqlite:
            self._glancing = self.engine.execution_options(isolation_level="AUTOCOMMIT")

    def __str__(self) -> str:
        """Where the database is, without secrets."""
        if self.is_sqlite:
            return str(self.url.database)
        return self.url.difference_update_query(["password", "sslpassword"]).render_as_string()

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """Commits at the end, and rolls back on any exception."""
        try:
            with self._turn(), self.engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        except exc.DBAPIError as error:
            if failed_as(error, FULL):
                self.full_at = time.monotonic()
            raise
        self.full_at = None

    @contextmanager
    def write_within(self, seconds: float) -> Iterator[Connection]:
        """As `write`, but it fails as `LOCKED` once it has waited this long for a lock."""
        milliseconds = round(seconds * 1000)
        with self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {milliseconds}")
                try:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                finally:
                    if not connection.invalidated:
                        connection.exec_driver_sql(f"PRAGMA busy_timeout = {LOCK_WAIT * 1000}")
            else:
                connection.exec_driver_sql(f"SET LOCAL lock_timeout = {max(milliseconds, 1)}")
            yield connection

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Sees one consistent moment, and blocks no writer."""
        with self.engine.connect() as connection:
            snapshot = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
            connection.exec_driver_sql("BEGIN" if self.is_sqlite else snapshot)
            yield connection
            connection.commit()  # at a rollback, psycopg drops its prepared statements

    def glance(self) -> Connection:
        """For queries that need no transaction."""
        return self._glancing.connect()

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


def failed_as(error: BaseException, codes: tuple[str, ...]) -> bool:
    """Whether the database gave one of these codes, or a variant of one."""
    cause = getattr(error, "orig", error)
    code = getattr(cause, "sqlstate", None) or getattr(cause, "sqlite_errorname", None)
    return str(code).startswith(codes)


def upsert(dialect: str, table: Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)


def _postgresql_engine(url: URL) -> Engine:
    defaults = {"connect_timeout": "5", "keepalives_idle": "10", "tcp_user_timeout": "30000"}
    if names_several_hosts(url):  # libpq would settle for the first that answers, even a standby
        defaults["target_session_attrs"] = "read-write"
    # Left to a SQL_ASCII database's own encoding, the driver would give bytes for text.
    url = url.update_query_dict({**defaults, **url.query, "client_encoding": "utf8"})
    try:
        engine = create_engine(
            url,
            pool_pre_ping=True,
            pool_size=CONNECTIONS // 2,
            max_overflow=CONNECTIONS // 2,
            hide_parameters=True,
        )
    except exc.ArgumentError:
        raise invalid_url() from None

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        connection.execute(_SESSION)
        connection.commit()

    @event.listens_for(engine, "do_execute")
    def fetch_in_binary(cursor: Any, _: str, __: Any, context: Any) -> None:
        """As text, a blob comes in hexadecimal."""
        if context is not None and context.execution_options.get("large_blobs"):
            cursor.format = _BINARY

    event.listen(engine, "handle_error", _explain)
    return engine


def _explain(context: ExceptionContext) -> Exception | None:
    """The error to raise in place of the driver's, where that one would read as our own fault."""
    error = context.original_exception
    if not isinstance(error, Exception):  # Ctrl-C or SIGTERM, which also end the session
        return None
    if failed_as(error, (_UNTRANSLATABLE,)):
        detail = "The database's encoding lacks a character of this text. Use a UTF8 database."
        return InvalidInput("unsupported_character", detail)
    if failed_as(error, READ_ONLY):  # after a failover: connect anew at the retry
        context.is_disconnect = True
    if context.is_disconnect and not context.is_pre_ping:  # whatever ended the session
        return exc.OperationalError(None, None, error, connection_invalidated=True)
    return None


def _sqlite_engine(url: URL) -> Engine:
    if sqlite3.sqlite_version_info < LEAST_SQLITE:
        detail = (
            f"loadmix needs SQLite {'.'.join(map(str, LEAST_SQLITE))} or later, and this Python "
            f"has {sqlite3.sqlite_version}. Use a Python built with a newer one, or PostgreSQL."
        )
        raise LoadmixError("old_sqlite", detail)
    # isolation_level=None stops the driver from opening transactions: `Database` does that.
    arguments = {"timeout": LOCK_WAIT, "isolation_level": None}
    engine = create_engine(url, max_overflow=40, hide_parameters=True, connect_args=arguments)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        _use_wal(connection)
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA foreign_keys = ON")
        # Some builds overwrite every freed page, which writes each old checkpoint once more.
        connection.execute("PRAGMA secure_delete = FAST")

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
