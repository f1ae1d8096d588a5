"""Prometheus metrics. Series are read from the database at each scrape, so every worker agrees."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from http import HTTPMethod
from operator import attrgetter

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Histogram,
    disable_created_metrics,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from loadmix.schemas.series import RECENT_ROUNDS, Status
from loadmix.schemas.webhooks import Webhook

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30)
_GAUGES: dict[str, tuple[str, Callable[[Status], float | None]]] = {
    "health": (
        "0 if there is nothing to check, 1 to check the forecast first, 2 not to use it as it is.",
        lambda s: ("ok", "warn", "bad").index(s.health.level),
    ),
    "forecast_issued": ("1 if today's round is issued.", lambda s: s.forecast == "issued"),
    "forecast_overdue": (
        "1 if the last round whose deadline has passed is not issued.",
        lambda s: s.overdue,
    ),
    "forecast_deadline_timestamp_seconds": (
        "Today's issue time plus the series' grace.",
        lambda s: _seconds(s.deadline),
    ),
    "observations_stale": (
        "1 if they do not reach the cutoff of the last round whose deadline has passed.",
        lambda s: s.observations_stale,
    ),
    "observed_until_timestamp_seconds": (
        "The end of the last observed slot.",
        lambda s: _seconds(s.observed_until),
    ),
    "experts_missing": (
        "How many experts sent nothing for the last issued round.",
        lambda s: len(s.missing_experts),
    ),
    "forecast_warnings": (
        "How many warnings the last issued round's newest version has.",
        lambda s: len(s.warnings),
    ),
    "recent_rmse": (
        f"Of what was issued for the last {RECENT_ROUNDS} observed days, in the series' unit.",
        lambda s: s.recent_rmse,
    ),
}


class Traffic:
    """Counts the requests of one server. Its workers share files in PROMETHEUS_MULTIPROC_DIR."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self._registry = own = CollectorRegistry()
        labels = ["method", "route"]
        self._count = Counter("loadmix_requests", "Answers.", [*labels, "status"], registry=own)
        self._seconds = Histogram(
            "loadmix_request_seconds", "Time to answer.", labels, buckets=_BUCKETS, registry=own
        )
        if os.environ.get("PROMETHEUS_MULTIPROC_DIR"):
            self._registry = CollectorRegistry()
            MultiProcessCollector(self._registry)  # type: ignore[no-untyped-call]

    def note(self, method: str, route: str | None, status: int, seconds: float) -> None:
        """No label is a client's text, so their number is bounded."""
        labels = method if method in HTTPMethod.__members__ else "other", route or "other"
        self._count.labels(*labels, status).inc()
        self._seconds.labels(*labels).observe(seconds)

    def note_failed_series(self, route: str, status: int, count: int) -> None:
        """Those of a batch, whose own 200 would hide them from an alert."""
        self._count.labels("POST", f"{route}/{{series}}", status).inc(count)

    def text(self) -> bytes:
        return generate_latest(self._registry)


@dataclass
class Stored(Collector):
    """What the database says at one moment. No `statuses` stands for a database that is away."""

    statuses: Sequence[Status] | None = None
    webhooks: Sequence[Webhook] = ()
    now: float = 0

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterable[Metric]:
        up = self.statuses is not None
        yield GaugeMetricFamily("loadmix_database_up", "1 if the database answers.", value=up)
        if self.statuses:
            yield from _gauges(self.statuses)
        if self.webhooks:
            yield from _deliveries(self.webhooks, self.now)


def _gauges(statuses: Sequence[Status]) -> Iterator[Metric]:
    for name, (meaning, read) in _GAUGES.items():
        gauge = GaugeMetricFamily(f"loadmix_{name}", meaning, labels=["series"])
        for status in statuses:
            if (value := read(status)) is not None:
                gauge.add_metric([status.series], value)
        yield gauge
    meaning = "1 for each expert that sent nothing for the last issued round."
    missing = GaugeMetricFamily("loadmix_expert_missing", meaning, labels=["series", "expert"])
    for status in statuses:
        for expert in status.missing_experts:
            missing.add_metric([status.series, expert], 1)
    yield missing
    meaning = "1 for each code among the warnings of the last issued round's newest version."
    warned = GaugeMetricFamily("loadmix_forecast_warning", meaning, labels=["series", "code"])
    for status in statuses:
        for code in sorted({note.code for note in status.warnings}):
            warned.add_metric([status.series, code], 1)
    yield warned
    meaning = "1 for each code among the concerns that nobody has acknowledged."
    concerned = GaugeMetricFamily("loadmix_concern", meaning, labels=["series", "code", "level"])
    for status in statuses:
        for code, level in sorted({(c.code, c.level) for c in status.health.open_concerns}):
            concerned.add_metric([status.series, code, level], 1)
    yield concerned


def _deliveries(webhooks: Sequence[Webhook], now: float) -> Iterator[Metric]:
    def waiting(webhook: Webhook) -> float:
        return now - (_seconds(webhook.pending_since) or now)

    for kind, name, meaning, read in (
        (GaugeMetricFamily, "pending", "Messages not delivered yet.", attrgetter("pending")),
        (GaugeMetricFamily, "waiting_seconds", "The age of the oldest of them.", waiting),
        (GaugeMetricFamily, "disabled", "1 after a 410.", lambda each: bool(each.disabled_at)),
        (CounterMetricFamily, "failures", "Attempts that failed.", attrgetter("failures")),
        (CounterMetricFamily, "abandoned", "Messages given up.", attrgetter("abandoned")),
    ):
        family = kind(f"loadmix_webhook_{name}", meaning, labels=["webhook"])
        for webhook in webhooks:
            family.add_metric([str(webhook.id)], read(webhook))
        yield family


def _seconds(time: datetime | None) -> float | None:
    return None if time is None else time.timestamp()
