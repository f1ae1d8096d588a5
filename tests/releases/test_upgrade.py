"""What a release really wrote, on either database or as an export, opens whole and goes on."""

import gzip
import json
import sqlite3
from contextlib import closing, contextmanager
from datetime import timedelta
from pathlib import Path

import numpy as np
import psycopg
import pytest
from sqlalchemy import make_url

from loadmix.service.state.upgrade import relearn_after_upgrade
from loadmix.service.transaction import Caller
from loadmix.service.transfer.archive import import_series
from tests.releases import record
from tests.releases.test_old_databases import holds
from tests.support.databases import empty_database
from tests.support.service import Series, codes, in_process, numbers, ok
from tests.support.use_cases import verify

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/answers.json.gz"))
FROM_EXPORTS = ("export to sqlite", "export to postgresql")
LAST = record.DAYS - 1


def unpacked(release, name):
    return gzip.decompress((release / f"{name}.gz").read_bytes()).decode()


@contextmanager
def upgraded(release, source, folder):
    kind = source.split()[-1]
    with empty_database(kind, folder) as url:
        if source == "sqlite":
            with closing(sqlite3.connect(make_url(url).database)) as connection:
                connection.executescript(unpacked(release, "sqlite.sql"))
        elif source == "postgresql":
            with psycopg.connect(url) as connection:
                connection.execute(unpacked(release, "postgresql.sql"))
        with in_process(url, lambda: record.NOON) as client:
            caller = Caller(client.app.state.database, clock=lambda: record.NOON)
            for name in record.SERIES if source in FROM_EXPORTS else ():
                import_series(caller, release / f"{name}.zip", None)
            yield client, caller


@pytest.mark.parametrize("source", ["sqlite", "postgresql", *FROM_EXPORTS])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_it_reads_as_it_did_and_its_open_rounds_go_on(release, source, tmp_path):
    with upgraded(release, source, tmp_path) as (client, caller):
        for path, recorded in json.loads(unpacked(release, "answers.json")).items():
            found = ok(client.get(path))
            if path.endswith("/writes") and source in FROM_EXPORTS:
                assert found["writes"].pop(0)["action"] == "restore"
                recorded["writes"] = [dict(list(w.items())[1:]) for w in recorded["writes"]]
            if path.endswith("auto/observations"):
                del recorded["flagged"]  # they are the verdicts of this release's guards
            assert holds(found, recorded), path
        for name in record.SERIES:
            assert verify(caller, name) == []
            goes_on(Series(client, name))
        list(relearn_after_upgrade(caller))
        assert [verify(caller, name) for name in record.SERIES] == [[]] * len(record.SERIES)


def goes_on(series):
    def curves(answer):
        own = answer["sites"]["east"] if "sites" in answer else answer
        return numbers(own["values"]), {k: numbers(v) for k, v in own["weights"].items()}

    before, body = series.read("/forecasts/latest"), record.noon_body(series.name, LAST)
    sent = series.read(f"/experts/a/forecasts/{record.OPEN}")
    assert (sent["received_at"], sent["received_from"]) == ("2021-04-02T12:00:00+02:00", "local")
    assert ok(series.post("/forecasts", body)) == before  # a retry across the upgrade

    slot = {"from": f"{record.OPEN}T16:00:00Z", "until": f"{record.OPEN}T22:00:00Z"}
    (after,) = ok(series.post("/experts/b/deactivate", slot))["forecasts"]
    (values, weights), (old_values, old_weights) = curves(after), curves(before)
    assert after["version"] == before["version"] + 1
    if series.name != "auto":  # whose replay depends on how much it has changed since
        assert ("weights_carried_over" in codes(after)) == (series.name == "revised")
    np.testing.assert_allclose(values[[0, 2, 3]], old_values[[0, 2, 3]], rtol=1e-12)
    slack = 0.05 if series.name == "auto" else 1e-9  # it renormalises four mixes, one by one
    for name in weights.keys() - {"b"}:
        share = old_weights[name][1] / (1 - old_weights["b"][1])
        assert weights[name][1] == pytest.approx(share, rel=slack)

    (woken,) = ok(series.post("/experts/c/activate", {"from": slot["from"]}))["forecasts"]
    assert sum(own[3] for own in curves(woken)[1].values()) == pytest.approx(1)
    if "sites" not in woken:
        inputs = series.read("/forecasts/latest/versions")["versions"][-1]["experts"]
        mix = sum(np.nan_to_num(numbers(inputs[k])) * v for k, v in woken["weights"].items())
        assert woken["values"] == pytest.approx(mix + woken["correction"])
        assert inputs["c"] == body["experts"]["c"]

    observed = {"date": body["date"], "values": record.lists(series.name, LAST)[0]}
    ok(series.post("/observations", observed))
    next_day = ok(series.post("/forecasts", record.noon_body(series.name, LAST + 1)))
    assert next_day["learned_until"] == f"{record.OPEN + timedelta(1)}T12:00:00+02:00"
