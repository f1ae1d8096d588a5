"""The last weeks' day-ahead errors, from which an update is fitted."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.durations import DAY
from loadmix.engine.setup import Setup

WINDOW_DAYS = 56  # four weeks are too few for a dozen coefficients, and sixteen add nothing
PROFILE_DAYS = 14  # for the size of errors by time of day, which moves with the sunrise
SPELL = 3 * 3600  # seconds over which an error counts as lasting
FIRST_GUESS = 0.02  # of the forecast: the usual error, until one is measured
SURPRISE = 3.0  # usual errors, past which the window says little of how long one lasts
JUMP_LEVEL, JUMP_TIMES = 0.98, 3.0  # a jump of 3 times this quantile waits for a second slot
DARK = 0.1  # usual errors, under which a time of day has next to none
ROUGH_DAY = 4.0  # times the median day's squared error, past which a day counts for less


class RoundOutcome(NamedTuple):
    """A round's day-ahead forecast and its sound observations, NaN where there is none."""

    forecast: Floats
    observed: Floats


class EarlierDays(NamedTuple):
    """What earlier days suggest for each slot."""

    values: Floats  # [slots, sites]
    last_read: Ints  # [slots]: the latest slot that the value draws on


def window_start(day: date) -> date:
    """The first round that an update of the round of `day` looks at."""
    return day - timedelta(days=WINDOW_DAYS)


def quantiles(values: Floats, levels: tuple[float, ...]) -> Floats:
    """Several times faster than NumPy's own on a few thousand values."""
    return np.sort(values).take([int(level * len(values)) for level in levels])


class RecentSlots:
    """Consecutive slots up to the end of a round. Tables are [slots, sites], in usual errors.

    Whatever is fitted or averaged uses the slots before `settled`, those that ended by the
    round's cutoff. Any other value at a slot depends on no later observation.
    """

    def __init__(self, setup: Setup, day: date, outcomes: Mapping[date, RoundOutcome]) -> None:
        calendar, sites = setup.calendar, setup.width
        dates = [window_start(day) + timedelta(days=k) for k in range(WINDOW_DAYS + 1)]
        dates = dates[next(k for k, each in enumerate(dates) if each in outcomes) :]
        rounds = [calendar.round(each) for each in dates]
        sizes = [at.size for at in rounds]
        blank = np.full(max(sizes) * sites, np.nan)
        pairs = [
            outcomes.get(at.date)
            or RoundOutcome(blank[: at.size * sites], blank[: at.size * sites])
            for at in rounds
        ]
        forecast, observed = (
            np.concatenate(each).reshape(-1, sites) for each in zip(*pairs, strict=True)
        )
        observed = setup.summed.completed(observed) if setup.summed else observed
        self.resolution, self.slots_per_day = calendar.resolution, calendar.slots_per_day
        self.ends = np.concatenate([at.ends for at in rounds])
        self.phase = np.concatenate([at.phase for at in rounds])
        self.round = np.arange(len(rounds)).repeat(sizes)
        # For each slot, how many slots its day-ahead forecast knew.
        self.knew = self.ends.searchsorted([at.cutoff for at in rounds], "right").repeat(sizes)
        self.first, self.settled = len(self.ends) - sizes[-1], int(self.knew[-1])
        self.negative = bool((observed[: self.settled] < 0).any())
        self.known = ~np.isnan(observed - forecast)
        ranks = np.arange(len(self.ends))[:, None]
        self.latest = np.maximum.accumulate(np.where(self.known, ranks, -1))

        errors = np.nan_to_num(observed - forecast)
        self.unit, self.trust = self._sizes(errors, forecast, len(rounds))
        self.errors = errors / self.unit
        self._smooth()
        self.profile = self._profile()
        local = np.maximum.accumulate(np.concatenate([at.local for at in rounds]))
        self._look_back(local, forecast / self.unit)

    def by_time_of_day(self, slots: Ints, sites: Ints, sizes: Floats) -> Floats:
        """[times of day, sites]: the mean of some sizes, or 1 where there is none."""
        shape = self.slots_per_day, self.errors.shape[1]
        cells = self.phase[slots] * shape[1] + sites
        counts = np.bincount(cells, minlength=shape[0] * shape[1])
        means = np.bincount(cells, sizes, len(counts)) / np.maximum(counts, 1)
        return np.where(counts > 0, means, 1.0).reshape(shape)

    def _sizes(self, errors: Floats, forecast: Floats, rounds: int) -> tuple[Floats, Floats]:
        """Each site's usual error, and [rounds, sites] weights that keep a wild day in check."""
        past, squares = slice(self.settled), np.full((rounds, errors.shape[1]), np.nan)
        for site in range(errors.shape[1]):
            counts = np.bincount(self.round[past], self.known[past, site], rounds)
            totals = np.bincount(self.round[past], errors[past, site] ** 2, rounds)
            np.divide(totals, counts, out=squares[:, site], where=counts > 0)
        days = (squares == squares).sum(axis=0)
        median = np.sort(squares, axis=0)[days // 2 % rounds, np.arange(len(days))]
        guess = FIRST_GUESS * np.fmax.reduce(np.abs(forecast[self.first :]), initial=0.0)
        unit = np.where(median > 1e-12 * guess**2, np.sqrt(median), np.where(guess > 0, guess, 1.0))
        return unit, 1 / np.fmax(squares / unit**2 / ROUGH_DAY, 1.0)

    def _smooth(self) -> None:
        """The errors without their lone spikes, their last step and their mean over a spell."""
        before = self._previous(self.errors)
        jumps = np.abs(self.errors - before)[: self.settled][self.known[: self.settled]]
        most = max(JUMP_TIMES * quantiles(jumps, (JUMP_LEVEL,))[0] if len(jumps) else 0.0, SURPRISE)
        low, high = np.minimum(before, 0.0), np.maximum(before, 0.0)
        self.spike = (self.errors < low - most) | (self.errors > high + most)
        # A spike keeps the error before it, unless that was one too.
        calm = np.where(self._previous(self.spike) > 0, 0.0, before)
        self.believed = np.where(self.spike, calm, self.errors)
        self.step = np.clip(self.believed - self._previous(self.believed), -most, most)
        self.lasting = self._mean(self.believed, max(SPELL // self.resolution, 1))
        self.unrest = self._mean(np.abs(self.step), self.slots_per_day)

    def _profile(self) -> Floats:
        """The size of the errors lately, at each slot's time of day."""
        since = max(self.settled - PROFILE_DAYS * self.slots_per_day, 0)
        slots, sites = np.nonzero(self.known[since : self.settled])
        sizes = np.abs(self.believed[slots + since, sites])
        profile = self.by_time_of_day(slots + since, sites, sizes)
        # Errors that are too few, or all zero, must not pass for a night.
        days = self.known[since : self.settled].sum(axis=0) / self.slots_per_day
        telling = (days >= 3) & (profile.max(axis=0) > DARK)
        return np.where(telling, profile, 1.0).take(self.phase, axis=0)

    def _look_back(self, local: Ints, forecast: Floats) -> None:
        yesterday = local.searchsorted(local - DAY)
        yesterday[local[yesterday] != local - DAY] = -1
        sources = [yesterday]
        for _ in range(6):
            sources.append(np.where(sources[-1] < 0, -1, yesterday[sources[-1]]))
        errors = np.where(self.known, self.believed, np.nan)
        errors = np.vstack([errors, np.full(errors.shape[1], np.nan)])
        week = np.nan_to_num(errors).take(sources, axis=0).mean(axis=0)
        day, week_ago = sources[0], sources[-1]
        self.weeks_mean_error = EarlierDays(week, day)
        self.error_a_week_ago = EarlierDays(errors[week_ago], week_ago)
        # An earlier observation less this forecast. A third of it is about the size of an error.
        self.deviation_a_day_ago, self.deviation_a_week_ago = (
            EarlierDays((errors[source] + forecast[source] - forecast) / 3, source)
            for source in (day, week_ago)
        )

    def _previous(self, table: Floats | Bools) -> Floats:
        """At each slot, the value at the last observed one before it, or 0."""
        previous, width = np.zeros(table.shape), table.shape[1]
        previous[1:] = table.take(self.latest[:-1] * width + np.arange(width))
        previous[1:] *= self.latest[:-1] >= 0
        return previous

    def _mean(self, table: Floats, slots: int) -> Floats:
        """The mean over the observed ones of the last few slots."""
        sums = np.cumsum([table * self.known, self.known], axis=1)
        sums[:, slots:] -= sums[:, :-slots].copy()
        mean: Floats = sums[0] / np.maximum(sums[1], 1.0)
        return mean
