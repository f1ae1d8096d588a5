"""Experts and their weights, as they are answered."""

import datetime
from typing import Any, Literal

from pydantic import Field

from loadmix.schemas.answer import Answer, Time, Warnings
from loadmix.schemas.forecasts import AnyForecast
from loadmix.schemas.frames import frame_of

ACTIVITY_DAYS = 30


class Deactivation(Answer):
    start: Time = Field(alias="from")
    until: Time | None = Field(description="Null when it has no end.")


class ExpertView(Answer):
    name: str
    status: Literal["active", "deactivated", "retired"] = Field(
        description="Now, on the server's clock."
    )
    deactivated: list[Deactivation]
    first_submission: datetime.date
    last_submission: datetime.date = Field(description="The latest round that it has sent.")
    submitted_at: Time
    activity: float = Field(
        description=f"The share of slots where it was awake, over the last {ACTIVITY_DAYS} days "
        "of submissions."
    )


class ExpertList(Answer):
    series: str
    experts: list[ExpertView]


class ExpertChange(Answer):
    series: str
    name: str
    retired: bool
    warnings: Warnings


class ActivityChange(Answer):
    series: str
    expert: str
    deactivated: list[Deactivation] = Field(description="Every period in which the expert is off.")
    forecasts: list[AnyForecast] = Field(description="The issued rounds that the call touches.")
    warnings: Warnings


class WeightsView(Answer):
    series: str
    rule: str
    date: datetime.date = Field(description="The coming round.")
    start: Time
    learned_until: Time | None
    weights: dict[str, float] = Field(
        description="The mean over the round, if every expert that is not deactivated speaks."
    )
    by_slot: dict[str, list[float]] | None = Field(description="Null if they do not vary.")
    parameters: dict[str, Any]


class RoundWeights(Answer):
    date: datetime.date
    rule: str
    origin: Literal["issued", "replayed"]
    weights: dict[str, float] = Field(description="The mean over the round's slots.")


class WeightHistory(Answer):
    series: str
    rounds: list[RoundWeights]

    def to_frame(self) -> Any:
        """A pandas frame with a row for each round's date, and a column for each expert."""
        return frame_of([{**each.weights, "date": each.date} for each in self.rounds], "date")
