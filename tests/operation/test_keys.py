"""`loadmix keys`, and the settings."""

import hashlib

import pytest
from sqlalchemy import select

from loadmix.errors import InvalidInput
from loadmix.settings import read_settings
from loadmix.store import tables
from loadmix.store.database import Database
from tests.operation.processes import run
from tests.support.service import ok, refused


def test_a_key_is_shown_once_stored_hashed_and_refused_once_revoked(client, caller, url, tmp_path):
    made = run(tmp_path, url, "keys", "create", "[b]vendor", "--role", "expert", "--series", "fr")
    secret = made.output.strip()
    assert "no series 'fr' yet" in made.errors
    refused(client.get("/v1/key"), 401, "unauthorized")
    client.headers["authorization"] = f"Bearer {secret}"
    expected = {"name": "[b]vendor", "role": "expert", "expert": "[b]vendor", "series": ["fr"]}
    assert ok(client.get("/v1/key")) == expected
    with caller.database.read() as connection:
        stored = connection.execute(select(tables.keys)).one()
    assert stored.digest == hashlib.sha256(secret.encode()).hexdigest()
    listed = run(tmp_path, url, "keys", "list").output
    assert "[b]vendor" in listed and secret[4:] not in listed + repr(stored)

    assert run(tmp_path, url, "keys", "revoke", "[b]vendor").code == 0
    assert "revoked" in refused(client.get("/v1/key"), 401, "unauthorized")
    del client.headers["authorization"]  # revoking the last key does not open the service
    refused(client.get("/v1/key"), 401, "unauthorized")


def test_mistakes_with_keys_are_named(sqlite_url, tmp_path):
    for words, cause in (
        ("list", "no database at"),
        ("create duty --role reader", "Keep the key"),
        ("create duty --role admin", "exists"),
        ("create bootstrap --role admin", "reserved"),
        ("create other --role reader --expert gam", "role expert"),
        ("revoke nobody", "no key named 'nobody'"),
        ("revoke bootstrap", "remove LOADMIX_BOOTSTRAP_KEY"),
    ):
        ended = run(tmp_path, sqlite_url, "keys", *words.split())
        assert cause in ended.errors and (ended.code == 0) == (cause == "Keep the key")


@pytest.mark.parametrize("secret", ["too-short", "with a space in the middle", "é" * 20, " " * 20])
def test_a_weak_or_unsendable_bootstrap_key_is_refused_without_being_shown(monkeypatch, secret):
    monkeypatch.setenv("LOADMIX_BOOTSTRAP_KEY", secret)
    with pytest.raises(InvalidInput, match=r"LOADMIX_BOOTSTRAP_KEY.*16 characters") as caught:
        read_settings()
    assert secret not in caught.value.detail


def test_settings_are_read_as_people_write_them_and_print_no_secret(monkeypatch):
    monkeypatch.setenv("LOADMIX_BOOTSTRAP_KEY", "read-from-a-file-hush\n")
    monkeypatch.setenv("LOADMIX_LOG_LEVEL", "WARNING")
    monkeypatch.setenv("LOADMIX_DATABASE_URL", "postgres://me:hush@localhost/db?password=hush")
    settings = read_settings()
    assert settings.bootstrap_key.get_secret_value() == "read-from-a-file-hush"
    assert settings.log_level == "warning"
    assert "hush" not in f"{settings!r} {Database(settings.database_url)}"


@pytest.mark.parametrize("password", ["p@hush", "p@ss/hush"])
def test_a_bare_at_sign_in_a_password_is_refused_without_showing_the_rest(password):
    with pytest.raises(InvalidInput, match="%40") as caught:
        Database(f"postgresql://me:{password}@localhost/db")
    assert "hush" not in caught.value.detail
