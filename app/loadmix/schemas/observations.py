"""Observations, exclusions and imported history, as they are answered."""

import datetime
from typing import Any

from pydantic import Field

from loadmix.schemas.answer import Answer, Time, ValuesBySite, Warnings, absent
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.frames import frame_by_time


class Flag(Answer):
    """An observation that is stored but not learned from, until it is revised or confirmed."""

    time: Time
    site: str | None
    reason: str


class ObservationReceipt(Answer):
    series: str
    new: int
    unchanged: int
    revised: int
    missing: int = Field(description="Nulls. They leave a stored value as it is.")
    flagged: list[Flag]
    learned_until: Time | None = Field(description="What the next round will have learned from.")
    warnings: Warnings


class Delivery(Answer):
    """The observations that one call changed in one round."""

    start: Time = Field(alias="from")
    count: int
    received_at: Time | None
    received_from: str | None = Field(description="The name of the key that made the call.")


class ObservationsView(Answer):
    """`values` are consecutive slots from `start`, null where nothing was observed."""

    series: str
    unit: str
    resolution: str
    start: Time | None
    times: list[Time]
    values: ValuesBySite
    flagged: list[Flag]
    deliveries: list[Delivery] | None = Field(None, exclude_if=absent, description="On request.")

    def to_frame(self) -> Any:
        """A pandas frame with the column `observed`, indexed by time in UTC, and by site."""
        if isinstance(self.values, list):
            return frame_by_time(self.times, {None: {"observed": self.values}})
        return frame_by_time(self.times, {k: {"observed": rows} for k, rows in self.values.items()})


class Retraction(Answer):
    series: str
    removed: int
    warnings: Warnings


class ExclusionView(Answer):
    id: int
    start: Time = Field(alias="from")
    until: Time
    site: str | None = Field(None, exclude_if=absent, description="Absent if it is for every site.")
    reason: str | None
    received_at: Time | None
    received_from: str | None


class ExclusionReceipt(ExclusionView):
    series: str
    observations: int = Field(description="How many stored observations lie in the period.")
    warnings: Warnings


class ExclusionList(Answer):
    series: str
    exclusions: list[ExclusionView]


class HistoryReceipt(Answer):
    series: str
    rounds: int
    first: datetime.date | None
    last: datetime.date | None
    experts: list[str]
    rounds_changed: int = Field(description="Rounds whose forecasts were new or different.")
    observations: ObservationReceipt
    forecasts: list[AnyForecast] = Field(description="Issued rounds that the import changed.")
    warnings: Warnings
