"""What webhooks are told."""

from collections.abc import Iterator
from datetime import date
from typing import Any, Literal, NamedTuple

from loadmix.domain.calendar import Calendar, Round
from loadmix.domain.round_inputs import Source
from loadmix.domain.versioning import Version

EventType = Literal[
    "forecast.issued",
    "forecast.degraded",
    "forecast.missed",
    "forecast.withdrawn",
    "observations.stale",
    "health.changed",
]

AUTOMATIC = "issued_automatically"


class Event(NamedTuple):
    type: EventType
    series: str
    date: date
    details: dict[str, Any]

    @property
    def data(self) -> dict[str, Any]:
        return {"series": self.series, "date": str(self.date), **self.details}


def issued(series: str, calendar: Calendar, version: Version, degraded: bool) -> Iterator[Event]:
    notes = version.forecast.notes
    details = {
        "version": version.number,
        "rule": version.rule,
        "issued_at": calendar.stamp(version.issued_at),
        "issued_by": version.issued_by,
        "warnings": [note.model_dump() for note in notes],
    }
    yield Event("forecast.issued", series, version.date, details)
    if degraded:
        yield Event("forecast.degraded", series, version.date, details)


def withdrawn(series: str, calendar: Calendar, day: date, version: int, source: Source) -> Event:
    """The versions up to this one no longer stand."""
    details = {
        "version": version,
        "withdrawn_at": calendar.stamp(source.at or 0),
        "withdrawn_by": source.key,
        "reason": source.reason,
    }
    return Event("forecast.withdrawn", series, day, details)


def missed(series: str, day: date, deadline: str, cause: str) -> Event:
    return Event("forecast.missed", series, day, {"deadline": deadline, "detail": cause})


def stale(series: str, calendar: Calendar, at: Round, observed_until: float | None) -> Event:
    details = {
        "observed_until": None if observed_until is None else calendar.stamp(observed_until),
        "expected_until": calendar.stamp(at.cutoff),
    }
    return Event("observations.stale", series, at.date, details)


def health_changed(series: str, today: date, health: dict[str, Any], previous: str) -> Event:
    return Event("health.changed", series, today, health | {"previous_level": previous})
