"""All the records of one series."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from loadmix.domain.calendar import ONE_DAY, Calendar
from loadmix.domain.round_inputs import Issuance, Readings, RoundInputs
from loadmix.store import observations, rounds, submissions
from loadmix.store.checkpoints import Checkpoints
from loadmix.store.exclusions import Exclusions
from loadmix.store.experts import Experts
from loadmix.store.flags import Flags
from loadmix.store.link import Link
from loadmix.store.observations import Observations
from loadmix.store.outlooks import Outlooks
from loadmix.store.repository import PAGE
from loadmix.store.rounds import Rounds
from loadmix.store.runs import Runs
from loadmix.store.submissions import Submissions, Submitted, renamed
from loadmix.store.updates import Updates
from loadmix.store.versions import Versions


class Stretch(NamedTuple):
    """Consecutive rounds, by their dates and by their instants."""

    first: date
    last: date
    start: int
    end: int

    @classmethod
    def of(cls, calendar: Calendar, first: date, last: date) -> "Stretch":
        return cls(first, last, calendar.round(first).start, calendar.round(last).end)


class Received(NamedTuple):
    """The records of some rounds."""

    rounds: Mapping[date, Issuance]
    submitted: Iterable[Submitted]
    observed: Iterable[Readings]

    def inputs(
        self, calendar: Calendar, width: int, present_names: Mapping[str, str]
    ) -> Iterable[RoundInputs]:
        """Each round, with all that was received for it laid one over the other."""
        found = {
            day: replace(RoundInputs.empty(calendar.round(day), width), issuance=issuance)
            for day, issuance in self.rounds.items()
        }
        for day, columns, source in self.submitted:
            if columns is None:
                found[day] = replace(found[day], columns={}, sources={})
            else:
                found[day] = found[day].with_columns(renamed(columns, present_names), source)
        for readings in self.observed:
            day = calendar.date_of(int(readings.starts[0]))
            found[day] = found[day].with_readings(readings)
        return found.values()


class SeriesStore:
    def __init__(self, connection: Connection, series_id: int) -> None:
        self.link, self._series_id = Link(connection), series_id
        self.forget()

    def forget(self) -> None:
        """After a write that went past the repositories, which remember some of what they read."""
        link, series_id = self.link, self._series_id
        self.experts = Experts(link, series_id)
        self.rounds = Rounds(link, series_id)
        self.submissions = Submissions(link, series_id)
        self.runs = Runs(link, series_id)
        self.observations = Observations(link, series_id)
        self.exclusions = Exclusions(link, series_id)
        self.versions = Versions(link, series_id)
        self.outlooks = Outlooks(link, series_id)
        self.updates = Updates(link, series_id)
        self.checkpoints = Checkpoints(link, series_id)
        self.flags = Flags(link, series_id)

    @property
    def connection(self) -> Connection:
        return self.link.connection

    def received(self, calendar: Calendar, first: date, last: date) -> Iterator[Received]:
        """A period's records, a page of rounds at a time."""
        while page := self.rounds.page(first, last):
            own = Stretch.of(calendar, min(page), max(page))
            submitted = self.submissions.between(own.first, own.last)
            yield Received(page, submitted, self.observations.between(own.start, own.end))
            if len(page) < PAGE:
                return
            first = own.last + ONE_DAY


def received_by_each(
    connection: Connection, ids: Sequence[int], stretch: Stretch
) -> dict[int, Received]:
    stored = rounds.of_each(connection, ids, stretch.first, stretch.last)
    submitted = submissions.of_each(connection, ids, stretch.first, stretch.last)
    observed = observations.of_each(connection, ids, stretch.start, stretch.end)
    return {owner: Received(stored[owner], submitted[owner], observed[owner]) for owner in ids}
