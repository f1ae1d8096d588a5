"""When a zone's rules change, what is stored keeps its instants, and new rounds follow them."""

import pickle
import zoneinfo
from contextlib import contextmanager
from datetime import date, datetime
from importlib.resources import files

import numpy as np
import pytest

from loadmix.domain import calendar, zones
from loadmix.domain.calendar import Calendar
from loadmix.service.transaction import Caller
from tests.support.panels import make_panel
from tests.support.service import Series, in_process
from tests.support.use_cases import verify

ZONE = "America/Vancouver"
CHANGING, FIXED = "America/Los_Angeles", "America/Phoenix"  # alike in summer only
SUMMER = 1_656_000_000  # the server's clock
READS = [
    "/observations",
    "/forecasts/2021-11-06",
    "/forecasts/latest",
    "/forecasts/latest/versions",
]


@contextmanager
def rules_of(other):
    """As after a restart with another tzdata."""
    real = zones._rules
    caches = (zones.find_zone, zones.zone_edition, calendar._by_rules)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(zones, "_rules", lambda name: real(other if name == ZONE else name))
            for cached in caches:
                cached.cache_clear()
            yield
    finally:
        for cached in caches:
            cached.cache_clear()


def days_under(zone, first, count):
    own = Calendar(zone)
    return list(make_panel(count, calendar=own, first=first, asleep=0).days(own))


@pytest.mark.parametrize("old, new, seam", [(CHANGING, FIXED, 46), (FIXED, CHANGING, 50)])
def test_stored_rounds_keep_their_instants_and_new_ones_meet_them(url, old, new, seam):
    stored, later = days_under(old, date(2021, 11, 3), 10), days_under(new, date(2021, 11, 13), 3)
    with rules_of(old), in_process(url, lambda: SUMMER) as client:
        series = Series(client).configure(timezone=ZONE)
        series.play(stored[:-1])
        series.issue(stored[-1])
        before = {path: series.read(path) for path in READS}
    with rules_of(new), in_process(url, lambda: SUMMER) as client:
        series, caller = Series(client), Caller(client.app.state.database)
        assert verify(caller, "load") == []
        assert {path: series.read(path) for path in READS} == before
        revised = series.issue(stored[-1]._replace(forecasts=stored[-1].forecasts + 1))
        assert (revised["version"], revised["start"]) == (2, before["/forecasts/latest"]["start"])
        series.observe(stored[-1])
        first, *_, last = series.play(later)
        assert len(first["values"]) == seam and None not in first["values"]
        assert datetime.fromisoformat(first["start"]).timestamp() == stored[-1].round.end
        assert last["start"] == Calendar(new).stamp(later[-1].round.start)
        found = series.read("/observations")
        instants = [datetime.fromisoformat(time).timestamp() for time in found["times"]]
        assert set(np.diff(instants)) == {1800}
        sent = {
            at: v for d in stored + later for at, v in zip(d.round.starts, d.observed, strict=True)
        }
        assert found["values"] == [sent.get(at) for at in instants]
        assert series.read("/scores", oracles=False)["published"]["rmse"] < 1000
        assert verify(caller, "load") == []


def test_the_systems_zone_files_play_no_part(tmp_path):
    (tmp_path / "Asia").mkdir()
    (tmp_path / "Asia/Tokyo").write_bytes(files("tzdata").joinpath("zoneinfo", "UTC").read_bytes())
    zoneinfo.reset_tzpath([str(tmp_path)])
    try:
        zones.find_zone.cache_clear()
        assert datetime.now(zoneinfo.ZoneInfo.no_cache("Asia/Tokyo")).tzname() == "UTC"
        assert Calendar("Asia/Tokyo").offset(1_600_000_000) == 9 * 3600
    finally:
        zoneinfo.reset_tzpath()


def test_a_calendar_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(Calendar(ZONE))).zone is Calendar(ZONE).zone
