"""The context of a slot as numbers: the calendar, and named covariates."""

import json

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.domain.warning import Note
from loadmix.rules.base import Block
from loadmix.rules.core.holidays import is_holiday
from loadmix.rules.core.state import Stateful

MOST_COVARIATES = 16
_YEAR = 365.2425 * DAY
_WEEK = np.array([0, 0, 0, 0, 0, 0.7, 1])


def weekday(local: Ints) -> Ints:
    """Monday is 0."""
    return (local // DAY + 3) % 7


def rest(local: Ints, country: str | None) -> Floats:
    """The day type: 0 for a working day, 0.7 for a Saturday, 1 for a Sunday or public holiday."""
    return np.where(is_holiday(country, local // DAY), 1.0, _WEEK[weekday(local)])


def calendar(local: Ints, country: str | None) -> Floats:
    """Time of day and time of year, each as a point on a circle; day type; day of the week."""
    hour, season = 2 * np.pi * (local % DAY) / DAY, 2 * np.pi * local / _YEAR
    circles = np.sin(hour), np.cos(hour), np.sin(season), np.cos(season)
    return np.column_stack([*circles, rest(local, country), weekday(local)])


class CovariateColumns(Stateful):
    """Gives each covariate a column, from the first time that it comes with an observation."""

    saved = ("encoded",)
    grows = {"encoded": "bytes"}

    def __init__(self) -> None:
        self.encoded = np.frombuffer(b"[]", np.uint8)

    @property
    def names(self) -> list[str]:
        return list(json.loads(self.encoded.tobytes()))

    def enrol(self, block: Block, rows: Bools) -> None:
        names = self.names
        if newcomers := self._newcomers(block, rows):
            names = (names + newcomers)[:MOST_COVARIATES]
            self.encoded = np.frombuffer(json.dumps(names).encode(), np.uint8)

    def table(self, block: Block) -> Floats:
        """[rows, covariates], NaN where unknown."""
        names = self.names
        table = np.full((len(block.local), len(names)), np.nan)
        for column, name in enumerate(names):
            table[:, column] = block.covariates.get(name, np.nan)
        return table

    def notes(self, block: Block) -> tuple[Note, ...]:
        """Names the covariates for which there is no room."""
        room = MOST_COVARIATES - len(self.names)
        if left_out := self._newcomers(block, np.ones(len(block.local), np.bool_))[room:]:
            listed = ", ".join(map(repr, left_out))
            detail = f"A rule uses its first {MOST_COVARIATES} covariates. Ignored: {listed}."
            return (Note("covariate_ignored", detail),)
        return ()

    def _newcomers(self, block: Block, rows: Bools) -> list[str]:
        fresh = sorted(block.covariates.keys() - set(self.names))
        return [name for name in fresh if not np.isnan(block.covariates[name][rows]).all()]
