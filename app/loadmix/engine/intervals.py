"""Prediction intervals around any rule's forecast, for one site.

A quantile is forecast + bias + scale × multiple. The scale is the usual error at that time of
day, stretched by the recent errors and by how much the experts disagree. Each level's multiple
starts from a logistic law and moves with every hit and miss, as in adaptive conformal inference.
It also has a slope on how unusual the forecast is, as errors lean one way on unusual days.
"""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.rules.base import Block, Frame
from loadmix.rules.core.state import Stateful

WARM_UP = 10  # errors at a time of day before its quantiles are given
USUAL_DAYS, LATELY_DAYS = 120.0, 12.0  # memories at one time of day
RECENT_DAYS = (1.0, 10.0)  # memories over the whole day
# Each ratio to the usual stretches the scale by this power.
LATELY_POWER, RECENT_POWERS, ROUND_POWER, SLOT_POWER = 0.2, (0.12, 0.25), 0.2, 0.1
REGIME = 1.7  # a ten-day ratio beyond this is no noise, and stretches the scale almost in full
SHARED_STEP, OWN_STEP = 0.002, 0.001  # a day, for the multiples of the day and of a time of day
SLOPE_STEP = 0.001
LEANING_DAYS = 40.0
HASTE_DAYS = 30.0  # steps are at least doubled for this long
BIAS_DOUBT = 50.0  # the squared t-statistic at which half of a bias is believed
OUTLIER = 10.0  # usual errors, past which an error counts for no more

_COUNT, _BIAS, _ERROR, _LATELY, _SPREAD, _LEVEL, _NOVELTY = range(7)


class Intervals(Stateful):
    saved = ("usual", "recent", "multiples", "leaning", "negative")

    def __init__(self, levels: tuple[float, ...], frame: Frame) -> None:
        self.levels, slots = np.array(levels, np.float64), frame.slots_per_day
        self.usual = np.zeros((slots, 7))
        self.recent = np.zeros((len(RECENT_DAYS), 2))  # means of the errors, and of the usual ones
        # A row for the whole day, one of slopes, then one for each half-hour at most.
        self.multiples = np.zeros((2 + min(slots, 48), len(levels)))
        self.multiples[0] = np.log(self.levels / (1 - self.levels)) / np.log(4)
        self.leaning = np.zeros((2, len(levels)))  # discounted sums of pushes and of their squares
        self.negative = False  # whether any observation has been

    def predict(self, block: Block, values: Floats) -> Floats:
        """[rows, levels], NaN where `values` is or history is short. Leaves the state as it is."""
        quantiles = np.empty((len(values), len(self.levels)))
        spread = disagreement(block.forecasts, block.awake)
        stretch = stretch_of(self.usual, self.recent, block.phase, spread)
        least = -np.inf if self.negative else 0.0
        place(self.usual, self.multiples, block.phase, stretch, values, least, quantiles)
        quantiles.sort(axis=1)
        return quantiles

    def largest_error(self) -> float:
        """The usual error at the time of day where it is largest; 0 while history is short."""
        return float(self.usual[self.usual[:, _COUNT] >= WARM_UP, _ERROR].max(initial=0.0))

    def learn(self, block: Block, observed: Floats, values: Floats, quantiles: Floats) -> None:
        """Learn from a round or its next part, given what was issued for it. Any may be NaN."""
        spread = disagreement(block.forecasts, block.awake)
        pushes, phase = np.zeros(len(self.levels)), block.phase
        follow_misses(
            self.multiples, self.levels, self.usual, phase, observed, values, quantiles, pushes
        )
        shift(self.multiples[0], self.leaning, self.levels, pushes, len(values) / len(self.usual))
        measure(self.usual, self.recent, phase, spread, observed, values)
        self.negative = self.negative or bool(np.count_nonzero(observed < 0))


@compiled
def disagreement(forecasts: Floats, awake: Floats) -> Floats:
    """The awake experts' mean distance from their mean, by row."""
    spread = np.zeros(len(awake))
    for row in range(len(awake)):
        mass, total, distance = 1e-300, 0.0, 0.0
        for j in range(awake.shape[1]):
            mass += awake[row, j]
            total += awake[row, j] * forecasts[row, j]
        for j in range(awake.shape[1]):
            distance += awake[row, j] * abs(forecasts[row, j] - total / mass)
        if distance > 1e-12 * abs(total):  # or else they are identical, but for rounding
            spread[row] = distance / mass
    return spread


@compiled
def _ratio(now: float, usual: float, most: float) -> float:
    return min(max(now / usual, 1 / most), most) if now > 0 and usual > 0 else 1.0


@compiled
def _novelty(at_time: Floats, value: float) -> float:
    """How far a forecast is from the last days' observations, against how far it usually is."""
    return min(max((value - at_time[_LEVEL]) / (at_time[_NOVELTY] + 1e-300), -3.0), 3.0)


@compiled
def stretch_of(usual: Floats, recent: Floats, phase: Ints, spread: Floats) -> Floats:
    """By how much each row's error is expected to exceed the usual one."""
    now, before = 0.0, 0.0
    for row in range(len(phase)):
        if spread[row] > 0:
            now += spread[row]
            before += usual[phase[row], _SPREAD]
    shared = _ratio(now, before, 3.0) ** ROUND_POWER
    for span in range(len(recent)):
        shared *= _ratio(recent[span, 0], recent[span, 1], 30.0) ** RECENT_POWERS[span]
    lasting = _ratio(recent[-1, 0], recent[-1, 1], 30.0)
    shared *= np.sqrt(lasting / min(max(lasting, 1 / REGIME), REGIME))
    stretch = np.zeros(len(phase))
    for row in range(len(phase)):
        at_time = usual[phase[row]]
        stretch[row] = shared * _ratio(at_time[_LATELY], at_time[_ERROR], 30.0) ** LATELY_POWER
        stretch[row] *= _ratio(spread[row], at_time[_SPREAD], 3.0) ** SLOT_POWER
    return stretch


@compiled
def place(
    usual: Floats,
    multiples: Floats,
    phase: Ints,
    stretch: Floats,
    values: Floats,
    least: float,
    quantiles: Floats,
) -> None:
    for row in range(len(values)):
        at_time = usual[phase[row]]
        evidence = at_time[_BIAS] ** 2 * min(at_time[_COUNT], USUAL_DAYS)
        believed = evidence / (evidence + BIAS_DOUBT * at_time[_ERROR] ** 2 + 1e-300)
        centre, scale = values[row] + believed * at_time[_BIAS], at_time[_ERROR] * stretch[row]
        cell = 2 + phase[row] * (len(multiples) - 2) // len(usual)
        novelty = _novelty(at_time, values[row])
        for level in range(quantiles.shape[1]):
            multiple = multiples[0, level] + multiples[1, level] * novelty + multiples[cell, level]
            quantile = centre + scale * multiple
            if quantile < least <= values[row]:
                quantile = least
            quantiles[row, level] = quantile if at_time[_COUNT] >= WARM_UP else np.nan


@compiled
def follow_misses(
    multiples: Floats,
    levels: Floats,
    usual: Floats,
    phase: Ints,
    observed: Floats,
    values: Floats,
    quantiles: Floats,
    pushes: Floats,
) -> None:
    """Raise a multiple when the observation falls above its quantile, and lower it when below."""
    cells, slots = len(multiples) - 2, len(usual)
    for row in range(len(observed)):
        haste = 1 + HASTE_DAYS / (usual[phase[row], _COUNT] + 1)
        novelty = _novelty(usual[phase[row]], values[row])
        for rank in range(len(levels)):
            level, miss = levels[rank], observed[row] - quantiles[row, rank]
            if miss > 0 or miss < 0:
                density = max(level * (1 - level), 0.01) ** 0.75
                step = haste * (level - (miss < 0)) / density / slots
                pushes[rank] += step
                multiples[1, rank] += SLOPE_STEP * step * novelty
                multiples[2 + phase[row] * cells // slots, rank] += OWN_STEP * step * cells


@compiled
def shift(shared: Floats, leaning: Floats, levels: Floats, pushes: Floats, days: float) -> None:
    """Move the whole day's multiples, faster where the pushes lean one way beyond chance."""
    kept = np.exp(-days / LEANING_DAYS)
    for rank in range(len(shared)):
        # Parts of a day count as one, their misses being far from independent.
        square = pushes[rank] ** 2 / min(days, 1.0)
        # A quiet spell says little of a level that is seldom missed anyway.
        variance = max(levels[rank] * (1 - levels[rank]), 0.01)
        chance = days / 2 * (1 - 4 * variance) / np.sqrt(variance)
        leaning[1, rank] = kept * kept * leaning[1, rank] + max(square, chance)
        leaning[0, rank] = kept * leaning[0, rank] + pushes[rank]
        surprise = leaning[0, rank] ** 2 / (leaning[1, rank] + 1e-300)
        shared[rank] += SHARED_STEP * min(max(surprise / 3, 1.0), 20.0) * pushes[rank]


@compiled
def measure(
    usual: Floats, recent: Floats, phase: Ints, spread: Floats, observed: Floats, values: Floats
) -> None:
    """Follow the errors' size. A wild day is capped; its successor, being expected, is not."""
    yesterday = recent[0, 0]
    for row in range(len(values)):
        if np.isnan(observed[row] - values[row]):
            continue
        at_time = usual[phase[row]]
        most = OUTLIER * max(at_time[_ERROR], yesterday)
        most = most if at_time[_COUNT] >= 3 and most > 0 else np.inf
        error = observed[row] - values[row] - at_time[_BIAS]
        size = min(abs(error), most)
        at_time[_COUNT] += 1
        rate = 1 / min(at_time[_COUNT], USUAL_DAYS)
        at_time[_BIAS] += rate * (size if error > 0 else -size)
        at_time[_ERROR] += rate * (size - at_time[_ERROR])
        brisk = 1 / min(at_time[_COUNT], LATELY_DAYS)
        at_time[_LATELY] += brisk * (size - at_time[_LATELY])
        at_time[_LEVEL] += brisk * (observed[row] - at_time[_LEVEL])
        at_time[_NOVELTY] += rate * (abs(values[row] - at_time[_LEVEL]) - at_time[_NOVELTY])
        widest = OUTLIER * at_time[_SPREAD] if at_time[_SPREAD] > 0 else np.inf
        at_time[_SPREAD] += rate * (min(spread[row], widest) - at_time[_SPREAD])
        for span in range(len(recent)):
            pace = 1 - np.exp(-1 / (RECENT_DAYS[span] * len(usual)))
            recent[span, 0] += pace * ((size if span else abs(error)) - recent[span, 0])
            recent[span, 1] += pace * (at_time[_ERROR] - recent[span, 1])
