"""What a command says when it cannot start or go on, and which release it is."""

import json
import resource
import signal
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event

import psycopg
import pytest
from sqlalchemy import inspect, text
from uvicorn.config import STARTUP_FAILURE

import loadmix
from loadmix.cli import serve
from loadmix.errors import Conflict
from loadmix.store import schema
from loadmix.store.database import Database
from tests.operation.processes import Command, Service, run, wait_until
from tests.operation.scraping import scrape
from tests.support.service import environment, ok, run_command

on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)
on_postgresql = pytest.mark.parametrize("url", ["postgresql"], indirect=True)


@on_sqlite
def test_the_command_the_metrics_and_an_export_name_the_release(url, client, series, tmp_path):
    version = loadmix.__version__
    assert run(tmp_path, url, "--version").output == f"loadmix {version}\n"
    assert scrape(client)["build_info", version] == 1
    assert ok(client.get("/openapi.json"))["info"]["version"] == version
    run(tmp_path, url, "export", series.name, "-o", tmp_path / "load.zip")
    with zipfile.ZipFile(tmp_path / "load.zip") as archive:
        assert json.loads(archive.read("loadmix.json"))["version"] == version


def test_a_worker_that_cannot_start_ends_the_server_with_an_error(sqlite_url, tmp_path):
    fault = f"if '--multiprocessing-fork' in sys.argv: os._exit({STARTUP_FAILURE})"
    (tmp_path / "sitecustomize.py").write_text(f"import os, sys\n{fault}")
    ended = run(
        tmp_path, sqlite_url, "serve", "--port", 0, "--workers", 2, PYTHONPATH=str(tmp_path)
    )
    assert ended.code == 1 and "A worker could not start" in ended.errors


def test_an_application_that_cannot_be_made_is_not_started_again_for_ever(monkeypatch, caplog):
    monkeypatch.setenv("LOADMIX_LOG_LEVEL", "loud")
    with pytest.raises(SystemExit) as ended:
        serve._application()
    assert ended.value.code == STARTUP_FAILURE and "LOADMIX_LOG_LEVEL" in caplog.text


def test_a_migration_is_waited_for_however_long_it_takes(url, monkeypatch):
    monkeypatch.setattr(schema, "_ATTEMPT", 0.01)
    monkeypatch.setattr("loadmix.store.database.LOCK_WAIT", 0.01)
    with closing(Database(url)) as first, closing(Database(url)) as second:
        with ThreadPoolExecutor(1) as pool, first.write() as connection:
            if not first.is_sqlite:
                connection.execute(text(f"SELECT pg_advisory_xact_lock({schema._MIGRATION_LOCK})"))
            waiting = Event()
            start = pool.submit(schema.migrate, second, waiting.set)
            assert waiting.wait(60) and not start.done()
        start.result()
        schema.check_schema(first)


@pytest.mark.parametrize("revisions", [["ae1027a6acf"], ["0001"], ["0002", "9f3"]], ids=str)
def test_another_applications_database_is_named_and_left_alone(url, revisions):
    with closing(Database(url)) as database:
        with database.write() as connection:
            connection.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32))"))
            for revision in revisions:
                connection.execute(text(f"INSERT INTO alembic_version VALUES ('{revision}')"))
        for use in (schema.migrate, schema.check_schema):
            with pytest.raises(Conflict, match="belongs to another application"):
                use(database)
        assert inspect(database.engine).get_table_names() == ["alembic_version"]


@on_postgresql
@pytest.mark.parametrize("stopped", ["the server", "its session"])
def test_a_stop_during_a_statement_is_not_blamed_on_the_url(url, tmp_path, stopped):
    blocked = "SELECT pid FROM pg_locks WHERE NOT granted AND relation = 'keys'::regclass"
    with closing(Database(url)) as database:
        schema.migrate(database)
    with psycopg.connect(url) as holder:
        holder.execute("LOCK TABLE keys")
        with Command(tmp_path, url, "serve", "--port", 0) as command:
            wait_until(lambda: holder.execute(blocked).fetchone())
            if stopped == "the server":
                command.signal(signal.SIGTERM)
                assert (command.finish(), command.errors) == (0, "")
            else:
                holder.execute(f"SELECT pg_terminate_backend(pid) FROM ({blocked}) AS waiting")
                assert command.finish() == 1 and "can be run again" in command.errors
                assert "LOADMIX_DATABASE_URL" not in command.errors


def test_what_the_output_cannot_encode_is_escaped():
    code = "from loadmix.cli import main; main.app = lambda: print('é α 😀'); main.main()"
    variables = environment(PYTHONIOENCODING="cp1252")
    printed = subprocess.check_output([sys.executable, "-c", code], env=variables)
    assert printed.strip() == r"é \u03b1 \ud83d\ude00".encode("cp1252")
    assert run_command("rules", PYTHONIOENCODING="cp1252").returncode == 0


def test_the_server_takes_the_open_files_that_it_may_and_logs_running_out(sqlite_url, tmp_path):
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    try:
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(limits[0] - 1, 1024), limits[1]))
        serve._raise_limit_on_open_files()
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] >= min(limits[0], 2048)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    with Service(tmp_path, sqlite_url) as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_NOFILE, (3, 3))
        wait_until(lambda: "Too many open files" in service.errors)
