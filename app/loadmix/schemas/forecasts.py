"""Forecasts, their versions and the experts' submissions, as they are answered."""

import datetime
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

from pydantic import Field

from loadmix.domain.durations import parse_duration
from loadmix.domain.warning import Note
from loadmix.schemas.answer import Answer, Time, Values, ValuesBySite, Warnings, absent
from loadmix.schemas.frames import frame_by_time, stacked_frames

_WITHDRAWN = "Present when the round was withdrawn: this version no longer stands."


class Curves(Answer):
    """For each slot, values = Σ weight × the expert's forecast + correction."""

    values: Values
    correction: Values
    weights: dict[str, list[float]]
    quantiles: dict[str, Values] = Field(description="Null until there is enough history.")
    quantile_weights: dict[str, dict[str, list[float]]] | None = Field(
        None,
        exclude_if=absent,
        description="Where experts sent quantiles: by level, each one's share of the mix, and that "
        "of the series' own intervals under `builtin.intervals`.",
    )
    override: Values | None = Field(
        None, exclude_if=absent, description="The part of the correction that was set by hand."
    )

    def columns(self) -> dict[str, Sequence[float | None]]:
        """As in CSV and in a frame."""
        shares = (self.quantile_weights or {}).items()
        return {
            "forecast": self.values,
            "correction": self.correction,
            **{f"q{level}": values for level, values in self.quantiles.items()},
            **{f"weight:{name}": values for name, values in self.weights.items()},
            **{f"weight:{n}@{level}": weights[n] for level, weights in shares for n in weights},
            **({"override": self.override} if self.override else {}),
        }


class Heading(Answer):
    series: str
    date: datetime.date
    version: int = Field(description="From 1; 0 for a replay.")
    rule: str
    unit: str
    start: Time
    resolution: str
    slot_starts: list[Time] | None = Field(
        None,
        exclude_if=absent,
        description="One for each value, if the clocks change in the round.",
    )
    origin: Literal["issued", "replayed"] = Field(
        description="A replay is what the rule would have said; it was never sent out."
    )
    issued_at: Time | None
    issued_by: str | None = Field(description="The name of the key that made the call.")
    learned_until: Time | None = Field(description="The end of the last slot learned from.")
    withdrawn: bool = Field(False, exclude_if=absent, description=_WITHDRAWN)
    warnings: Warnings


class _Forecast(Heading):
    @abstractmethod
    def by_site(self) -> dict[str | None, Curves]:
        """The curves; under None in a series that has no sites."""

    @property
    def times(self) -> list[datetime.datetime]:
        """The start of each slot."""
        if self.slot_starts:
            return self.slot_starts
        count = len(next(iter(self.by_site().values())).values)
        step = datetime.timedelta(seconds=parse_duration(self.resolution, "resolution"))
        return [self.start + slot * step for slot in range(count)]

    def to_frame(self) -> Any:
        """A pandas frame with the columns of the CSV, indexed by time in UTC, and by site."""
        return frame_by_time(
            self.times, {k: curves.columns() for k, curves in self.by_site().items()}
        )


class ForecastView(Curves, _Forecast):
    """The forecast of a round."""

    def by_site(self) -> dict[str | None, Curves]:
        return {None: self}

    @property
    def sites(self) -> dict[str, Curves]:
        return {}


class SitesForecastView(_Forecast):
    """The forecast of a round, for a series with sites. Its own curves are empty."""

    sites: dict[str, Curves]

    def by_site(self) -> dict[str | None, Curves]:
        return dict(self.sites.items())

    @property
    def values(self) -> Values:
        return []

    @property
    def weights(self) -> dict[str, Values]:
        return {}

    correction, quantiles = values, weights


AnyForecast = ForecastView | SitesForecastView


class Outlook(Answer):
    series: str
    date: datetime.date
    days: list[AnyForecast] = Field(description="The round, then each later day. See its `start`.")

    def to_frame(self) -> Any:
        """The days' frames one under the other, with the column `day`, from 1."""
        return stacked_frames([each.to_frame() for each in self.days], "day")


class VersionView(Answer):
    version: int
    rule: str
    issued_at: Time
    issued_by: str
    learned_until: Time | None
    values: ValuesBySite
    experts: dict[str, ValuesBySite] = Field(
        description="The experts' values that it was made from; null where asleep."
    )
    expert_quantiles: dict[str, dict[str, ValuesBySite]] | None = Field(None, exclude_if=absent)
    override: ValuesBySite | None = Field(None, exclude_if=absent)
    withdrawn: bool = Field(False, exclude_if=absent, description=_WITHDRAWN)
    warnings: list[Note]


class VersionList(Answer):
    series: str
    date: datetime.date
    times: list[Time] = Field(description="The start of each slot.")
    versions: list[VersionView]


class OverrideView(Answer):
    id: int
    start: Time = Field(alias="from")
    until: Time
    values: ValuesBySite = Field(description="For the whole round; null where it sets nothing.")
    reason: str | None
    received_at: Time | None
    received_from: str | None


class OverrideList(Answer):
    series: str
    date: datetime.date
    overrides: list[OverrideView] = Field(description="Where two overlap, the later one stands.")


class Withdrawal(Answer):
    series: str
    date: datetime.date
    withdrawn: int = Field(description="The round's versions up to this one no longer stand.")
    warnings: Warnings


class Receipt(Answer):
    """What became of one expert's submission."""

    series: str
    expert: str
    date: datetime.date
    changed: bool = Field(description="False when the same values were already stored.")
    version: int | None = Field(description="The round's newest version; null until it is issued.")
    forecast: AnyForecast | None = Field(description="That version; null for an expert's key.")
    warnings: Warnings


class SubmissionView(Answer):
    series: str
    expert: str
    date: datetime.date
    start: Time
    values: ValuesBySite
    quantiles: dict[str, ValuesBySite] | None = Field(None, exclude_if=absent)
    confidence: ValuesBySite | None
    received_at: Time | None = Field(None, description="Of the last call that changed the values.")
    received_from: str | None = Field(None, description="The name of that call's key.")
