"""The setting `sums`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from loadmix.domain.calendar import utc_stamp
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.service.state.verify import verify
from loadmix.service.transaction import Caller
from tests.support.service import Series, codes, in_process, nulls, numbers, ok, refused
from tests.support.zones import HOURLY, SIZES, zones_panel

ZONES = list(SIZES)
TOTAL = {"total": ZONES}
PANEL = zones_panel(4)
DAYS = list(PANEL.days(HOURLY))
ROUND = f"/forecasts/{DAYS[-1].round.date}"


@pytest.fixture
def series(sqlite_url):
    with in_process(sqlite_url) as client:
        yield Series(client).configure(resolution="PT1H", sites=ZONES, sums=TOTAL)


def by_site(rows, sites, slots=slice(None)):
    return {site: nulls(rows[PANEL.sites.index(site) :: 4][slots]) for site in sites}


def issue(series, day, sites=PANEL.sites, **more):
    experts = {name: by_site(day.forecasts[:, j], sites) for j, name in enumerate(day.experts)}
    return ok(series.post("/forecasts", {"date": str(day.round.date), "experts": experts} | more))


def observe(series, day, sites=PANEL.sites, slots=slice(None)):
    body = {"start": utc_stamp(day.round.start), "values": by_site(day.observed, sites, slots)}
    return ok(series.post("/observations", body))


def play(series, sites=PANEL.sites):
    """Every day, leaving the last one unobserved."""
    for day in DAYS[:-1]:
        issue(series, day, sites), observe(series, day, sites)
    return issue(series, DAYS[-1], sites)


def values(answer):
    """[slots, sites], checked to add up."""
    table = np.column_stack([numbers(answer["sites"][site]["values"]) for site in PANEL.sites])
    assert_allclose(table[:, :3].sum(axis=1), table[:, 3], rtol=1e-9, equal_nan=False)
    return table


def problems(series):
    with Caller(series.client.app.state.database).reading(series.name) as own:
        return verify(own)


def override(series, **by_hand):
    body = {"start": utc_stamp(DAYS[-1].round.start), "values": by_hand}
    return series.put(f"{ROUND}/override", body)


def test_what_is_issued_is_the_backtests_and_every_version_adds_up(series):
    setup = Setup(HOURLY, sites=PANEL.sites, sums=TOTAL)
    expected = run_backtest(PANEL, setup, ["mlpol"]).rules["mlpol"].values[-96:]
    assert_allclose(values(play(series)).ravel(), expected)
    observe(series, DAYS[-1], slots=slice(5))
    change = ok(series.post("/experts/a/deactivate", {"from": utc_stamp(DAYS[-1].round.start)}))
    assert not np.allclose(values(change["forecasts"][0]).ravel(), expected)
    assert values(ok(series.post(f"{ROUND}/intraday", None))).shape == (19, 4)
    assert problems(series) == []


def test_a_sum_needs_nothing_of_its_own(series):
    answer = play(series, ZONES)
    assert values(answer)[:, 3].tolist() == answer["sites"]["total"]["correction"]
    assert answer["warnings"] == []
    split = series.read("/scores")["published"]["splits"]["site"]
    assert dict(zip(split["labels"], split["slots"], strict=True))["total"] == 72


def test_an_override_of_a_part_moves_its_sum_and_one_of_a_sum_its_parts(series):
    ruled = values(play(series))
    answer = ok(override(series, east=[3500, None, 3500], total=[None, 15_000, 15_000]))
    found = values(answer)
    assert found[0, :3].tolist() == [ruled[0, 0], 3500, ruled[0, 2]]
    assert_allclose(found[1], ruled[1] * 15_000 / ruled[1, 3])
    assert found[2, [1, 3]].tolist() == [3500, 15_000]
    assert_allclose(answer["sites"]["north"]["override"], found[:, 0] - ruled[:, 0])
    assert (found[3:] == ruled[3:]).all()
    observe(series, DAYS[-1], slots=slice(1))
    assert values(ok(series.post(f"{ROUND}/intraday", None)))[:2, 3].tolist() == [15_000] * 2
    lifted = ok(series.client.delete(f"{series.path}{ROUND}/override"))
    assert_allclose(values(lifted)[1:], ruled[1:])


def test_an_override_that_cannot_add_up_is_refused(series):
    play(series)
    by_hand = {"north": [9000], "east": [3000], "south": [500]}
    assert "on slot 1" in refused(override(series, **by_hand, total=[12_000]), 422, "sums_broken")
    assert series.read(ROUND)["version"] == 1
    assert values(ok(override(series, **by_hand, total=[12_500])))[0, 3] == 12_500


def test_a_sealed_override_that_new_sums_contradict_blocks_nothing(series):
    play(series)
    ok(override(series, north=[9000], east=[3000], total=[12_500]))
    observe(series, DAYS[-1], slots=slice(1))
    ok(series.client.patch(series.path, json={"sums": {"total": ["north", "east"]}}))
    sites = issue(series, DAYS[-1], refresh_weights=True)["sites"]
    found = np.column_stack([sites[name]["values"] for name in PANEL.sites])
    assert_allclose(found[0], [9000, 3000, 500, 12_500])
    assert_allclose(found[1:, 3], found[1:, :2].sum(axis=1))
    ok(series.post(f"{ROUND}/intraday", None))


def test_a_sum_can_be_added_to_a_series_that_has_run(client):
    series = Series(client).configure(resolution="PT1H", sites=ZONES)
    assert "sums" not in series.read()
    play(series, ZONES)
    levels = {"0.1": by_site(0.98 * DAYS[-1].forecasts[:, 0], ZONES)}
    levels["0.9"] = by_site(1.02 * DAYS[-1].forecasts[:, 0], ZONES)
    before = issue(series, DAYS[-1], ZONES, expert_quantiles={"a": levels})
    assert before["sites"]["north"]["quantile_weights"]
    update = ok(series.post(f"{ROUND}/intraday", None))
    assert ok(client.patch(series.path, json={"sums": TOTAL}))["sites"] == [*ZONES, "total"]
    kept = series.read(ROUND)["sites"], series.read(f"{ROUND}/intraday")["updates"][0]["sites"]
    for now, then in zip(kept, (before, update), strict=True):
        assert now.pop("total")["values"] == [None] * 24
        assert now == then["sites"]
    for answer in (
        issue(series, DAYS[-1], ZONES),
        issue(series, DAYS[-1], ZONES, refresh_weights=True),
    ):
        assert_allclose(values(answer)[:, 0], before["sites"]["north"]["values"])
    assert problems(series) == []
    assert len(series.read(f"{ROUND}/versions")["versions"]) > 2
    nested = {"up": ["north", "east"], "total": ["up", "south"]}
    series.configure(resolution="PT1H", sites=ZONES, sums=nested)
    assert series.read()["sites"] == [*ZONES, "total", "up"]
    assert series.read("/scores")["observed"] == 5 * 72


def test_sums_can_be_lifted_and_their_sites_stay(series):
    play(series)
    assert "sums" not in ok(series.client.patch(series.path, json={"sums": {}}))
    answer = issue(series, DAYS[-1]._replace(forecasts=DAYS[-1].forecasts + 1))
    assert values(answer).shape == (24, 4)
    assert "settings_pinned" in codes(answer)
    with pytest.raises(AssertionError):
        values(issue(series, DAYS[-1], refresh_weights=True))


@pytest.mark.parametrize(
    ("settings", "code", "message"),
    [
        ({"sums": {"total": ["north", "west"]}}, "unknown_site", "names 'west'"),
        ({"sums": {"a": ["b"], "b": ["a", "north"]}}, "invalid_sums", "a part of itself"),
        ({"sites": [], "sums": {"total": ["north"]}}, "invalid_sums", "there are none"),
        ({"sums": {"": ZONES}}, "invalid_name", "sums"),
        ({"sums": TOTAL, "lower_bound": 400, "upper_bound": 1000}, "invalid_sums", "widen them"),
    ],
)
def test_sums_that_cannot_hold_are_refused(series, settings, code, message):
    body = {"timezone": "Europe/Paris", "sites": ZONES} | settings
    assert message in refused(series.put("", body), 422, code)
    assert series.read()["sums"] == TOTAL
