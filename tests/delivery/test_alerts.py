"""Prometheus' own tool runs the manual's alerts, and checks its settings and our metrics."""

import re
from pathlib import Path

import pytest
import yaml

from tests.support.programs import installed, output_of
from tests.support.service import Series, in_process

MANUAL = (Path(__file__).parents[2] / "docs/operations.md").read_text()
SCRAPING, RULES = re.findall(r"```yaml\n(.*?)```", MANUAL, re.DOTALL)

FRANCE, TARGET = {"series": "france"}, {"job": "loadmix", "instance": "a"}
FAILURES = 'loadmix_requests_total{route="/v1/series/{series}/forecasts",status="500"}'
WEEK = 7 * 24
HOURLY = {"ErrorRising"}


def on_replicas(metric, values, labels=""):
    return {f'{metric}{{series="france",instance="{each}"{labels}}}': values for each in "ab"}


# The alert; samples, one a minute or hour; the labels that it fires with; when it does, and not.
CASES = [
    ("ForecastMissed", on_replicas("loadmix_forecast_overdue", "0 1 1 0"), FRANCE, [1, 2], [0, 3]),
    (
        "ObservationsStale",
        on_replicas("loadmix_observations_stale", "0 1x70 0"),
        FRANCE,
        [61],
        [0, 59, 72],
    ),
    (
        "ExpertMissing",
        on_replicas("loadmix_expert_missing", "_ 1 stale", ',expert="gam"'),
        FRANCE | {"expert": "gam"},
        [1],
        [0, 2],
    ),
    (
        "ForecastDoubtful",
        on_replicas("loadmix_forecast_warning", "_ 1 stale", ',code="fallback_used"')
        | on_replicas("loadmix_forecast_warning", "1 1 1", ',code="expert_new"'),
        FRANCE | {"code": "fallback_used"},
        [1],
        [0, 2],
    ),
    (
        "ErrorRising",
        on_replicas("loadmix_recent_rmse", f"100x{WEEK} 140 160"),
        FRANCE,
        [WEEK + 2],
        [10, WEEK + 1],
    ),
    (
        "WebhookFailing",
        {
            f'loadmix_webhook_waiting_seconds{{webhook="1",instance="{n}"}}': "0+60x7 0"
            for n in "ab"
        },
        {"webhook": "1"},
        [6, 7],
        [0, 5, 8],
    ),
    (
        "WebhookFailing",
        {'loadmix_webhook_disabled{webhook="1"}': "0 1 0"},
        {"webhook": "1"},
        [1],
        [0, 2],
    ),
    ("LoadmixDown", {'up{job="loadmix",instance="a"}': "1 0 1 0 0 1"}, TARGET, [4], [1, 2, 5]),
    *(
        ("LoadmixDown", {f'{metric}{{job="loadmix",instance="a"}}': "1 0 0 1"}, TARGET, [2], [0, 3])
        for metric in ("loadmix_database_up", "loadmix_database_writable")
    ),
    # A counter is born with its first error, so that one is no increase.
    ("RequestsFailing", {FAILURES: "_x10 1x20 2x10"}, {}, [10, 14, 31], [9, 16, 30, 40]),
    ("RequestsFailing", {FAILURES: "3x10 stale _x9 3x10"}, {}, [21], [10, 15, 30]),  # a restart
    (
        "RequestsFailing",
        {
            'loadmix_requests_total{route="/readyz",status="503"}': "_ 1+1x9",
            'loadmix_requests_total{route="/v1/key",status="401"}': "_ 1+1x9",
        },
        {},
        [],
        [1, 9],
    ),
]


@pytest.fixture
def promtool(tmp_path):
    program = installed("promtool")
    return lambda *words, **options: output_of(program, *words, cwd=tmp_path, **options)


@pytest.mark.parametrize("unit", ["m", "h"])
def test_every_alert_fires_when_it_should_and_only_then(promtool, tmp_path, unit):
    assert {case[0] for case in CASES} == set(re.findall(r"alert: (\w+)", RULES))
    tests = [
        {
            "interval": f"1{unit}",
            "input_series": [{"series": name, "values": each} for name, each in samples.items()],
            "alert_rule_test": [
                {
                    "alertname": alert,
                    "eval_time": f"{step}{unit}",
                    "exp_alerts": [{"exp_labels": labels}] * (step in firing),
                }
                for step in firing + quiet
            ],
        }
        for alert, samples, labels, firing, quiet in CASES
        if (alert in HOURLY) == (unit == "h")
    ]
    (tmp_path / "rules.yml").write_text(RULES)
    suite = {"rule_files": ["rules.yml"], "evaluation_interval": f"1{unit}", "tests": tests}
    (tmp_path / "tests.yml").write_text(yaml.dump(suite))
    assert "SUCCESS" in promtool("test", "rules", "tests.yml")


def test_the_scrape_settings_and_the_metrics_pass_its_checks(promtool, tmp_path, sqlite_url):
    (tmp_path / "prometheus.yml").write_text(SCRAPING)
    assert "SUCCESS" in promtool("check", "config", "--syntax-only", "prometheus.yml")
    with in_process(sqlite_url) as client:
        Series(client).configure(rule="uniform")
        assert promtool("check", "metrics", input=client.get("/metrics").text) == ""
