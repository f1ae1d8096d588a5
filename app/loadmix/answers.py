"""What `Client` returns. Fields that a newer server adds are kept as attributes."""

import datetime
from typing import Any

from pydantic import BaseModel, ConfigDict

from loadmix.domain.warning import Note


class _Answer(BaseModel):
    model_config = ConfigDict(extra="allow", frozen=True)


class Curves(_Answer):
    values: list[float | None] = []
    correction: list[float | None] = []
    weights: dict[str, list[float]] = {}
    quantiles: dict[str, list[float | None]] = {}


class Forecast(Curves):
    """In a series with sites the curves are under `sites`, and empty here."""

    series: str
    date: datetime.date
    version: int
    rule: str
    unit: str
    start: datetime.datetime
    resolution: str
    origin: str
    issued_at: datetime.datetime | None
    learned_until: datetime.datetime | None
    sites: dict[str, Curves] = {}
    warnings: list[Note]


class Submitted(_Answer):
    changed: bool
    version: int | None
    forecast: Forecast | None
    warnings: list[Note]


class Flag(_Answer):
    time: datetime.datetime
    site: str | None
    reason: str


class Observed(_Answer):
    new: int
    unchanged: int
    revised: int
    missing: int
    flagged: list[Flag]
    learned_until: datetime.datetime | None
    warnings: list[Note]


class ActivityChange(_Answer):
    forecasts: list[Forecast]
    warnings: list[Note]


class Weights(_Answer):
    rule: str
    date: datetime.date
    learned_until: datetime.datetime | None
    weights: dict[str, float]
    by_slot: dict[str, list[float]] | None
    parameters: dict[str, Any]
