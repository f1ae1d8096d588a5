"""What a guard knows of its series: the range of sound observations and the usual error."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.rules.base import Block
from loadmix.rules.core.state import Stateful

RANGE_KEPT = 0.98  # of an extreme's distance from the present values, each day
FLOOR_KEPT = 0.995
ERROR_KEPT = 0.85
_LOW, _HIGH, _ERRORS, _WEIGHT, _COUNT = range(5)


class Memory(Stateful):
    saved = ("last", "floor", "totals", "curves")

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.last = np.full(slots, np.nan)  # the latest observation at each time of day
        self.floor = np.full(slots, np.nan)  # the least size lately observed or expected there
        self.totals = np.zeros(5)
        self.curves = np.empty((slots, 0), np.float32)  # each expert's latest sound values

    def add_experts(self, count: int) -> None:
        self.curves = np.pad(self.curves, ((0, 0), (0, count)), constant_values=np.nan)

    @property
    def settled(self) -> bool:
        """Whether a day's worth of observations has been seen."""
        return bool(self.totals[_COUNT] >= self.slots)

    @property
    def low(self) -> float:
        return float(self.totals[_LOW])

    @property
    def high(self) -> float:
        return float(self.totals[_HIGH])

    @property
    def size(self) -> float:
        return max(self.high, -self.low)

    @property
    def error(self) -> float:
        """The mean absolute error of the experts' median; 0 if unknown."""
        return float(self.totals[_ERRORS] / (self.totals[_WEIGHT] or 1))

    @property
    def nearly_zero(self) -> float:
        """The share of the expected value that passes for zero: less if the series goes there."""
        return 0.02 if max(self.low, -self.high) > 0.2 * self.size else 0.002

    def record(self, block: Block, observed: Floats, expected: Floats) -> None:
        _record(self.last, self.floor, self.totals, block.phase, observed, expected)
        kept = self.curves[block.phase]
        self.curves[block.phase] = np.where(block.awake > 0, block.forecasts, kept)

    def shift(self, value: float, expected: float) -> None:
        """Accept that the series has moved to a new level."""
        self.last[:], self.floor[:] = value, 0.0
        self.totals[_LOW], self.totals[_HIGH] = min(self.low, value), max(self.high, value)
        if expected == expected:
            self.totals[_ERRORS], self.totals[_WEIGHT] = abs(value - expected), 1.0


@compiled
def _record(
    last: Floats, floor: Floats, totals: Floats, phase: Ints, observed: Floats, expected: Floats
) -> None:
    range_kept, error_kept = RANGE_KEPT ** (1 / len(last)), ERROR_KEPT ** (1 / len(last))
    for row in range(len(observed)):
        value, cell = observed[row], phase[row]
        if np.isnan(value):
            continue
        if totals[_COUNT] == 0:
            totals[_LOW] = totals[_HIGH] = value
        totals[_COUNT] += 1
        totals[_LOW] = min(value, value + range_kept * (totals[_LOW] - value))
        totals[_HIGH] = max(value, value + range_kept * (totals[_HIGH] - value))
        least = abs(value)
        if not np.isnan(expected[row]):
            least = min(least, abs(expected[row]))
            totals[_ERRORS] = error_kept * totals[_ERRORS] + abs(value - expected[row])
            totals[_WEIGHT] = error_kept * totals[_WEIGHT] + 1
        floor[cell] = least + FLOOR_KEPT * (floor[cell] - least) if floor[cell] < least else least
        last[cell] = value


@compiled
def middle(ordered: Floats) -> Floats:
    """The median of each sorted row, whose NaNs come last."""
    medians = np.empty(len(ordered))
    for row in range(len(ordered)):
        count = 0
        while count < ordered.shape[1] and not np.isnan(ordered[row, count]):
            count += 1
        pair = ordered[row, (count - 1) // 2] + ordered[row, count // 2] if count else np.nan
        medians[row] = pair / 2
    return medians
