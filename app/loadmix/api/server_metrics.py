"""Prometheus metrics about the server itself, rather than its series."""

from collections.abc import Iterable
from dataclasses import dataclass

from prometheus_client import generate_latest
from prometheus_client.core import GaugeMetricFamily, InfoMetricFamily, Metric
from prometheus_client.registry import Collector

from loadmix.version import __version__


@dataclass
class ServerState(Collector):
    writable: bool

    def text(self) -> bytes:
        return generate_latest(self)

    def collect(self) -> Iterable[Metric]:
        yield InfoMetricFamily("loadmix_build", "The release.", {"version": __version__})
        meaning = "0 if the database is read-only, full or away."
        yield GaugeMetricFamily("loadmix_database_writable", meaning, value=self.writable)
