"""Experts' quantiles in the service, under its promises."""

import httpx
import numpy as np
import pytest

import loadmix
from benchmarks import wind
from loadmix.domain.calendar import utc_stamp
from loadmix.domain.expert_quantiles import OWN_INTERVALS, by_expert
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import run_backtest
from loadmix.formats.options import ReadOptions
from loadmix.formats.reader import read_panel
from loadmix.service.reports.downloads import panel_csv
from loadmix.service.state.verify import verify
from tests.support.service import Series, codes, nulls, numbers, ok, refused

PANEL = wind.wind(14, seed=0)
DAYS = list(PANEL.days(wind.CALENDAR))
FIRST, DATE = DAYS[0], str(DAYS[0].round.date)
TIMING = {"resolution": "PT1H", "issue_time": "18:00", "lead_time": "PT6H"}
SETTINGS = {"timezone": "Europe/Brussels", "observation_delay": "PT1H", "quantiles": wind.LEVELS}
CSV = {"content-type": "text/csv"}
on_sqlite = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


@pytest.fixture
def farm(client):
    return Series(client).configure(**SETTINGS, **TIMING)


def flat(value):
    return [value] * 24


def band(low, high):
    return {"0.1": flat(low), "0.9": flat(high)}


def sent(day):
    grouped = by_expert(day.expert_quantiles).items()
    return {name: {str(at): nulls(own) for at, own in levels.items()} for name, levels in grouped}


def noon(farm, day=FIRST, **body):
    body = body or {"expert_quantiles": sent(day)}
    return ok(farm.post("/forecasts", {"date": str(day.round.date)} | body))


def table(answer):
    return numbers(list(answer["quantiles"].values())).T


def backtested(panel=PANEL):
    run = run_backtest(panel, Setup(wind.CALENDAR, wind.LEVELS), ["mlpol"])
    return run.rules["mlpol"].quantile_table()


def upload(farm, method, path, header, *cells):
    rows = [",".join([utc_stamp(start), *map(str, cells)]) for start in FIRST.round.starts]
    text = "\n".join([header, *rows])
    return ok(farm.client.request(method, farm.path + path, content=text, headers=CSV))


def test_the_service_equals_the_backtest_and_its_own_replay(farm, caller):
    answers = [noon(farm, day) for day in DAYS[:2]]  # the second, before any observation
    for day in DAYS[:2]:
        farm.observe(day)
    for day in DAYS[2:]:
        answers.append(noon(farm, day))
        farm.observe(day)
    np.testing.assert_allclose(np.vstack([*map(table, answers[2:])]), backtested()[48:], rtol=1e-9)
    shares = answers[-1]["quantile_weights"]["0.9"]
    assert list(shares) == [OWN_INTERVALS, *PANEL.experts]
    np.testing.assert_allclose(np.sum(list(shares.values()), axis=0), 1)
    assert farm.read("/forecasts/latest")["quantile_weights"] == answers[-1]["quantile_weights"]
    assert farm.read("/scores")["experts"]["best"]["intervals"]["slots"] == 24 * 14
    with caller.reading(farm.name) as series:
        assert verify(series) == []


@on_sqlite
def test_imported_history_equals_the_backtest_and_so_does_its_export(farm, caller):
    lists = sent(FIRST._replace(expert_quantiles=PANEL.expert_quantiles))
    body = {"start": utc_stamp(PANEL.times[0]), "observed": nulls(PANEL.observed)}
    ok(farm.post("/history", body | {"expert_quantiles": lists}))
    assert ok(farm.post("/history", body | {"expert_quantiles": lists}))["rounds_changed"] == 0
    last = f"/forecasts/{DAYS[-1].round.date}"
    np.testing.assert_allclose(table(farm.read(last)), backtested()[-24:], rtol=1e-9)
    with caller.reading(farm.name) as series:
        text = panel_csv(series)
    exported = read_panel(text.encode(), ReadOptions(), timezone="UTC").panel
    np.testing.assert_allclose(backtested(exported), backtested(), rtol=1e-9)
    copy = Series(farm.client, "copy").configure(**SETTINGS, **TIMING)
    ok(farm.client.post(copy.path + "/history", content=text, headers=CSV))
    np.testing.assert_allclose(table(copy.read(last)), backtested()[-24:], rtol=1e-9)


@on_sqlite
def test_importing_quantiles_revises_a_median_but_never_values_that_were_sent(farm):
    upload(farm, "POST", "/history", "time,observed,a,b@0.5", 100, 101, 102)
    upload(farm, "POST", "/history", "time,observed,a@0.5,b@0.5", 100, 95, 96)
    stored = [farm.read(f"/experts/{name}/forecasts/{DATE}") for name in "ab"]
    assert [own["values"][0] for own in stored] == [101, 96]
    assert stored[0]["quantiles"] == {"0.5": flat(95)}


@on_sqlite
def test_a_series_that_sends_none_has_no_field_for_them(farm):
    noon(farm, experts={"a": flat(100)})
    paths = f"/forecasts/{DATE}", f"/forecasts/{DATE}/versions", f"/experts/a/forecasts/{DATE}"
    forecast, versions, submission = map(farm.read, paths)
    assert "quantile_weights" not in forecast and "quantiles" not in submission
    assert "expert_quantiles" not in versions["versions"][0]


@on_sqlite
def test_a_retry_adds_no_version_and_new_quantiles_alone_do(farm):
    body = {"experts": {"a": flat(100)}, "expert_quantiles": {"a": band(90, 120)}}
    assert [noon(farm, **body)["version"] for _ in range(2)] == [1, 1]
    assert table(noon(farm, **body | {"expert_quantiles": {"a": band(80, 120)}}))[0, 0] == 80
    removed = noon(farm, experts={"a": flat(100)})
    assert np.isnan(table(removed)).all() and "quantile_weights" not in removed
    kept = [
        own.get("expert_quantiles") for own in farm.read(f"/forecasts/{DATE}/versions")["versions"]
    ]
    assert kept == [{"a": band(90, 120)}, {"a": band(80, 120)}, None]


@on_sqlite
def test_an_experts_own_quantiles_alone_speak_through_their_median(farm):
    path = f"/experts/a/forecasts/{DATE}"
    ok(farm.put(path, {"quantiles": band(90, 120)}))
    assert not ok(farm.put(path, {"quantiles": {".10": flat(90), "0.9": flat(120)}}))["changed"]
    assert (farm.read(path)["values"], farm.read(path)["quantiles"]) == (flat(105), band(90, 120))
    assert table(noon(farm, experts={}))[0].tolist() == [90, 105, 120]
    assert "weight:a@0.9" in farm.get(f"/forecasts/{DATE}", format="csv").text


@on_sqlite
def test_an_expert_is_told_at_once_that_its_quantiles_cross_or_that_it_sent_nothing(farm):
    path = f"/experts/a/forecasts/{DATE}"
    assert codes(ok(farm.put(path, {"quantiles": band(120, 90)}))) == ["quantiles_crossed"]
    assert codes(ok(farm.put(path, {"values": flat(100), "quantiles": None}))) == []
    assert farm.put(path, {"quantiles": {}}).json()["field"] == "values"


@on_sqlite
def test_sealed_slots_keep_their_quantiles_and_weights_even_through_a_rename(farm):
    noon(farm, expert_quantiles={"a": band(90, 120)})
    farm.observe(FIRST, slice(6))
    ok(farm.client.patch(farm.path + "/experts/a", json={"name": "z"}))
    answer = noon(farm, expert_quantiles={"z": band(70, 140)})
    assert "slots_sealed" in codes(answer) and answer["quantiles"]["0.1"] == [90] * 6 + [70] * 18
    assert answer["quantile_weights"]["0.1"] == {OWN_INTERVALS: flat(0), "z": flat(1)}
    assert farm.read(f"/experts/z/forecasts/{DATE}")["quantiles"]["0.1"] == [90] * 6 + [70] * 18
    assert "a" in farm.read(f"/forecasts/{DATE}", version=1)["quantile_weights"]["0.1"]
    farm.observe(FIRST)
    late = farm.put(f"/experts/z/forecasts/{DATE}", {"quantiles": band(60, 150)})
    refused(late, 409, "slots_sealed")


@on_sqlite
@pytest.mark.parametrize("pinned", [True, False])
def test_a_deactivated_expert_gives_no_quantiles(farm, caller, pinned):
    both = table(noon(farm, expert_quantiles={"a": band(90, 110), "b": band(50, 150)}))
    if not pinned:
        with caller.writing(farm.name) as series:
            series.store.rounds.change(FIRST.round.date, pinned_format=None)
            series.changed = True
    ok(farm.post("/experts/b/deactivate", {"from": utc_stamp(FIRST.round.starts[12])}))
    answer = farm.read(f"/forecasts/{DATE}")
    assert answer["quantiles"]["0.1"] == [both[0, 0]] * 12 + [90] * 12
    assert answer["quantile_weights"]["0.1"]["b"] == [0.5] * 12 + [0] * 12


@on_sqlite
def test_later_observations_do_not_move_a_pinned_rounds_weights(farm):
    for day in DAYS[:3]:
        first = noon(farm, day)
    farm.observe(DAYS[0])
    again = noon(farm, DAYS[2], expert_quantiles=sent(DAYS[2]), covariates={"gust": flat(1)})
    assert (again["version"], again["quantile_weights"]) == (2, first["quantile_weights"])
    assert (
        noon(farm, DAYS[2], refresh_weights=True)["quantile_weights"] != first["quantile_weights"]
    )


@on_sqlite
def test_nulls_sleep_whatever_the_quantiles_and_the_answer_says_so(farm):
    experts = {"a": flat(100), "b": flat(None)}
    answer = noon(farm, experts=experts, expert_quantiles={"b": band(50, 60)})
    assert "quantiles_unused" in codes(answer) and answer["values"] == flat(100)
    assert "quantile_weights" not in answer


@on_sqlite
def test_files_carry_quantiles_to_the_noon_call_and_to_an_experts_own(farm):
    answer = upload(farm, "POST", "/forecasts", "time,v P10,v P50,v P90", 90, 100, 120)
    assert list(answer["weights"]) == ["v"] and table(answer)[0].tolist() == [90, 100, 120]
    upload(farm, "PUT", path := f"/experts/w/forecasts/{DATE}", "time,P10,P50,P90", 80, 99, 130)
    assert farm.read(path)["values"] == flat(99) and farm.read(path)["quantiles"]["0.9"][0] == 130


@on_sqlite
def test_with_sites_each_has_its_own_quantiles_and_weights(client):
    farm = Series(client).configure(**SETTINGS, **TIMING, sites=["north", "south", "west"])
    levels = {
        at: {"north": flat(own), "south": flat(2 * own)} for at, own in (("0.1", 90), ("0.9", 120))
    }
    experts = {"a": {"north": flat(100), "west": flat(7)}}
    sites = noon(farm, experts=experts, expert_quantiles={"a": levels})["sites"]
    assert table(sites["north"])[0].tolist() == [90, 100, 120]
    assert table(sites["south"])[0].tolist() == [180, 210, 240]
    assert sites["west"]["quantile_weights"]["0.1"]["a"] == flat(0)


@on_sqlite
@pytest.mark.parametrize(
    ("levels", "cause"),
    [
        ({"10": flat(1), "90": flat(2)}, "Write 0.1 for P10"),
        ({"0.5": flat(1), "0.50": flat(2)}, "given twice"),
        ({"0.5": [1] * 23}, "expert_quantiles.bad.0.5 has 23 values"),
        ({"0.5": flat("1")}, "at the level 0.5"),
        ({"0.9": flat(1)}, "give no median"),
        (flat(1), "levels, like"),
    ],
)
def test_bad_quantiles_are_refused_by_name_or_skipped_on_request(farm, levels, cause):
    body = {"experts": {"a": flat(100)}, "expert_quantiles": {"bad": levels}}
    response = farm.post("/forecasts", {"date": DATE} | body)
    assert response.status_code == 422 and cause in response.json()["detail"]
    assert not farm.read("/experts")["experts"]
    answer = noon(farm, **body, on_error="skip")
    assert "expert_rejected" in codes(answer) and list(answer["weights"]) == ["a"]


@on_sqlite
def test_the_client_sends_quantiles_in_both_calls(farm):
    def forward(request):
        found = farm.client.request(
            request.method, request.url.path, content=request.content, headers=request.headers
        )
        return httpx.Response(found.status_code, content=found.content)

    with loadmix.Client(transport=httpx.MockTransport(forward)) as client:
        levels = {0.1: np.full(24, 90.0), 0.9: np.full(24, 120.0)}
        assert client.submit(farm.name, "a", DATE, quantiles=levels).changed
        forecast = client.issue(farm.name, DATE, expert_quantiles={"b": levels})
    assert forecast.quantiles["0.9"] == flat(120)
    assert forecast.quantile_weights["0.9"]["a"] == flat(0.5)
