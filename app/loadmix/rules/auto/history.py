"""What one site's past says about the mix's next errors: the regressors of the correction."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

# Mean errors over the latest so many hours, one slot at least.
WINDOWS = (0, 1, 3, 8, 24)
# Running means by time of day: each weekday's group, and the weight of the newest value.
_EVERY_DAY, _DAY_TYPE, _WEEKDAY = (0,) * 7, (0, 0, 0, 0, 0, 1, 2), tuple(range(7))
ERROR_PROFILES = ((_EVERY_DAY, 1.0), (_EVERY_DAY, 0.2), (_DAY_TYPE, 0.15), (_WEEKDAY, 0.25))
PAST_DAYS = ((_EVERY_DAY, 1.0), (_WEEKDAY, 1.0))  # the observation a day and a week earlier

OWN = len(WINDOWS) + len(ERROR_PROFILES) + 1
FIXED = OWN + 3 * len(PAST_DAYS)
"""The regressors are the windows, the profiles, the shape of the day, then three for each voice.

A voice is a past day or a seated expert. With d its deviation from the mix, they are d at the
slot, d less its latest known value, and that value less its mean over the last day.
"""
LAST_HOURS, LAST_DAY, YESTERDAY = 2, len(WINDOWS) - 1, len(WINDOWS)  # columns
LATEST_PRIOR = 0.03
_DAY = 86_400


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


class History(Stateful):
    saved = ("tail", "profiles", "drift", "until")

    def __init__(self, frame: Frame) -> None:
        slots = frame.slots_per_day
        self.resolution = frame.resolution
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
        self.until = 0  # the end of the last slot recorded

    def widen(self, seats: int) -> None:
        extra = 1 + len(PAST_DAYS) + seats - self.tail.shape[1]
        self.tail = np.pad(self.tail, ((0, 0), (0, extra)))

    def forget(self, seat: int) -> None:
        self.tail[:, 1 + len(PAST_DAYS) + seat] = 0

    def regressors(self, block: Block, mix: Floats, deviations: Floats) -> Floats:
        usual = self.profiles[self._cells(block)]
        past = usual[:, len(ERROR_PROFILES) :] - mix[:, None]
        voices = np.hstack([np.where(past == past, past, 0.0), deviations])
        means = self.windows @ self.tail
        latest = self.tail[-self.latest :, 1:].sum(axis=0) / self.latest
        table = np.empty((len(mix), OWN + 3 * voices.shape[1]))
        table[:, : len(WINDOWS)] = means[:, 0]
        table[:, len(WINDOWS) : OWN - 1] = usual[:, : len(ERROR_PROFILES)]
        table[:, OWN - 1] = mix - mix.sum() / max(np.count_nonzero(mix), 1)
        table[:, OWN::3] = voices
        table[:, OWN + 1 :: 3] = voices - latest
        table[:, OWN + 2 :: 3] = latest - means[-1, 1:]
        return table

    def record(
        self, block: Block, observed: Floats, errors: Floats, issued: Floats, regressors: Floats
    ) -> None:
        """Take in the next slots. An unknown error is replaced by its expected value."""
        _follow(self.profiles, self._cells(block), self.rates, errors, observed)
        filled = errors.copy()
        _fill(filled, issued, self.drift, 0.98 ** (self.resolution / _DAY))
        skipped = min(max(int(block.start[0]) - self.until, 0) // self.resolution, len(self.tail))
        newest = np.column_stack([filled, regressors[:, OWN::3]])
        blank = np.zeros((skipped, newest.shape[1]))
        self.tail = np.concatenate([self.tail, blank, newest])[-len(self.tail) :]
        self.until = int(block.start[-1]) + self.resolution

    def _cells(self, block: Block) -> Ints:
        weekday = (block.local // _DAY + 3) % 7
        cells: Ints = self.offsets[weekday] + block.phase[:, None]
        return cells


_ERROR_KINDS = len(ERROR_PROFILES)


@compiled
def _follow(profiles: Floats, cells: Ints, rates: Floats, errors: Floats, observed: Floats) -> None:
    for row in range(len(cells)):
        for kind in range(len(rates)):
            cell = cells[row, kind]
            if kind >= _ERROR_KINDS:
                if not np.isnan(observed[row]):
                    profiles[cell] = observed[row]
            elif not np.isnan(errors[row]):
                profiles[cell] += rates[kind] * (errors[row] - profiles[cell])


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
