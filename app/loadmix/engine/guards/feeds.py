"""What the guards remember of some feeds, and the robust statistics that they use."""

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.compiler import compiled
from loadmix.engine.guards.verdicts import (
    BROKEN,
    FOLLOWED,
    GAP,
    LASTED,
    MEASURED,
    REPEATS,
    SLOTS,
    SOUND_GAP,
    VALUE,
    Kind,
    Scene,
    find_breaks,
    find_repeats,
)
from loadmix.rules.core.state import Stateful
from loadmix.rules.core.vectors import kernel, push

DAYS = 14  # over which "usual" is a median: short enough to follow the seasons
LEAST_DAYS = 4  # before anything is usual, so that guards work from a series' second week
FEW_SLOTS = 8  # a day with fewer has a smaller worst gap, which is scaled up to match


class Feeds(Stateful):
    """Columns of values, each judged against a witness."""

    saved = ("latest", "today", "days", "curves")

    def __init__(self, slots: int, count: int = 1) -> None:
        self.slots = slots
        self.latest = np.zeros((count, len(FOLLOWED)))
        self.today = np.zeros((count, len(MEASURED)))
        self.days = np.full((count, SLOTS, DAYS), np.nan, np.float32)
        self.curves = np.full((count, slots), np.nan, np.float32)

    def add(self, count: int) -> None:
        more = Feeds(self.slots, count)
        for name in self.saved:
            setattr(self, name, np.concatenate([getattr(self, name), getattr(more, name)]))

    def usual(self, measure: int) -> float:
        """The first feed's median day, NaN while it has too few."""
        return float(medians(self.days[0], LEAST_DAYS)[measure])

    def judge(self, values: Floats, witness: Floats, scene: Scene, kind: Kind) -> Ints:
        """A verdict for each [feed, slot]. The values are remembered."""
        memory = self.latest, self.today, self.days, self.curves
        return _judge(values, witness, scene, kind, *memory)

    @property
    def lasted(self) -> bool:
        """Whether the first feed has held a new level for long enough to be believed."""
        return bool(self.latest[0, LASTED] >= 1)

    @property
    def broken(self) -> Bools:
        return self.latest[:, BROKEN] > 0

    def acquit(self, feeds: Bools | int = 0) -> None:
        """Take the next value as sound, wherever it lies."""
        self.latest[feeds, BROKEN] = self.latest[feeds, LASTED] = 0
        self.latest[feeds, GAP] = self.latest[feeds, SOUND_GAP] = np.nan


@compiled
def _judge(
    values: Floats,
    witness: Floats,
    scene: Scene,
    kind: Kind,
    latest: Floats,
    today: Floats,
    days: np.ndarray,
    curves: np.ndarray,
) -> Ints:
    verdicts, slots = np.zeros(values.shape, np.int64), curves.shape[1]
    for j in range(len(values)):
        own, due, found, usual = values[j], witness[j], verdicts[j], medians(days[j], LEAST_DAYS)
        for measure in range(REPEATS):
            usual[measure] *= max(1.0, np.sqrt(FEW_SLOTS / slots))
        previous = latest[j, VALUE]
        find_repeats(own, due, scene, usual, curves[j], latest[j], today[j], found)
        find_breaks(own, due, scene, usual, kind, slots, previous, latest[j], today[j], found)
        if today[j, SLOTS] >= 0.9 * slots:  # a day, even if the clocks go forward
            for measure in range(SLOTS):
                push(days[j, measure], today[j, measure])
            today[j] = 0
    return verdicts


@compiled
def medians(table: np.ndarray, least: int) -> Floats:
    """Of each row's known values, NaN where there are fewer than `least`."""
    result, known = np.empty(len(table)), np.empty(table.shape[1])
    for row in range(len(table)):
        count = _sort_known(table[row], known)
        middle = known[(count - 1) // 2] + known[count // 2] if count >= least else np.nan
        result[row] = middle / 2
    return result


@compiled
def witnesses(values: Floats, voices: Floats) -> Floats:
    """For each [feed, slot], the median of the other `voices`, which are NaN where silent.

    Between two middle voices, a feed has the benefit of the doubt.
    """
    result, known = np.full(values.shape, np.nan), np.empty(len(values))
    for row in range(values.shape[1]):
        count = _sort_known(voices[:, row], known)
        for j in range(len(values)):
            own = voices[j, row]
            others = count if np.isnan(own) else count - 1
            if others:
                lower, upper = (others - 1) // 2, others // 2
                low = known[lower + (own <= known[lower])]
                high = known[upper + (own <= known[upper])]
                result[j, row] = np.fmin(np.fmax(values[j, row], low), high)
    return result


@kernel
def _sort_known(values: np.ndarray, known: Floats) -> int:
    """Put the values that are not NaN in order at the start of `known`, and count them."""
    count = 0
    for value in values:
        if not np.isnan(value):
            known[count] = value
            count += 1
    # Shell's method: as quick as any on a few values, and it loads faster than Numba's own sort.
    for stride in (132, 57, 23, 10, 4, 1):
        for first in range(stride, count):
            value, rank = known[first], first
            while rank >= stride and known[rank - stride] > value:
                known[rank] = known[rank - stride]
                rank -= stride
            known[rank] = value
    return count
