"""What one site's past says about the mix's next errors: the regressors of the correction."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.holidays import is_holiday
from loadmix.rules.core.state import Stateful

# Mean errors over the latest so many hours, one slot at least.
WINDOWS = (0, 1, 3, 8, 24)
# Running means by time of day: the group of each weekday and then of a public holiday, and the
# weight of the newest value.
_EVERY_DAY, _DAY_TYPE, _WEEKDAY = (0,) * 8, (0, 0, 0, 0, 0, 1, 2, 3), tuple(range(8))
ERROR_PROFILES = ((_EVERY_DAY, 1.0), (_EVERY_DAY, 0.2), (_DAY_TYPE, 0.15), (_WEEKDAY, 0.25))
# The observation a day and a week earlier, where a holiday counts as a Sunday.
PAST_DAYS = ((_EVERY_DAY, 1.0), ((*range(7), 6), 1.0))

SHAPE = len(WINDOWS) + len(ERROR_PROFILES)
OWN = SHAPE + 6
FIXED = OWN + 3 * len(PAST_DAYS)
"""The regressors are the windows, the profiles, six from the mix, then three for each voice.

A voice is a past day, a listed expert or a covariate. With d its deviation from the mix, they are
d at the slot, d less its latest known value, and that value less its mean over the last day.
"""
# These bring the mix's ramp, its level, and that level against its recent mean or on a holiday, to
# about the size of an error, where the cap on regressors leaves them whole.
RAMP, LEVEL, ANOMALY, HOLIDAY = 0.5, 0.02, 0.2, 0.05
MEAN_DAYS = 30  # the memory of that recent mean
LAST_HOURS, LAST_DAY, YESTERDAY = 2, len(WINDOWS) - 1, len(WINDOWS)  # columns
LATEST_PRIOR = 0.03
_DAY, _HOUR, _SATURDAY, _HOLIDAY = 86_400, 3600, 5, 7


def priors(size: int) -> Floats:
    """Factors on the penalty. The latest errors are known to matter before any data is seen."""
    factors = np.ones(size)
    factors[[0, LAST_HOURS]] = LATEST_PRIOR
    return factors


def lasting(size: int) -> Bools:
    """The regressors that keep their meaning when the last day is unknown."""
    keep = np.zeros(size, np.bool_)
    keep[YESTERDAY + 1 : OWN] = keep[FIXED::3] = True
    return keep


class Regressors(Stateful):
    saved = ("tail", "profiles", "drift", "level", "until")

    def __init__(self, frame: Frame) -> None:
        slots = frame.slots_per_day
        self.resolution, self.country = frame.resolution, frame.country
        lengths = np.array([max(round(hours * slots / 24), 1) for hours in WINDOWS])
        self.windows = (np.arange(lengths[-1], 0, -1) <= lengths[:, None]) / lengths[:, None]
        self.latest = max(slots // 48, 1)  # slots in the half-hour that gives a latest deviation
        # The latest slots, oldest first: the mix's error, then each voice's deviation.
        self.tail = np.zeros((lengths[-1], 1 + len(PAST_DAYS)))
        kinds = ERROR_PROFILES + PAST_DAYS
        firsts = np.cumsum([0] + [max(groups) + 1 for groups, _ in kinds])
        self.offsets = slots * (firsts[:-1] + np.array([groups for groups, _ in kinds]).T)
        self.rates = np.array([rate for _, rate in kinds])
        self.profiles = np.zeros(firsts[-1] * slots)
        self.profiles[firsts[len(ERROR_PROFILES)] * slots :] = np.nan
        self.drift = np.zeros(3)  # the last residual; sums of its lagged product and its square
        self.level = np.zeros(2)  # discounted sums of the observations, and of their count
        self.until = 0  # the end of the last slot recorded

    def widen(self, listed: int) -> None:
        extra = 1 + len(PAST_DAYS) + listed - self.tail.shape[1]
        self.tail = padded(self.tail, extra)

    def forget(self, place: int) -> None:
        self.tail[:, 1 + len(PAST_DAYS) + place] = 0

    def table(self, block: Block, mix: Floats, deviations: Floats) -> Floats:
        """[rows, regressors]. `mix` is 0 where there is nothing to correct."""
        weekday, holiday = self._days(block)
        usual = self.profiles[self._cells(block, weekday, holiday)]
        past = usual[:, len(ERROR_PROFILES) :] - mix[:, None]
        voices = np.hstack([np.where(past == past, past, 0.0), deviations]) * (mix != 0)[:, None]
        means = self.windows @ self.tail
        latest = self.tail[-self.latest :, 1:].sum(axis=0) / self.latest
        table = np.empty((len(mix), OWN + 3 * voices.shape[1]))
        table[:, : len(WINDOWS)] = means[:, 0]
        table[:, len(WINDOWS) : SHAPE] = usual[:, : len(ERROR_PROFILES)]
        mean = self.level[0] / self.level[1] if self.level[1] else np.nan
        hour = max(_HOUR // self.resolution, 1)
        _describe(mix, hour, mean, holiday & (weekday < _SATURDAY), table)
        table[:, OWN::3] = voices
        table[:, OWN + 1 :: 3] = voices - latest
        table[:, OWN + 2 :: 3] = latest - means[-1, 1:]
        return table

    def record(
        self,
        block: Block,
        observed: Floats,
        errors: Floats,
        wild: float,
        issued: Floats,
        regressors: Floats,
    ) -> None:
        """Take in the next slots. An unknown error is replaced by its expected value.

        An error counts for at most `wild` in what is remembered beyond a day.
        """
        cells = self._cells(block, *self._days(block))
        _follow(self.profiles, cells, self.rates, errors, wild, observed)
        known = observed[observed == observed]
        kept = np.exp(-len(known) * self.resolution / (MEAN_DAYS * _DAY))
        self.level = kept * self.level + (known.sum(), len(known))
        filled = errors.copy()
        _fill(filled, issued.copy(), self.drift, 0.98 ** (self.resolution / _DAY))
        skipped = min(max(int(block.start[0]) - self.until, 0) // self.resolution, len(self.tail))
        newest = np.column_stack([filled, regressors[:, OWN::3]])
        blank = np.zeros((skipped, newest.shape[1]))
        self.tail = np.concatenate([self.tail, blank, newest])[-len(self.tail) :]
        self.until = int(block.start[-1]) + self.resolution

    def _days(self, block: Block) -> tuple[Ints, Bools]:
        """Each row's day of the week from Monday, and whether it is a public holiday."""
        days = block.local // _DAY
        return (days + 3) % 7, is_holiday(self.country, days)

    def _cells(self, block: Block, weekday: Ints, holiday: Bools) -> Ints:
        cells: Ints = self.offsets[np.where(holiday, _HOLIDAY, weekday)] + block.phase[:, None]
        return cells


_ERROR_KINDS = len(ERROR_PROFILES)


@compiled
def _describe(mix: Floats, hour: int, mean: float, day_off: Bools, table: Floats) -> None:
    """Write the regressors that come from the mix itself."""
    total, count = 0.0, 0
    for value in mix:
        total, count = total + value, count + (value != 0)
    for row, value in enumerate(mix):
        after, before = mix[min(row + hour, len(mix) - 1)], mix[max(row - hour, 0)]
        table[row, SHAPE] = value - total / max(count, 1)
        table[row, SHAPE + 1] = RAMP * (after - value) * (after != 0)
        table[row, SHAPE + 2] = RAMP * (before - value) * (before != 0)
        table[row, SHAPE + 3] = LEVEL * value
        table[row, SHAPE + 4] = 0.0 if np.isnan(mean) else ANOMALY * (value - mean)
        table[row, SHAPE + 5] = HOLIDAY * value * day_off[row]


@compiled
def _follow(
    profiles: Floats, cells: Ints, rates: Floats, errors: Floats, wild: float, observed: Floats
) -> None:
    for row in range(len(cells)):
        for kind in range(len(rates)):
            cell = cells[row, kind]
            if kind >= _ERROR_KINDS:
                if not np.isnan(observed[row]):
                    profiles[cell] = observed[row]
            elif not np.isnan(errors[row]):
                error = errors[row] if rates[kind] == 1 else min(max(errors[row], -wild), wild)
                profiles[cell] += rates[kind] * (error - profiles[cell])


@compiled
def _fill(errors: Floats, issued: Floats, drift: Floats, kept: float) -> None:
    """Expect the correction issued, plus what an AR(1) leaves of the last residual."""
    for row in range(len(errors)):
        if np.isnan(errors[row]):
            drift[0] *= min(max(drift[1] / drift[2], 0.0), 1.0) if drift[2] > 0 else 0.0
            errors[row] = issued[row] + drift[0]
        else:
            residual = errors[row] - issued[row]
            drift[1] = kept * drift[1] + residual * drift[0]
            drift[2] = kept * drift[2] + drift[0] ** 2
            drift[0] = residual
