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
def upgraded(release, source, folder, clock):
    kind = source.split()[-1]
    with empty_database(kind, folder) as url:
        if source == "sqlite":
            with closing(sqlite3.connect(make_url(url).database)) as connection:
                connection.executescript(unpacked(release, "sqlite.sql"))
        elif source == "postgresql":
            with psycopg.connect(url) as connection:
                connection.execute(unpacked(release, "postgresql.sql"))
        with in_process(url, clock) as client:
            caller = Caller(client.app.state.database, clock=clock)
            for export in release.glob("*.zip") if source in FROM_EXPORTS else ():
                import_series(caller, export, None)
            yield client, caller


@pytest.mark.parametrize("source", ["sqlite", "postgresql", *FROM_EXPORTS])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_it_reads_as_it_did_and_its_open_rounds_go_on(release, source, tmp_path, clock):
    names, exported = sorted(path.stem for path in release.glob("*.zip")), source in FROM_EXPORTS
    clock.now = record.NOON
    with upgraded(release, source, tmp_path, clock) as (client, caller):
        for path, recorded in json.loads(unpacked(release, "answers.json")).items():
            if path == "/v1/webhooks" and exported:
                continue
            found = ok(client.get(path))
            if path.endswith("/writes") and exported:
                assert found["writes"].pop(0)["action"] == "restore"
                del recorded["writes"][len(found["writes"]) :]  # off the first page
                recorded["writes"] = [dict(list(w.items())[1:]) for w in recorded["writes"]]
            if path.endswith(("auto/observations", "mended/observations")):
                del recorded["flagged"]  # this release's guards flag them anew
            assert holds(found, recorded), path
        assert [verify(caller, name) for name in names] == [[]] * len(names)
        for name in record.SERIES:
            goes_on(Series(client, name))
        clock.now = record.LATER
        for name in record.MENDED.keys() & names:
            mended_goes_on(Series(client, name), exported)
        list(relearn_after_upgrade(caller))
        assert [verify(caller, name) for name in names] == [[]] * len(names)


def mended_goes_on(series, exported):
    def curve(answer):
        return answer["sites"]["total"] if "sites" in answer else answer

    before, path = series.read("/forecasts/latest"), f"/forecasts/{record.OPEN}"
    if not exported:
        body, url = record.noon_body(series.name, LAST), f"{series.path}/forecasts"
        assert ok(series.client.post(url, json=body, headers=record.RETRIED))["version"] == 1
    assert ok(series.post(f"{path}/intraday", {}))["update"] in (1, 2)

    last_slot = {"from": f"{record.OPEN + timedelta(1)}T04:00:00Z"}
    (after,) = ok(series.post("/experts/b/deactivate", last_slot))["forecasts"]
    assert curve(after)["values"] == pytest.approx(curve(before)["values"], rel=1e-9)
    assert curve(after)["values"][2:] == [7002, 7003]
    ruled = curve(before)["values"][2] - curve(before)["override"][2]
    assert curve(ok(series.delete(f"{path}/override")))["values"][2] == pytest.approx(ruled)

    body = record.noon_body(series.name, LAST + 1)
    for part in body.keys() & {"experts", "expert_quantiles"}:
        body[part]["alpha"] = body[part].pop("a")
    body["experts"]["old"] = body["experts"]["b"]
    next_day = ok(series.post("/forecasts", body))
    assert None not in curve(next_day)["values"] and "expert_retired" in codes(next_day)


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
    # Where a replay gives the pinned state, auto's correction of a slot also sees the other slots.
    exact = series.name != "auto" or "weights_carried_over" in codes(after)
    np.testing.assert_allclose(values[[0, 2, 3]], old_values[[0, 2, 3]], 1e-12 if exact else 1e-3)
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
