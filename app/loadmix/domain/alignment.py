"""Puts the lists of a request on the slots of a round."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import ONE_DAY, Calendar, Round, check_date
from loadmix.domain.durations import DAY, format_duration
from loadmix.domain.limits import MOST_ROUNDS_IN_CALL, MOST_VALUES_IN_IMPORT
from loadmix.domain.warning import Note, counted, warn
from loadmix.errors import InvalidInput

Given = Floats | Mapping[str, Floats]
"""Consecutive slots, NaN for null; by site in a series that has sites."""

_CLOCK_SLIP = 2 * 3600  # the most that a change of the clocks moves a client that keeps to UTC


class Aligned(NamedTuple):
    """Values on the rows of a round, and the rows that the request spoke of; NaN elsewhere."""

    values: Floats
    covered: Bools


def by_site(
    sites: Sequence[str], given: Given, field: str, shared: bool = False
) -> dict[int, Floats]:
    """The list for each site's rank. With `shared`, one list may stand for every site."""
    if not isinstance(given, Mapping):
        if sites and not shared:
            detail = f'This series has sites: give {field} as {{"{sites[0]}": [...], ...}}.'
            raise InvalidInput("sites_expected", detail, field)
        return dict.fromkeys(range(len(sites) or 1), given)
    if not sites:
        raise InvalidInput("no_sites", f"This series has no sites: give {field} as a list.", field)
    for site in given.keys() - set(sites):
        detail = f"{field} names the unknown site {site!r}. The sites are: {', '.join(sites)}."
        raise InvalidInput("unknown_site", detail, field)
    return {sites.index(site): values for site, values in given.items()}


def named_round(calendar: Calendar, day: date) -> Round:
    """The round of a date that a caller has given."""
    found = calendar.round(check_date(day))
    if not found.size:
        detail = f"The clocks of {calendar.timezone} skip the whole round of {day}."
        raise InvalidInput("skipped_date", detail, "date")
    return found


def round_meant(calendar: Calendar, start: int, count: int) -> date:
    """The round that `count` slots from `start` are for: as a rule, the one that holds `start`.

    A client that keeps to one UTC time starts an hour early once the clocks go back: a list that
    begins in a round's last two hours, and lies mostly in the next, is meant for the next.
    """
    holder, rank = calendar.locate(start)
    early = holder.end - start <= _CLOCK_SLIP and count > 2 * (holder.size - rank)
    return holder.date + ONE_DAY * early


def first_slot(calendar: Calendar, at: Round, count: int, field: str) -> int:
    """Where a list starts that is given for a whole round."""
    if count == at.size:
        return at.start
    # After a change of zone rules, a round that meets a stored one is not as the client expects.
    if count == (expected := calendar.by_rules(at.date)).size:
        return expected.start
    why = f"at {format_duration(calendar.resolution)}"
    if (length := at.end - at.start) != DAY:
        why += f", as the clocks go {'forward' if length < DAY else 'back'} in {calendar.timezone}"
    detail = (
        f"{field} has {counted(count, 'value')}, but the round of {at.date} has "
        f"{counted(at.size, 'slot')} {why}, from {calendar.stamp(at.start)} to "
        f"{calendar.stamp(at.end)}. Send {at.size}, or add `start`."
    )
    raise InvalidInput("wrong_length", detail, field)


def spread(
    calendar: Calendar, width: int, columns: Sequence[Mapping[int, Floats]], start: int
) -> Iterator[tuple[Round, Floats]]:
    """Columns of consecutive slots, by site, as [columns, rows] in each round that they reach."""
    count = max((len(values) for column in columns for values in column.values()), default=0)
    most = min(
        MOST_ROUNDS_IN_CALL * calendar.slots_per_day,
        MOST_VALUES_IN_IMPORT // (width * len(columns)),
    )
    if not 0 < count <= most:
        detail = f"The call holds {counted(count, 'slot')}; send from 1 to {most:,} at a time."
        raise InvalidInput("wrong_length", detail, "values")
    for at, ranks, taken in calendar.spans(start, count):
        check_date(at.date, "start")
        table = np.full((len(columns), at.size * width), np.nan)
        for rows, column in zip(table, columns, strict=True):
            for site, values in column.items():
                rows[site::width][ranks][: len(values[taken])] = values[taken]
        yield at, table


class Aligner:
    """Aligns lists with one round. `present` marks the slots of the lists that count."""

    def __init__(
        self,
        calendar: Calendar,
        sites: Sequence[str],
        day: date,
        start: int | None,
        present: Bools | None = None,
    ) -> None:
        self.calendar, self.sites, self.start, self.present = calendar, sites, start, present
        self.notes: list[Note] = []
        if start is not None:
            calendar.locate(start)
        self.round = named_round(calendar, day)
        self._every_row = np.ones(self.round.size, np.bool_)

    def align(self, given: Given, field: str, shared: bool = False) -> Aligned:
        width = len(self.sites) or 1
        rows = self.round.size * width
        whole = self.start is None and self.present is None and not self.sites
        if whole and isinstance(given, np.ndarray) and len(given) == rows:
            return Aligned(given.astype(np.float64), self._every_row)
        aligned = Aligned(np.full(rows, np.nan), np.zeros(rows, np.bool_))
        for site, values in by_site(self.sites, given, field, shared).items():
            ranks, taken = self._overlap(len(values), field)
            aligned.values[site::width][ranks] = values[taken]
            aligned.covered[site::width][ranks] = self.present is None or self.present[taken]
        return aligned

    def _overlap(self, count: int, field: str) -> tuple[slice, slice]:
        at, start = self.round, self.start
        if start is None:
            if count == at.size:
                return slice(None), slice(None)
            start = first_slot(self.calendar, at, count, field)
        for found, ranks, taken in self.calendar.spans(start, count) if start < at.end else ():
            if found.date == at.date:
                absent = 0 if self.present is None else int((~self.present[taken]).sum())
                self._note(count - absent, ranks.stop - ranks.start - absent)
                return ranks, taken
        detail = (
            f"None of the values of {field} from {self.calendar.stamp(start)} falls in the "
            f"round of {at.date}, which starts at {self.calendar.stamp(at.start)}."
        )
        raise InvalidInput("outside_round", detail, "start")

    def _note(self, sent: int, used: int) -> None:
        at = self.round
        if sent > used:
            self.notes.append(warn("slots_left_over", date=str(at.date), values=sent - used))
        if at.size > used:
            self.notes.append(warn("slots_left_out", slots=at.size - used, total=at.size))
