"""Puts the lists of a request on the slots of a round."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.calendar import DAY, Round, check_date
from loadmix.domain.limits import MOST_ROUNDS_IN_CALL, MOST_VALUES_IN_IMPORT
from loadmix.domain.warning import Note, counted
from loadmix.errors import InvalidInput
from loadmix.service.ledger import Ledger

Given = Floats | Mapping[str, Floats]
"""Consecutive slots, NaN for null; by site in a series that has sites."""


class Placed(NamedTuple):
    """Values on the rows of a round, and the rows that the request spoke of; NaN elsewhere."""

    values: Floats
    covered: Bools


def by_site(ledger: Ledger, given: Given, field: str, shared: bool = False) -> dict[int, Floats]:
    """The list for each site's rank. With `shared`, one list may stand for every site."""
    sites = ledger.config.sites
    if not isinstance(given, Mapping):
        if sites and not shared:
            detail = f'This series has sites: give {field} as {{"{sites[0]}": [...], ...}}.'
            raise InvalidInput("sites_expected", detail, field)
        return dict.fromkeys(range(ledger.setup.width), given)
    if not sites:
        raise InvalidInput("no_sites", f"This series has no sites: give {field} as a list.", field)
    for site in given.keys() - set(sites):
        detail = f"{field} names the unknown site {site!r}. The sites are: {', '.join(sites)}."
        raise InvalidInput("unknown_site", detail, field)
    return {sites.index(site): values for site, values in given.items()}


def check_length(ledger: Ledger, at: Round, count: int, field: str) -> None:
    if count == at.size:
        return
    why = f"at {ledger.config.resolution}"
    if (length := at.end - at.start) != DAY:
        change = "forward" if length < DAY else "back"
        why += f", as the clocks go {change} in {ledger.config.timezone}"
    detail = (
        f"{field} has {counted(count, 'value')}, but the round of {at.date} has "
        f"{counted(at.size, 'slot')} {why}, from {ledger.stamp(at.start)} to "
        f"{ledger.stamp(at.end)}. Send {at.size}, or add `start`."
    )
    raise InvalidInput("wrong_length", detail, field)


def spread(
    ledger: Ledger, columns: Sequence[Mapping[int, Floats]], start: int
) -> Iterator[tuple[Round, Floats]]:
    """Columns of consecutive slots, by site, as [columns, rows] in each round that they reach."""
    calendar, width = ledger.calendar, ledger.setup.width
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


class Placer:
    """Places lists on one round. `present` marks the slots of the lists that count."""

    def __init__(
        self, ledger: Ledger, day: date, start: int | None, present: Bools | None = None
    ) -> None:
        self.ledger, self.start, self.present = ledger, start, present
        self.notes: list[Note] = []
        if start is not None:
            ledger.calendar.locate(start)
        self.round = ledger.round(day)

    def place(self, given: Given, field: str, shared: bool = False) -> Placed:
        width, size = self.ledger.setup.width, self.round.size
        placed = Placed(np.full(size * width, np.nan), np.zeros(size * width, np.bool_))
        for site, values in by_site(self.ledger, given, field, shared).items():
            ranks, taken = self._overlap(len(values), field)
            placed.values[site::width][ranks] = values[taken]
            placed.covered[site::width][ranks] = (
                True if self.present is None else self.present[taken]
            )
        return placed

    def _overlap(self, count: int, field: str) -> tuple[slice, slice]:
        at = self.round
        if self.start is None:
            check_length(self.ledger, at, count, field)
            return slice(None), slice(None)
        spans = self.ledger.calendar.spans(self.start, count) if self.start < at.end else ()
        for found, ranks, taken in spans:
            if found.date == at.date:
                absent = 0 if self.present is None else int((~self.present[taken]).sum())
                self._note(count - absent, ranks.stop - ranks.start - absent)
                return ranks, taken
        detail = (
            f"None of the values of {field} from {self.ledger.stamp(self.start)} falls in the "
            f"round of {at.date}, which starts at {self.ledger.stamp(at.start)}."
        )
        raise InvalidInput("outside_round", detail, "start")

    def _note(self, sent: int, used: int) -> None:
        at = self.round
        if sent > used:
            detail = f"Left over, outside the round of {at.date}: {counted(sent - used, 'value')}."
            self.notes.append(Note("slots_left_over", detail))
        if at.size > used:
            detail = f"The values leave out {at.size - used} of the round's {at.size} slots."
            self.notes.append(Note("slots_left_out", detail))
