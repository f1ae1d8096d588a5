"""Which learned states a change of the inputs makes out of date.

The state that a round is issued from has seen the forecasts of every earlier round, and the
observations up to its cutoff. Nothing else can outdate it.
"""

from datetime import date
from typing import NamedTuple

from loadmix.domain.calendar import ONE_DAY, Calendar
from loadmix.domain.round_inputs import BY_HAND, LIFTED, RoundInputs


class Change(NamedTuple):
    """Where the inputs, as the rules see them, differ from before."""

    forecasts_from: date | None = None  # the first round whose forecasts do
    observed_from: int | None = None  # the end of the first slot whose observation does
    # The first round whose issue knows other forecasts. Unlike `forecasts_from`, it does not
    # bear on the days ahead that earlier rounds gave for the same slots.
    issues_from: date | None = None

    @property
    def first_round(self) -> date | None:
        return min(filter(None, (self.forecasts_from, self.issues_from)), default=None)

    def __or__(self, other: "Change") -> "Change":
        return Change(
            min(filter(None, (self.forecasts_from, other.forecasts_from)), default=None),
            min(filter(None, (self.observed_from, other.observed_from)), default=None),
            min(filter(None, (self.issues_from, other.issues_from)), default=None),
        )


NOTHING, EVERYTHING = Change(), Change(date.min)


def change_between(before: RoundInputs, after: RoundInputs) -> Change:
    """A column that is the same object in both has not changed. Rules never see an override."""
    at, old, new = after.round, before.columns, after.columns
    sent = old is not new and any(
        old.get(k) is not new.get(k) for k in {*old, *new} if k.kind not in (BY_HAND, LIFTED)
    )
    rows = after.rows_observed_otherwise(before)
    return Change(
        at.date if before.is_empty != after.is_empty else None,
        int(at.ends[rows[0] // after.width]) if len(rows) else None,
        at.date if sent else None,
    )


def first_outdated(calendar: Calendar, change: Change, day: int = 1) -> date | None:
    """The first round whose state, for one of its days ahead, could have learned from a change."""
    days = [] if change.issues_from is None else [change.issues_from + ONE_DAY]
    if (first := change.forecasts_from) is not None:
        earlier = min((day - 1) * ONE_DAY, first - date.min)
        days.append(first - earlier + ONE_DAY)
    if (end := change.observed_from) is not None:
        knowing = last_informed(calendar, end - 1) + ONE_DAY
        days.append(max(knowing, calendar.date_of(end - 1) + ONE_DAY))
    return min(days, default=None)


def last_informed(calendar: Calendar, observed_until: int) -> date:
    """The last round whose cutoff the observations reach."""
    day = calendar.moment(observed_until + calendar.observation_delay).date() + ONE_DAY
    while calendar.round(day).cutoff > observed_until:
        day -= ONE_DAY
    return day
