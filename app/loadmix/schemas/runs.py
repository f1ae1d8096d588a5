"""Runs, as they are answered."""

import datetime

from pydantic import Field

from loadmix.schemas.answer import Answer, Time, ValuesBySite, Warnings, absent
from loadmix.schemas.forecasts import AnyForecast


class RunView(Answer):
    id: int
    expert: str | None = Field(None, exclude_if=absent)
    covariate: str | None = Field(None, exclude_if=absent)
    issued: Time
    start: Time = Field(description="The start of its first slot that has a value.")
    until: Time = Field(description="The end of the last.")
    slots: int = Field(description="How many slots have a value.")
    received_at: Time | None
    received_from: str | None = Field(description="The name of the key that sent it.")
    late: bool = Field(description="It came after the gate of a round that it reaches.")
    late_for: list[datetime.date] = Field([], exclude_if=absent, description="Those rounds.")
    withdrawn: bool = Field(False, exclude_if=absent)
    times: list[Time] | None = Field(None, exclude_if=absent, description="On request.")
    values: ValuesBySite | None = Field(None, exclude_if=absent, description="One for each time.")
    quantiles: dict[str, ValuesBySite] | None = Field(None, exclude_if=absent)


class RunList(Answer):
    series: str
    runs: list[RunView] = Field(description="The latest issued first.")
    total: int
    offset: int
    limit: int


class RunReceipt(Answer):
    series: str
    changed: bool = Field(description="False when the same runs were already stored.")
    runs: list[RunView]
    forecasts: list[AnyForecast] = Field(
        description="The new versions of rounds that were out; none for an expert's key."
    )
    warnings: Warnings
