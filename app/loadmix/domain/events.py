"""What webhooks are told."""

from collections.abc import Iterator
from datetime import date
from typing import Any, Literal, NamedTuple

from loadmix.domain.calendar import Calendar, Round
from loadmix.domain.versioning import Version

EventType = Literal["forecast.issued", "forecast.degraded", "forecast.missed", "observations.stale"]

AUTOMATIC = "issued_automatically"

ROUTINE = frozenset(
    {
        *("expert_new", "expert_deactivated", "expert_retired", "overridden", "settings_pinned"),
        *("forecast_moved", "round_reissued", "slots_sealed", "slots_left_over"),
        *("columns_ignored", "times_assumed", "prior_unused", "covariate_ignored"),
        *("quantiles_unused", "key_names_expert", "after_gate"),
    }
)
"""Warnings of what someone chose, or of input that was not needed. Any other is a degradation."""


class Event(NamedTuple):
    type: EventType
    series: str
    date: date
    details: dict[str, Any]

    @property
    def data(self) -> dict[str, Any]:
        return {"series": self.series, "date": str(self.date), **self.details}


def issued(series: str, calendar: Calendar, version: Version) -> Iterator[Event]:
    notes = version.forecast.notes
    details = {
        "version": version.number,
        "rule": version.rule,
        "issued_at": calendar.stamp(version.issued_at),
        "issued_by": version.issued_by,
        "warnings": [note.model_dump() for note in notes],
    }
    yield Event("forecast.issued", series, version.date, details)
    if any(note.code not in ROUTINE for note in notes):
        yield Event("forecast.degraded", series, version.date, details)


def missed(series: str, day: date, deadline: str, cause: str) -> Event:
    return Event("forecast.missed", series, day, {"deadline": deadline, "detail": cause})


def stale(series: str, calendar: Calendar, at: Round, observed_until: float | None) -> Event:
    details = {
        "observed_until": None if observed_until is None else calendar.stamp(observed_until),
        "expected_until": calendar.stamp(at.cutoff),
    }
    return Event("observations.stale", series, at.date, details)
