"""Sites, covariates and built-in experts in the service."""

from dataclasses import replace

import numpy as np
import pytest

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine.setup import Setup
from loadmix.evaluation.backtest import with_builtins
from tests.support.panels import PARIS, make_panel, play
from tests.support.rows import panel_rows, read_rows, send
from tests.support.service import Series, nulls, numbers, ok, refused
from tests.support.use_cases import panel_csv, verify

SITES = ("north", "east")


def two_sites():
    parts = [make_panel(days=9, seed=seed) for seed in (1, 2)]
    observed = np.stack([parts[0].observed, parts[1].observed / 2], axis=1).ravel()
    observed[49:200:2] = np.nan  # east does not always report
    forecasts = np.stack([parts[0].forecasts, parts[1].forecasts / 2], axis=1).reshape(-1, 4)
    return Panel(parts[0].times, observed, parts[0].experts, forecasts, sites=SITES)


def by_site(rows):
    return {site: nulls(rows[rank::2]) for rank, site in enumerate(SITES)}


def noon(series, day):
    experts = {name: by_site(day.forecasts[:, j]) for j, name in enumerate(day.experts)}
    return ok(series.post("/forecasts", {"date": str(day.round.date), "experts": experts}))


@pytest.mark.parametrize("rule", ["auto", "mlpol"])
def test_sites_share_their_weights_as_in_the_backtest(client, caller, rule):
    panel, series = two_sites(), Series(client).configure(sites=SITES, rule=rule)
    *days, last = panel.days(PARIS)
    for day in days:
        forecast = noon(series, day)
        for site, values in by_site(day.observed).items():
            ok(series.post("/observations", {"start": forecast["start"], "values": {site: values}}))
    found = noon(series, last)["sites"]
    assert {site: found[site]["values"] for site in SITES} == by_site(play(panel, rule)[-1].values)
    assert verify(caller, "load") == []
    rows = read_rows(series.get("/forecasts/latest", format="csv").text)
    assert (rows[1]["site"], float(rows[1]["forecast"])) == ("east", found["east"]["values"][0])
    copy = Series(client, "copy").configure(sites=SITES, rule=rule)
    ok(client.post(copy.path + "/history", content=panel_csv(caller, "load")))
    assert copy.read("/weights")["learned_until"] == series.read("/weights")["learned_until"]
    assert noon(copy, last)["sites"] == found
    assert copy.read("/observations")["values"] == series.read("/observations")["values"]
    assert series.read("/scores")["published"]["splits"]["site"]["labels"] == list(SITES)


def test_a_series_with_sites_wants_known_sites_and_one_report_seals_a_slot(series):
    series.configure(sites=SITES)
    flat = [1] * 48
    for experts, code in (({"a": flat}, "sites_expected"), ({"a": {"west": flat}}, "unknown_site")):
        refused(series.post("/forecasts", {"date": "2021-03-20", "experts": experts}), 422, code)
    ok(series.post("/observations", {"date": "2021-03-20", "values": {"north": flat}}))
    body = {"date": "2021-03-20", "experts": {"a": {"east": flat}}}
    refused(series.post("/forecasts", body), 409, "slots_sealed")


def test_covariates_reach_the_context_rules_and_stay_apart_from_the_experts(client, caller):
    calendar, rules = Calendar.parse("Europe/Paris", "PT3H"), ["local_ridge", "forest", "sparse"]
    plain = make_panel(days=24, calendar=calendar)
    panel = replace(plain, covariates={"temperature": plain.forecasts[:, 0] - plain.observed})
    series = Series(client).configure(
        resolution="PT3H", rule=rules[0], challengers=rules[1:], country="FR"
    )
    last = series.play(panel.days(calendar))[-1]
    assert list(last["weights"]) == list(panel.experts)
    assert last["values"] != nulls(play(plain, rules[0], calendar, country="FR")[-1].values)
    for rule in rules:
        expected = play(panel, rule, calendar, country="FR")[-1].values
        found = series.read("/forecasts/latest", rule=rule)["values"]
        np.testing.assert_allclose(numbers(found), expected, rtol=1e-9)
    assert verify(caller, "load") == []


def test_built_in_experts_are_read_and_weighted_like_any_other(client, caller):
    calendar, names = Calendar.parse("Europe/Paris", "PT3H"), ["yesterday", "last_week", "forest"]
    panel = make_panel(days=30, experts=1, calendar=calendar)
    series = Series(client).configure(resolution="PT3H", builtin_experts=names)
    days = list(panel.days(calendar))
    forecasts = series.play(days)
    expected = play(with_builtins(panel, Setup(calendar), names), "mlpol", calendar)
    np.testing.assert_allclose(numbers(forecasts[-1]["values"]), expected[-1].values, rtol=1e-9)
    stored = series.read(f"/experts/builtin.last_week/forecasts/{days[-1].round.date}")
    assert stored["values"] == nulls(days[-8].observed)
    assert all(expert["activity"] > 0 for expert in series.read("/experts")["experts"])
    series.observe(days[-2], values=[1] * 8)
    assert series.issue(days[-1]) == forecasts[-1]
    assert verify(caller, "load") == []
    body = {"date": "2021-06-01", "experts": {"builtin.forest": [1] * 8}}
    refused(series.post("/forecasts", body), 422, "invalid_name")


def test_a_built_in_expert_follows_the_inputs_however_and_whenever_they_came(client, caller):
    days = list(make_panel(days=6, experts=1).days(PARIS))
    header, rows = panel_rows(days)
    whole, apart = (Series(client, name).configure(builtin_experts=["yesterday"]) for name in "ab")
    ok(send(whole, "/history", header, rows))
    for columns in ([0, 2], [0, 1]):
        ok(
            send(
                apart,
                "/history",
                [header[k] for k in columns],
                [[row[k] for k in columns] for row in rows],
            )
        )
    path = f"/experts/builtin.yesterday/forecasts/{days[4].round.date}"
    assert whole.read(path)["values"] == apart.read(path)["values"] == nulls(days[3].observed)
    assert whole.read("/weights")["weights"] == apart.read("/weights")["weights"]
    ok(whole.patch("", {"observation_delay": "P2D"}))
    assert whole.read(path)["values"] == nulls(days[1].observed)
    assert verify(caller, "a") == verify(caller, "b") == []
