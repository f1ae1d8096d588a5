"""Databases as other people set them up."""

import shutil
import sqlite3
import time

import pytest
from sqlalchemy import text

from loadmix.errors import InvalidInput, LoadmixError
from loadmix.store.database import UNAVAILABLE, Database
from tests.operation.cluster import PASSWORD, own_cluster
from tests.operation.facts import direct
from tests.operation.routes import DATE, FLAT
from tests.support.service import Series, in_process, ok, refused

NOON = {"date": DATE, "experts": {"prévision": FLAT}}


def test_the_servers_time_limits_do_not_end_a_transaction_in_which_rules_learn(cluster):
    limits = ("idle_in_transaction_session_timeout", "statement_timeout", "idle_session_timeout")
    options = "%20".join(f"-c{name}%3D300" for name in limits)
    database = Database(f"{cluster.url()}&options={options}")
    with database.write() as connection:
        connection.execute(text("SELECT pg_sleep(0.35)"))
        time.sleep(0.35)
    time.sleep(0.35)  # the server closes the pooled connection, and another is opened
    with database.read() as connection:
        assert connection.scalar(text("SELECT 1")) == 1
    database.close()


def test_a_session_that_the_server_ends_for_any_reason_is_an_outage(cluster):
    with direct(cluster.url()) as caller:
        with pytest.raises(UNAVAILABLE), caller.database.write() as connection:
            connection.execute(text("SET idle_in_transaction_session_timeout = 1"))
            time.sleep(0.2)
            connection.execute(text("SELECT 1"))
        with caller.database.write() as connection:
            assert connection.scalar(text("SELECT 1")) == 1


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1"])
def test_a_database_in_another_encoding_keeps_text_or_says_that_it_cannot(cluster, encoding):
    name = encoding.lower()
    cluster.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0")
    with in_process(cluster.url(name)) as client:
        series = Series(client, "Île").configure(description="東京")
        assert list(ok(series.post("/forecasts", NOON))["weights"]) == ["prévision"]
        found = ok(client.get("/v1/series", params={"search": "Î"}))["series"]
        assert [(each["name"], each["description"]) for each in found] == [("Île", "東京")]
        answer = Series(client, "東京").put("", {"timezone": "Asia/Tokyo", "rule": "uniform"})
        if encoding == "LATIN1":
            assert "UTF8" in refused(answer, 422, "unsupported_character")
        else:
            assert ok(answer)["name"] == "東京"


def test_a_url_with_two_hosts_finds_the_primary_and_follows_a_failover(cluster):
    with own_cluster() as standby:
        shutil.rmtree(standby.data)
        standby.run("pg_basebackup", "-d", cluster.url(), "-D", standby.data, "-RN", "-c", "fast")
        standby.start()
        hosts = ",".join(f"{each.folder}:5555".replace("/", "%2F") for each in (standby, cluster))
        url = f"postgresql://loadmix:{PASSWORD}@{hosts}/postgres"
        with in_process(f"{url}?options=-csynchronous_commit%3Dremote_apply") as client:
            cluster.execute(
                "ALTER SYSTEM SET synchronous_standby_names = '*'", "SELECT pg_reload_conf()"
            )
            try:
                series = Series(client).configure()
                issued = ok(series.post("/forecasts", NOON))
            finally:
                cluster.execute("ALTER SYSTEM RESET synchronous_standby_names")
            cluster.crash()
            refused(series.post("/forecasts", NOON), 503, "database_unavailable")
            standby.execute("SELECT pg_promote()")
            assert series.read("/forecasts/latest") == issued
            assert ok(series.post("/forecasts", NOON | {"experts": {"b": FLAT}}))["version"] == 2


@pytest.mark.parametrize(
    ("written", "host", "port", "wanted"),
    [
        ("a:5432,b:5433/grid", "a,b", "5432,5433", "read-write"),
        ("a,b/grid", "a,b", ",", "read-write"),
        ("a,b:5433/grid?target_session_attrs=primary", "a,b", ",5433", "primary"),
        ("a,b/grid?port=5433", "a,b", "5433,5433", "read-write"),
        ("[::1]:1,[::2]:2/grid", "::1,::2", "1,2", "read-write"),
        ("/grid?host=a:1&host=b:2", "a,b", "1,2", "read-write"),
        ("%2Frun%2Fpostgresql/grid", "/run/postgresql", None, None),
        ("a:5433/grid", "a", 5433, None),
    ],
)
def test_hosts_are_read_as_libpq_reads_them(written, host, port, wanted):
    database = Database(f"postgresql://me:hu,s/h@{written}")  # which opens no connection
    given = database.engine.dialect.create_connect_args(database.engine.url)[1]
    found = [given.get(name) for name in ("host", "port", "target_session_attrs")]
    assert found == [host, port, wanted]
    assert (given["dbname"], given["password"]) == ("grid", "hu,s/h")
    assert "hu" not in str(database)


@pytest.mark.parametrize("hosts", ["a:one,b:2", "a,[::1", "ss,x@a,b", "a,b%zz"])
def test_a_malformed_list_of_hosts_is_refused_without_showing_the_password(hosts):
    with pytest.raises(InvalidInput, match="LOADMIX_DATABASE_URL") as refusal:
        Database(f"postgresql://me:hush@{hosts}/grid")
    assert "hush" not in str(refusal.value)


def test_a_sqlite_that_is_too_old_is_named_before_anything_is_written(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.34.1")
    with pytest.raises(LoadmixError, match=r"needs SQLite 3\.35\.0 or later.* has 3\.34\.1"):
        Database(f"sqlite:///{tmp_path / 'old.db'}")
    assert list(tmp_path.iterdir()) == []
