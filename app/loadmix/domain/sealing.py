"""Which slots can no longer change, and what is left of a submission once they are left out."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.alignment import Aligned
from loadmix.domain.calendar import ONE_DAY, Calendar, Round
from loadmix.domain.durations import DAY
from loadmix.domain.round_inputs import Column, RoundInputs
from loadmix.domain.warning import Note, warn
from loadmix.errors import Conflict

FAR_AHEAD = 2 * DAY
"""A round may be issued before a weekend. Any earlier, its date is most likely mistyped."""


class Gate(NamedTuple):
    """The server's clock, and the settings that say what it seals."""

    now: float
    grace: int
    enforced: bool = False
    closure: int | None = None  # after the issue time

    def closes_at(self, at: Round) -> int | None:
        return None if self.closure is None else at.issue_at + self.closure

    def has_passed(self, at: Round) -> bool:
        return self.closure is not None and self.now >= at.issue_at + self.closure

    def is_closed(self, inputs: RoundInputs) -> bool:
        """Whether the round has its version of record. One that is not out may still be issued."""
        return inputs.issued and self.has_passed(inputs.round)

    def is_far_ahead(self, at: Round) -> bool:
        return at.issue_at > self.now + FAR_AHEAD

    def horizon(self, calendar: Calendar) -> date:
        """The last date that is not far ahead."""
        day = calendar.moment(self.now + FAR_AHEAD).date()
        return day - ONE_DAY * self.is_far_ahead(calendar.round(day))

    def sealed(self, inputs: RoundInputs, issuing: bool = False) -> Bools:
        """The rows whose expert values, activity and issued forecast can no longer change.

        `issuing` is for a call that issues the round if it is not out yet.
        """
        at, now = inputs.round, self.now
        in_time, over = now <= at.issue_at + self.grace, now >= at.end
        if issuing and not inputs.issued and not over and (in_time or not self.enforced):
            return np.zeros(len(inputs.observed), np.bool_)
        # What was received ahead of its slot is no hindsight, but in a simulation of another time.
        slots = inputs.observed_slots(ahead=over or (inputs.issued and self.is_far_ahead(at)))
        if self.enforced or (inputs.live and not in_time):
            slots = slots | (at.starts <= now)
        return slots.repeat(inputs.width)


class Admitted(NamedTuple):
    """What a submission changes in a round."""

    columns: dict[Column, Floats]  # whole, and only those that change
    refused: dict[str, int]  # by name, the values that would have changed a sealed slot
    reaches_open_slot: bool

    def refusals(self, at: Round, field: str = "experts") -> list[Note]:
        """A warning for what was left out; a conflict if that was all."""
        if not self.refused:
            return []
        names = sorted(filter(None, self.refused))
        note = warn(
            "slots_sealed",
            reason="" if names else "override",
            experts=names,
            values=sum(self.refused.values()),
            date=str(at.date),
        )
        if self.reaches_open_slot:
            return [note]
        remedy = " Nothing was stored."
        if field == "experts":
            remedy += " Forecasts of rounds that never went out go in through the history route."
        raise Conflict("slots_sealed", note.fact() + remedy, field)


def admit(held: Mapping[Column, Floats], sent: Mapping[Column, Aligned], sealed: Bools) -> Admitted:
    """Lay what was sent over what is held, leaving sealed rows as they are."""
    columns: dict[Column, Floats] = {}
    refused: dict[str, int] = {}
    opened, nothing_sealed, reached = ~sealed, not sealed.any(), False
    for column, (values, covered) in sent.items():
        if column not in held and nothing_sealed:
            columns[column], reached = values, True
            continue
        old = held[column] if column in held else np.full(len(values), np.nan)
        differs = covered & (old != values) & ~(np.isnan(old) & np.isnan(values))
        if count := int(np.count_nonzero(differs & sealed)):
            refused[column.name] = max(count, refused.get(column.name, 0))
        reaches = bool((covered & opened).any())
        reached |= reaches
        if (differs & opened).any() or (reaches and column not in held):
            columns[column] = np.where(covered & opened, values, old)
    return Admitted(columns, refused, reached)
