"""What one site's past says about the mix's next errors: the regressors of the correction."""

from functools import cache

import numpy as np

from loadmix.arrays import Bools, Floats, Ints, padded
from loadmix.compiler import compiled
from loadmix.domain.durations import DAY
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.holidays import is_holiday
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import kernel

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
_SATURDAY, _HOLIDAY = 5, 7
_KINDS = ERROR_PROFILES + PAST_DAYS
_RATES = np.array([rate for _, rate in _KINDS])
# The profiles lie end to end, a day for each group: each kind's first, and each weekday's by kind.
_FIRSTS = np.cumsum([0] + [max(groups) + 1 for groups, _ in _KINDS])
_GROUPS = np.ascontiguousarray(_FIRSTS[:-1] + np.array([groups for groups, _ in _KINDS]).T)


@cache
def priors(size: int) -> Floats:
    """Factors on the penalty. The latest errors are known to matter before any data is seen."""
    factors = np.ones(size)
    factors[0] = factors[LAST_HOURS] = LATEST_PRIOR
    return factors


def lasting(size: int) -> Bools:
    """The regressors that keep their meaning when the last day is unknown."""
    keep = np.zeros(size, np.bool_)
    keep[YESTERDAY + 1 : OWN] = keep[FIXED::3] = True
    return keep


class Regressors(Stateful):
    saved = ("tail", "profiles", "drift", "level", "until")
    grows = {"tail": "_ sources", "profiles": "cells"}

    def __init__(self, frame: Frame) -> None:
        slots = frame.slots_per_day
        self.resolution, self.country = frame.resolution, frame.country
        self.windows = _windows(slots)
        self.latest = max(slots // 48, 1)  # slots in the half-hour that gives a latest deviation
        # The latest slots, oldest first: the mix's error, then each voice's deviation.
        self.tail = np.zeros((self.windows.shape[1], 1 + len(PAST_DAYS)))
        self.profiles = np.zeros(_FIRSTS[-1] * slots)
        self.profiles[_FIRSTS[len(ERROR_PROFILES)] * slots :] = np.nan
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
        holiday = is_holiday(self.country, block.local // DAY)
        memory = self.windows, self.tail, self.latest, self.profiles, self.level
        return _table(*memory, block.local, block.phase, holiday, mix, deviations)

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
        holiday = is_holiday(self.country, block.local // DAY)
        _follow(
            self.profiles, self.level, block.local, block.phase, holiday, errors, wild, observed
        )
        skipped = max(int(block.start[0]) - self.until, 0) // self.resolution
        _extend(self.tail, self.drift, skipped, errors, issued, regressors)
        self.until = int(block.start[-1]) + self.resolution


_WINDOWS, _ERROR_KINDS, _PAST_KINDS = len(WINDOWS), len(ERROR_PROFILES), len(PAST_DAYS)
_PROFILES = int(_FIRSTS[-1])


@cache
def _windows(slots: int) -> Floats:
    """Each window's weights on the tail."""
    lengths = np.array([[max(round(hours * slots / 24), 1)] for hours in WINDOWS])
    return np.asarray((np.arange(lengths.max(), 0, -1) <= lengths) / lengths)


@kernel
def _cell(profiles: Floats, kind: int, local: int, phase: int, holiday: bool) -> int:
    group: int = _GROUPS[_HOLIDAY if holiday else _weekday(local), kind]
    return group * (len(profiles) // _PROFILES) + phase


@kernel
def _weekday(local: int) -> int:
    return (local // DAY + 3) % 7


@compiled
def _table(
    windows: Floats,
    tail: Floats,
    newest: int,
    profiles: Floats,
    level: Floats,
    local: Ints,
    phase: Ints,
    holiday: Bools,
    mix: Floats,
    deviations: Floats,
) -> Floats:
    table = np.empty((len(mix), FIXED + 3 * deviations.shape[1]))
    means, latest = np.zeros((_WINDOWS, tail.shape[1])), np.zeros(tail.shape[1])
    for row in range(len(tail)):
        for window in range(_WINDOWS):
            for column in range(tail.shape[1] if window == LAST_DAY else 1):
                means[window, column] += windows[window, row] * tail[row, column]
        for column in range(tail.shape[1] if row >= len(tail) - newest else 0):
            latest[column] += tail[row, column] / newest
    for row in range(len(mix)):
        for window in range(_WINDOWS):
            table[row, window] = means[window, 0]
        for kind in range(_ERROR_KINDS):
            cell = _cell(profiles, kind, local[row], phase[row], holiday[row])
            table[row, _WINDOWS + kind] = profiles[cell]
        for voice in range(tail.shape[1] - 1):
            if voice < _PAST_KINDS:
                cell = _cell(profiles, _ERROR_KINDS + voice, local[row], phase[row], holiday[row])
                deviation = profiles[cell] - mix[row]
            else:
                deviation = deviations[row, voice - _PAST_KINDS]
            deviation = 0.0 if np.isnan(deviation) or mix[row] == 0 else deviation
            table[row, OWN + 3 * voice] = deviation
            table[row, OWN + 3 * voice + 1] = deviation - latest[1 + voice]
            table[row, OWN + 3 * voice + 2] = latest[1 + voice] - means[LAST_DAY, 1 + voice]
    _describe(mix, max(len(tail) // 24, 1), level, local, holiday, table)
    return table


@kernel
def _describe(
    mix: Floats, hour: int, level: Floats, local: Ints, holiday: Bools, table: Floats
) -> None:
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
        table[row, SHAPE + 4] = ANOMALY * (value - level[0] / level[1]) if level[1] else 0.0
        table[row, SHAPE + 5] = (
            HOLIDAY * value * (holiday[row] and _weekday(local[row]) < _SATURDAY)
        )


@compiled
def _follow(
    profiles: Floats,
    level: Floats,
    local: Ints,
    phase: Ints,
    holiday: Bools,
    errors: Floats,
    wild: float,
    observed: Floats,
) -> None:
    total = count = 0.0
    for value in observed:
        if not np.isnan(value):
            total, count = total + value, count + 1
    kept = np.exp(-count / (len(profiles) // _PROFILES) / MEAN_DAYS)
    level[0], level[1] = kept * level[0] + total, kept * level[1] + count
    for row in range(len(local)):
        for kind in range(len(_RATES)):
            cell = _cell(profiles, kind, local[row], phase[row], holiday[row])
            if kind >= _ERROR_KINDS:
                if not np.isnan(observed[row]):
                    profiles[cell] = observed[row]
            elif not np.isnan(errors[row]):
                error = errors[row] if _RATES[kind] == 1 else min(max(errors[row], -wild), wild)
                profiles[cell] += _RATES[kind] * (error - profiles[cell])


@compiled
def _extend(
    tail: Floats,
    drift: Floats,
    skipped: int,
    errors: Floats,
    issued: Floats,
    regressors: Floats,
) -> None:
    """An unknown error is the correction issued, plus what an AR(1) leaves of the last residual."""
    added, kept = skipped + len(errors), 0.98 ** (1 / len(tail))
    for row, column in np.ndindex(tail.shape):
        tail[row, column] = tail[row + added, column] if row + added < len(tail) else 0.0
    for row, error in enumerate(errors):
        if np.isnan(error):
            drift[0] *= min(max(drift[1] / drift[2], 0.0), 1.0) if drift[2] > 0 else 0.0
            error = issued[row] + drift[0]
        else:
            residual = error - issued[row]
            drift[1] = kept * drift[1] + residual * drift[0]
            drift[2] = kept * drift[2] + drift[0] ** 2
            drift[0] = residual
        place = len(tail) - len(errors) + row
        if place >= 0:
            tail[place, 0] = error
            for voice in range(tail.shape[1] - 1):
                tail[place, 1 + voice] = regressors[row, OWN + 3 * voice]
