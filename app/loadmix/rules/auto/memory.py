"""What the features need to know of one site's recent past."""

from functools import cache

import numpy as np

from loadmix.arrays import Floats, Ints, padded
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

SATURDAY, HOLIDAY = 5, 7  # kinds of day: Monday is 0, and a public holiday follows Sunday
# Ways to group the kinds of day.
ALL_DAYS = (0, 0, 0, 0, 0, 0, 0, 0)
DAY_TYPES = (0, 0, 0, 0, 0, 1, 2, 3)
WEEKDAYS = (0, 1, 2, 3, 4, 5, 6, 7)
HOLIDAY_AS_SUNDAY = (0, 1, 2, 3, 4, 5, 6, 6)

LEVEL_DAYS = 30  # the memory of the mean observation
PERSISTENCE_DISCOUNT = 0.98  # a day


class Profile(Stateful):
    """A running mean for each time of day and group of days. `rate` weighs the newest value."""

    saved = ("means",)

    def __init__(self, slots: int, groups: tuple[int, ...], rate: float, start: float) -> None:
        self.first_cells, self.rate = _first_cells(slots, groups), rate
        self.means = np.full((max(groups) + 1) * slots, start)

    def at(self, kind: Ints, phase: Ints) -> Floats:
        return self.means.take(self.first_cells[kind] + phase)

    def record(self, kind: Ints, phase: Ints, values: Floats) -> None:
        cells = self.first_cells[kind] + phase
        if self.rate < 1:
            values = self.rate * values + (1 - self.rate) * self.means[cells]
        self.means[cells] = values


class Memory(Stateful):
    """An error is the observation less the mix. A deviation is a source's value less the mix."""

    saved = (
        *("errors", "deviations", "until", "level_sums", "residual", "residual_sums"),
        *("last_error", "daily_error", "day_type_error", "weekday_error", "day_ago", "week_ago"),
    )
    grows = {"deviations": "_ sources"}

    def __init__(self, frame: Frame, sources: int) -> None:
        self.resolution, self.slots = frame.resolution, (slots := frame.slots_per_day)
        # The last 24 hours, oldest first. They end at the instant `until`.
        self.errors, self.deviations, self.until = np.zeros(slots), np.zeros((slots, sources)), 0
        self.last_error = Profile(slots, ALL_DAYS, 1.0, 0.0)
        self.daily_error = Profile(slots, ALL_DAYS, 0.2, 0.0)
        self.day_type_error = Profile(slots, DAY_TYPES, 0.15, 0.0)
        self.weekday_error = Profile(slots, WEEKDAYS, 0.25, 0.0)
        self.day_ago = Profile(slots, ALL_DAYS, 1.0, np.nan)  # observations
        self.week_ago = Profile(slots, HOLIDAY_AS_SUNDAY, 1.0, np.nan)
        self.level_sums = np.zeros(2)  # discounted sums of the observations and of their count
        self.residual = 0.0  # the part of the last error that the correction missed
        self.residual_sums = np.zeros(2)  # of residual × the one before, and of that one squared

    def widen(self, sources: int) -> None:
        self.deviations = padded(self.deviations, sources - self.deviations.shape[1])

    def mean_error(self, hours: float) -> float:
        """Over the latest hours, and one slot at least."""
        count = self.slots_in(hours)
        return float(self.errors[-count:].sum()) / count

    def mean_deviations(self, hours: float) -> Floats:
        count = self.slots_in(hours)
        return np.asarray(self.deviations[-count:].sum(axis=0) / count)

    def slots_in(self, hours: float) -> int:
        return max(round(hours * self.slots / 24), 1)

    def record_observations(self, block: Block, kind: Ints, observed: Floats) -> None:
        known = (observed == observed).nonzero()[0]
        kind, phase, values = kind[known], block.phase[known], observed[known]
        self.day_ago.record(kind, phase, values)
        self.week_ago.record(kind, phase, values)
        kept = np.exp(-len(known) / self.slots / LEVEL_DAYS)
        self.level_sums = kept * self.level_sums + (values.sum(), len(known))

    def record_errors(self, block: Block, kind: Ints, errors: Floats, error_cap: float) -> None:
        """An error counts for at most `error_cap` in what is remembered beyond a day."""
        known = (errors == errors).nonzero()[0]
        kind, phase, values = kind[known], block.phase[known], errors[known]
        self.last_error.record(kind, phase, values)
        capped = values.clip(-error_cap, error_cap)
        for profile in (self.daily_error, self.day_type_error, self.weekday_error):
            profile.record(kind, phase, capped)

    def move_on(self, block: Block, errors: Floats, issued: Floats, deviations: Floats) -> None:
        """Append a block to the last 24 hours. `issued` is the correction that it was given."""
        if skipped := min(max(int(block.start[0]) - self.until, 0) // self.resolution, self.slots):
            self._append(np.zeros(skipped), np.zeros((skipped, deviations.shape[1])))
        self._append(issued + self._completed(errors - issued), deviations)
        self.until = int(block.start[-1]) + self.resolution

    def _append(self, errors: Floats, deviations: Floats) -> None:
        self.errors = np.concatenate([self.errors, errors])[-self.slots :]
        self.deviations = np.concatenate([self.deviations, deviations])[-self.slots :]

    def _completed(self, residuals: Floats) -> Floats:
        """Where a residual is unknown, what an AR(1) process would leave of the last known one."""
        series = np.concatenate([[self.residual], residuals])
        if (unknown := np.isnan(series)).any():
            products, squares = self.residual_sums
            persistence = min(max(products / squares, 0.0), 1.0) if squares > 0 else 0.0
            ranks = np.arange(len(series))
            last_known = np.maximum.accumulate(np.where(unknown, 0, ranks))
            series = series[last_known] * persistence ** (ranks - last_known)
        before = series[:-1] * ~unknown[1:]
        kept = PERSISTENCE_DISCOUNT ** (np.count_nonzero(~unknown[1:]) / self.slots)
        self.residual_sums = kept * self.residual_sums + (before @ series[1:], before @ before)
        self.residual = float(series[-1])
        return series[1:]


@cache
def _first_cells(slots: int, groups: tuple[int, ...]) -> Ints:
    return np.array(groups, np.int64) * slots
