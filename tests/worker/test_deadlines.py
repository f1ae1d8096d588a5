"""What happens at a deadline. The tests set the clock, and take each of the worker's looks."""

import json
import zipfile
from datetime import date

import numpy as np
import pytest
from sqlalchemy import event, text

from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY
from loadmix.service.transfer.archive import import_series
from loadmix.worker import auto_issue, deadlines
from tests.support.panels import PARIS, make_panel, play
from tests.support.service import Series, codes, nulls, numbers, ok, refused
from tests.support.use_cases import export_series, verify

PANEL = make_panel(days=6, first=date(2021, 6, 1))
DAYS = list(PANEL.days(PARIS))
AT_DEADLINES = ["forecast.issued", "forecast.degraded", "forecast.missed", "observations.stale"]
GRACE, HOUR = 900, 3600
on_one_database = pytest.mark.parametrize("url", ["sqlite"], indirect=True)


class Scene:
    def __init__(self, client, clock, caller, receiver):
        self.client, self.clock, self.caller = client, clock, caller
        clock.now = DAYS[0].round.issue_at - HOUR
        ok(client.post("/v1/webhooks", json={"url": receiver.url, "events": AT_DEADLINES}))

    def series(self, name="load", **settings):
        return Series(self.client, name).configure(**{"auto_issue": True} | settings)

    def look(self, now=None):
        """What is announced since the last look, by two replicas in turn: (type, date, data)."""
        self.clock.now = now or self.clock.now
        for _ in range(2):
            list(deadlines.keep_deadlines(self.caller))
        with self.caller.database.write() as connection:
            bodies = connection.scalars(text("SELECT body FROM outbox ORDER BY id")).all()
            connection.execute(text("DELETE FROM outbox"))
        self.events = [json.loads(body) for body in bodies]
        return [each["type"].split(".")[1] for each in self.events]

    def play(self, series, days):
        for day in days:
            self.clock.now = day.round.issue_at
            series.issue(day)
            self.look(deadline(day))
            self.clock.now = day.round.end
            series.observe(day)
        self.look()


@pytest.fixture
def scene(client, clock, caller, receiver):
    return Scene(client, clock, caller, receiver)


def deadline(day):
    return day.round.issue_at + GRACE


def submit(series, day, experts=None):
    for rank, name in enumerate(day.experts[:experts]):
        path = f"/experts/{name}/forecasts/{day.round.date}"
        ok(series.put(path, {"values": nulls(day.forecasts[:, rank])}))


def forecast(series, day):
    return series.read(f"/forecasts/{day.round.date}")


def test_a_round_that_is_not_out_goes_out_at_its_deadline_as_the_noon_call_would_have_it(scene):
    series, day = scene.series(), DAYS[2]
    scene.play(series, DAYS[:2])
    submit(series, day)
    assert scene.look(deadline(day) - 0.5) == []
    assert scene.look(deadline(day) + 0.5) == ["issued", "degraded"]
    out = forecast(series, day)
    assert (out["version"], out["issued_by"]) == (1, "auto_issue")
    assert codes(out) == codes(scene.events[0]["data"]) == ["issued_automatically"]
    np.testing.assert_allclose(numbers(out["values"]), play(PANEL, "mlpol")[2].values)
    assert series.read("/writes")["writes"][0]["key"] == "auto_issue"

    scene.clock.now += 600  # the scheduler is back, first with the same values and then with others
    assert series.issue(day) == out
    late = series.issue(day._replace(forecasts=day.forecasts + 10))
    assert (late["version"], codes(late)) == (2, ["slots_sealed"])
    assert late["values"] == pytest.approx([out["values"][0], *numbers(out["values"][1:]) + 10])
    assert scene.look() == ["issued"]
    assert verify(scene.caller, "load") == []


@pytest.mark.parametrize("resolution", ["PT6H", "P1D"])
@on_one_database
def test_under_the_gate_it_covers_every_slot_and_a_late_call_gets_it(scene, resolution):
    series, at = scene.series(enforce_gate=True, resolution=resolution), DAYS[0].round
    size = 4 if resolution == "PT6H" else 1
    ok(series.put(f"/experts/gam/forecasts/{at.date}", {"values": [100] * size}))
    scene.look(at.issue_at + GRACE + 1.5)
    out = forecast(series, DAYS[0])
    assert (out["values"], codes(out)) == ([100] * size, ["issued_automatically"])
    late = ok(series.post("/forecasts", {"date": str(at.date), "experts": {"gam": [101] * size}}))
    assert late["values"] == [100, 101, 101, 101][:size] and "slots_sealed" in codes(late)


@on_one_database
def test_without_the_setting_a_miss_is_only_told(scene):
    series = scene.series(auto_issue=False)
    submit(series, DAYS[0])
    assert scene.look(deadline(DAYS[0])) == ["missed"]
    told = scene.events[0]["data"]
    assert (told["series"], told["date"]) == ("load", "2021-06-01")
    assert told["deadline"] == series.read("/status")["deadline"]
    assert series.get("/forecasts/latest").status_code == 404
    series.configure(auto_issue=True)
    assert scene.look() == ["issued", "degraded"]


def test_with_nothing_to_issue_the_miss_is_told_once_and_a_later_submission_goes_out(scene):
    series, day = scene.series(), DAYS[0]
    ok(series.put(f"/experts/e0/forecasts/{day.round.date}", {"values": [None] * 48}))
    assert scene.look(deadline(day)) == ["missed"]
    assert "No expert is awake" in scene.events[0]["data"]["detail"]
    series.configure(auto_issue=True, description="changed")
    assert scene.look(deadline(day) + HOUR) == []
    submit(series, day)
    assert scene.look() == ["issued", "degraded"]
    assert None not in forecast(series, day)["values"]


@on_one_database
def test_a_late_submission_counts_until_its_round_ends_even_past_the_next_deadline(scene):
    ahead, ended = scene.series("ahead", lead_time="PT12H"), scene.series("ended")
    scene.look(deadline(DAYS[1]))
    for series in (ahead, ended):
        submit(series, DAYS[0])
    assert scene.look() == ["issued", "degraded"]
    assert forecast(ahead, DAYS[0])["version"] == 1
    assert ended.get("/forecasts/latest").status_code == 404


def test_a_round_of_nulls_is_a_miss_but_past_observations_may_stand_in(scene):
    series = scene.series(issue_without_experts=True)
    assert scene.look(deadline(DAYS[0])) == ["missed"]
    assert series.get("/forecasts/latest").status_code == 404
    scene.clock.now = DAYS[0].round.end
    series.observe(DAYS[0])
    assert scene.look(deadline(DAYS[1])) == ["issued", "degraded"]
    assert forecast(series, DAYS[1])["values"] == pytest.approx(DAYS[0].observed)


@on_one_database
def test_a_round_issued_early_is_refreshed_once_and_one_issued_in_time_is_left(scene):
    early, timely, day = scene.series("early"), scene.series("timely"), DAYS[1]
    scene.clock.now = DAYS[0].round.issue_at
    early.issue(DAYS[0]), timely.issue(DAYS[0]), early.issue(day)
    scene.look(day.round.issue_at)
    early.observe(DAYS[0]), timely.observe(DAYS[0]), timely.issue(day)
    scene.look()
    assert scene.look(deadline(day) + 1) == ["issued", "degraded"]
    fresh = forecast(early, day)
    assert fresh["version"] == 2 and "issued_automatically" in codes(fresh)
    assert fresh["values"] == pytest.approx(forecast(timely, day)["values"])
    early.observe(DAYS[0]._replace(observed=DAYS[0].observed + 5))
    assert scene.look(deadline(day) + HOUR) == []
    assert verify(scene.caller, "early") == []


@on_one_database
def test_a_withdrawn_round_stays_away_until_it_is_submitted_again(scene):
    series, day = scene.series(builtin_experts=["yesterday"]), DAYS[1]
    scene.play(series, DAYS[:1])
    assert scene.look(deadline(day)) == ["issued", "degraded"]
    ok(scene.client.delete(f"{series.path}/forecasts/{day.round.date}"))
    assert scene.look(deadline(day) + 60) == []
    submit(series, day)
    assert scene.look() == ["issued", "degraded"]
    assert forecast(series, day)["version"] == 2


@on_one_database
def test_a_series_owes_nothing_for_a_deadline_before_it_existed(scene):
    scene.clock.now = deadline(DAYS[0]) + 60
    series = scene.series(issue_without_experts=True)
    assert scene.look() == []
    series.configure(grace="PT1H")
    assert scene.look() == []
    assert scene.look(DAYS[0].round.issue_at + HOUR) == ["missed"]
    series.configure(grace="PT2H")
    assert scene.look() == scene.look(DAYS[0].round.issue_at + 2 * HOUR) == []


@on_one_database
def test_a_server_that_was_down_tells_each_miss_and_issues_what_is_still_of_use(scene):
    series = scene.series()
    for day in DAYS[:3]:
        submit(series, day)
    scene.look()
    told = scene.look(deadline(DAYS[2]) + 5 * HOUR)
    assert told == ["issued", "degraded", "missed", "missed", "stale"]
    assert [each["data"]["date"][-1] for each in scene.events] == list("33123")


@pytest.mark.parametrize("first", [date(2021, 3, 27), date(2021, 10, 30)])
@on_one_database
def test_deadlines_follow_the_wall_clock_through_an_hour_that_is_skipped_or_repeated(scene, first):
    calendar = Calendar.parse("Europe/Paris", issue_time="02:30")
    rounds = [calendar.round(date.fromordinal(first.toordinal() + n)) for n in range(3)]
    scene.clock.now = rounds[0].issue_at
    scene.series(issue_time="02:30")
    for at in rounds:
        assert scene.look(at.issue_at + GRACE - 1) == []
        assert scene.look(at.issue_at + GRACE).count("missed") == 1
        assert scene.look(at.issue_at + GRACE + HOUR) == []


@pytest.mark.parametrize("jump", [2 * HOUR, DAY, 2 * DAY, 4000 * DAY])
def test_a_clock_that_was_ahead_for_a_moment_silences_nothing(scene, jump):
    scene.series()
    scene.look(scene.clock.now + jump)
    assert scene.look(DAYS[0].round.issue_at) == []
    assert scene.look(deadline(DAYS[0])) == ["missed"]


@on_one_database
def test_stale_observations_are_told_once_for_each_spell(scene):
    series, told = scene.series(), []
    scene.play(series, DAYS[:1])
    for rank in range(1, 6):
        if rank == 4:  # they catch up with the last deadline, and fall behind at once
            series.observe(DAYS[1]), series.observe(DAYS[2])
        told.append(scene.look(deadline(DAYS[rank])).count("stale"))
        if rank == 2:
            assert scene.events[-1]["data"] == {
                "series": "load",
                "date": "2021-06-03",
                "observed_until": "2021-06-02T12:00:00+02:00",
                "expected_until": "2021-06-03T12:00:00+02:00",
            }
    assert told == [0, 1, 0, 1, 0]


def test_a_fault_in_one_series_holds_up_no_other_and_is_tried_again(scene, monkeypatch):
    for name in ("damaged", "faulty", "sound"):
        submit(scene.series(name), DAYS[0])
    with scene.caller.database.write() as connection:
        connection.execute(text("UPDATE series SET config = '{}' WHERE name = 'damaged'"))

    def failing(series, *arguments):
        auto_issue.issue_automatically(series, *arguments)
        assert series.name != "faulty"

    with monkeypatch.context() as patch:
        patch.setattr(deadlines, "issue_automatically", failing)
        assert scene.look(deadline(DAYS[0])) == ["missed", "issued", "degraded"]
    refused(Series(scene.client, "faulty").get("/forecasts/latest"), 404, "not_issued")
    assert scene.look(deadline(DAYS[0]) + deadlines.RETRY) == ["issued", "degraded"]
    assert verify(scene.caller, "faulty") == []


@on_one_database
def test_the_statements_of_a_look_do_not_grow_with_the_series_that_are_in_order(scene):
    def statements(now):
        seen, engine, scene.clock.now = [], scene.caller.database.engine, now
        event.listen(engine, "before_cursor_execute", note := lambda *words: seen.append(words[2]))
        list(deadlines.keep_deadlines(scene.caller))
        event.remove(engine, "before_cursor_execute", note)
        return len(seen)

    for name in "abcdef":
        scene.series(name, grace="PT1M" if name == "a" else "PT2M").issue(DAYS[0])
    noon = DAYS[0].round.issue_at
    scene.look(noon)
    assert statements(noon + 1) == 2  # one begins the transaction
    assert statements(noon + 60) == statements(noon + 120) > 2


@on_one_database
@pytest.mark.parametrize("older_archive", [False, True])
def test_an_imported_series_does_not_go_through_its_last_deadline_again(
    scene, tmp_path, older_archive
):
    series, day = scene.series(), DAYS[2]
    scene.play(series, DAYS[:1])
    series.issue(DAYS[1])
    scene.clock.now = day.round.issue_at
    series.issue(day)
    scene.look(deadline(day))
    scene.clock.now += HOUR
    series.observe(DAYS[1])  # too late for the deadline to have used them
    with (tmp_path / "new.zip").open("wb") as file:
        export_series(scene.caller, "load", file)
    with (
        zipfile.ZipFile(tmp_path / "new.zip") as new,
        zipfile.ZipFile(tmp_path / "old.zip", "w") as old,
    ):
        for name in new.namelist():
            old.writestr(name, new.read(name).replace(b"last_deadline", b"not_stated"))
    import_series(scene.caller, tmp_path / ("old.zip" if older_archive else "new.zip"), "copy")
    assert scene.look() == []
    assert forecast(Series(scene.client, "copy"), day)["version"] == 1
    assert scene.look(deadline(DAYS[3])).count("missed") == 2


def test_a_withdrawal_is_announced_once(scene, receiver):
    ok(
        scene.client.post(
            "/v1/webhooks", json={"url": receiver.url, "events": "forecast.withdrawn"}
        )
    )
    series, day = scene.series(), DAYS[0].round.date
    series.issue(DAYS[0])
    for _ in range(2):
        ok(series.delete(f"/forecasts/{day}", reason="A wrong date"))
    assert scene.look() == ["issued", "withdrawn"]
    told = scene.events[1]["data"]
    assert (told["date"], told["version"], told["reason"]) == (str(day), 1, "A wrong date")
