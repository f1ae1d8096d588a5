"""The features from which the correction forecasts the mix's error.

Each is in the series' unit, and of about the size of an error, because the correction caps a
feature at a few typical errors. That is the reason for the small factors below.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from loadmix.arrays import Floats, Ints
from loadmix.rules.auto.memory import HOLIDAY, SATURDAY, Memory
from loadmix.rules.correction.features import Features


class RoundFacts(NamedTuple):
    """What is known of one site when a round is issued. Arrays have a row for each slot."""

    memory: Memory
    mix: Floats  # 0 where there is nothing to correct
    phase: Ints  # the rank of the slot in the local day
    weekday: Ints  # Monday is 0
    kind: Ints  # the weekday, or HOLIDAY
    deviations: Floats  # [rows, sources]: each source's value less the mix


FEATURES = Features[RoundFacts]()
KNOWN_TO_MATTER = 0.03


@FEATURES.add(penalty=KNOWN_TO_MATTER, persists=True, needs_recent_errors=True)
def latest_error(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_error(hours=0)


@FEATURES.add(needs_recent_errors=True)
def error_last_hour(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_error(hours=1)


@FEATURES.add(penalty=KNOWN_TO_MATTER, needs_recent_errors=True)
def error_last_3_hours(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_error(hours=3)


@FEATURES.add(needs_recent_errors=True)
def error_last_8_hours(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_error(hours=8)


@FEATURES.add(needs_recent_errors=True)
def error_last_day(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_error(hours=24)


@FEATURES.add(needs_recent_errors=True)
def last_error_at_this_time(facts: RoundFacts) -> ArrayLike:
    return facts.memory.last_error.at(facts.kind, facts.phase)


@FEATURES.add()
def usual_error_at_this_time(facts: RoundFacts) -> ArrayLike:
    return facts.memory.daily_error.at(facts.kind, facts.phase)


@FEATURES.add()
def usual_error_on_this_day_type(facts: RoundFacts) -> ArrayLike:
    return facts.memory.day_type_error.at(facts.kind, facts.phase)


@FEATURES.add()
def usual_error_on_this_weekday(facts: RoundFacts) -> ArrayLike:
    return facts.memory.weekday_error.at(facts.kind, facts.phase)


@FEATURES.add()
def daily_shape(facts: RoundFacts) -> ArrayLike:
    """The mix against its mean over the round, for experts whose day is too flat or too steep."""
    return facts.mix - float(facts.mix.sum()) / max(int(np.count_nonzero(facts.mix)), 1)


@FEATURES.add()
def ramp_ahead(facts: RoundFacts) -> ArrayLike:
    """The ramps correct experts that run early or late."""
    return _ramp(facts.mix, facts.memory.slots_in(hours=1))


@FEATURES.add()
def ramp_behind(facts: RoundFacts) -> ArrayLike:
    return _ramp(facts.mix, -facts.memory.slots_in(hours=1))


@FEATURES.add()
def level(facts: RoundFacts) -> ArrayLike:
    return 0.02 * facts.mix


@FEATURES.add()
def level_against_last_month(facts: RoundFacts) -> ArrayLike:
    total, count = facts.memory.level_sums.tolist()
    return 0.2 * (facts.mix - total / count) if count else 0.0


@FEATURES.add()
def holiday(facts: RoundFacts) -> ArrayLike:
    return np.where((facts.kind == HOLIDAY) & (facts.weekday < SATURDAY), 0.05 * facts.mix, 0.0)


# Each expert, covariate and earlier day is a source, and gives three features.


@FEATURES.add(per_source=True)
def deviation(facts: RoundFacts) -> ArrayLike:
    return facts.deviations


@FEATURES.add(per_source=True, needs_recent_errors=True)
def deviation_against_latest(facts: RoundFacts) -> ArrayLike:
    return facts.deviations - facts.memory.mean_deviations(hours=0.5)


@FEATURES.add(per_source=True, needs_recent_errors=True)
def latest_deviation_against_last_day(facts: RoundFacts) -> ArrayLike:
    return facts.memory.mean_deviations(hours=0.5) - facts.memory.mean_deviations(hours=24)


def _ramp(mix: Floats, slots: int) -> Floats:
    other = mix.take(np.arange(slots, len(mix) + slots), mode="clip")
    return np.where(other == 0, 0.0, 0.5 * (other - mix))
