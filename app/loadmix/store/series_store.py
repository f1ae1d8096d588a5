"""All the records of one series."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from datetime import date

from sqlalchemy import Connection

from loadmix.domain.calendar import ONE_DAY, Calendar
from loadmix.domain.round_inputs import RoundInputs
from loadmix.store.checkpoints import Checkpoints
from loadmix.store.exclusions import Exclusions
from loadmix.store.experts import Experts
from loadmix.store.observations import Flags, Observations
from loadmix.store.repository import PAGE
from loadmix.store.rounds import Rounds
from loadmix.store.submissions import Submissions, renamed
from loadmix.store.updates import Updates
from loadmix.store.versions import Versions


class SeriesStore:
    def __init__(self, connection: Connection, series_id: int) -> None:
        self.connection = connection
        self.experts = Experts(connection, series_id)
        self.rounds = Rounds(connection, series_id)
        self.submissions = Submissions(connection, series_id)
        self.observations = Observations(connection, series_id)
        self.exclusions = Exclusions(connection, series_id)
        self.versions = Versions(connection, series_id)
        self.updates = Updates(connection, series_id)
        self.checkpoints = Checkpoints(connection, series_id)
        self.flags = Flags(connection, series_id)

    def inputs(
        self,
        calendar: Calendar,
        width: int,
        first: date,
        last: date,
        present_names: Callable[[], Mapping[str, str]],
    ) -> Iterator[RoundInputs]:
        """Each stored round, with all that was received for it laid one over the other."""
        while page := self.rounds.page(first, last):
            found = {
                day: replace(RoundInputs.empty(calendar.round(day), width), issuance=issuance)
                for day, issuance in page.items()
            }
            first, final, names = min(page), max(page), present_names()
            for day, columns, source in self.submissions.between(first, final):
                if columns is None:
                    found[day] = replace(found[day], columns={}, sources={})
                else:
                    found[day] = found[day].with_columns(renamed(columns, names), source)
            start, end = found[first].round.start, found[final].round.end
            for readings in self.observations.between(start, end):
                day = calendar.date_of(int(readings.starts[0]))
                found[day] = found[day].with_readings(readings)
            yield from found.values()
            if len(page) < PAGE:
                return
            first = final + ONE_DAY
