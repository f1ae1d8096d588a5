"""Empty databases for tests, on SQLite and on PostgreSQL."""

import os
import uuid
from contextlib import contextmanager
from functools import cache

import psycopg
import pytest
from sqlalchemy import make_url

POSTGRESQL = os.environ.get("LOADMIX_TEST_POSTGRESQL", "postgresql:///postgres")


@cache
def postgresql_answers():
    try:
        psycopg.connect(POSTGRESQL, connect_timeout=3).close()
    except psycopg.OperationalError:
        return False
    return True


@contextmanager
def empty_database(kind, folder):
    """The URL of a new SQLite file, or of a PostgreSQL schema that is dropped afterwards."""
    name = f"loadmix_test_{uuid.uuid4().hex}"
    if kind == "sqlite":
        yield f"sqlite:///{folder / name}.db"
        return
    if not postgresql_answers():
        pytest.skip("no PostgreSQL answers at LOADMIX_TEST_POSTGRESQL")
    with psycopg.connect(POSTGRESQL, autocommit=True) as connection:
        connection.execute(f"CREATE SCHEMA {name}")
        try:
            url = make_url(POSTGRESQL).update_query_dict({"options": f"-csearch_path={name}"})
            yield url.render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP SCHEMA {name} CASCADE")
