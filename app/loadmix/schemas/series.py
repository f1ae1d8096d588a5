"""Series, their status and their record of writes, as they are answered."""

import datetime
from typing import Any, Literal

from pydantic import Field

from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note
from loadmix.schemas.answer import Answer, Time, Warnings, absent
from loadmix.schemas.health import SeriesHealth

RECENT_ROUNDS = 7


class SeriesView(SeriesConfig):
    name: str
    warnings: Warnings = Field(default_factory=list)


class SeriesPage(Answer):
    series: list[SeriesView]
    total: int
    offset: int
    limit: int


class Status(Answer):
    series: str
    rule: str
    unit: str
    timezone: str
    date: datetime.date = Field(description="Today, in the series' time zone.")
    forecast: Literal["issued", "not_due", "missed"] = Field(description="Today's round.")
    deadline: Time = Field(description="Today's issue time plus the series' grace.")
    overdue: bool = Field(description="The last round whose deadline has passed is not issued.")
    last_issued: datetime.date | None
    observed_until: Time | None
    observations_stale: bool = Field(
        description="They do not reach the cutoff of the last round whose deadline has passed."
    )
    missing_experts: list[str] = Field(description="In the last issued round.")
    recent_rmse: float | None = Field(
        description=f"Of what was issued for the last {RECENT_ROUNDS} observed days, leaving out "
        "flagged and excluded observations."
    )
    warnings: list[Note] = Field([], description="Those of the last issued round's newest version.")
    health: SeriesHealth = Field(
        description="Whether the forecasts that are in force can be trusted."
    )


class StatusPage(Answer):
    series: list[Status]
    total: int
    offset: int
    limit: int | None


class Write(Answer):
    id: int
    at: Time
    key: str
    action: str
    detail: dict[str, Any]
    reason: str | None = Field(None, exclude_if=absent)


class WriteList(Answer):
    series: str
    writes: list[Write] = Field(description="Newest first.")
