"""What a backtest can work out with no rule, and so in another process: its panel, its oracles."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.evaluation import timing
from loadmix.evaluation.record import Record
from loadmix.formats.options import ReadOptions


class Prepared(NamedTuple):
    panel: Panel
    calendar: Calendar
    unit: str | None
    notes: tuple[Note, ...]
    how: tuple[str, ...]


class Preparation(NamedTuple):
    data: bytes
    options: ReadOptions
    calendar: Calendar
    resample: bool  # onto the calendar's resolution, rather than take the file's
    may_move: bool  # the issue time, as nobody chose it
    unit: str | None
    period: tuple[str | None, str | None]
    switches: tuple[int, ...] | None  # None for no oracles

    def read(self) -> Prepared:
        from loadmix.formats.reader import read_panel

        zone, grid = self.calendar.timezone, self.calendar if self.resample else None
        read = read_panel(self.data, self.options, timezone=zone, calendar=grid, unit=self.unit)
        calendar, notes = grid or replace(self.calendar, resolution=read.resolution), read.notes
        if self.may_move:
            calendar, moved = timing.onto_grid(calendar, read.panel.times)
            notes += moved
        return Prepared(read.panel, calendar, self.unit or read.unit, notes, read.how)

    def steps(self) -> Iterator[Any]:
        """The panel; then its oracles, which stand unless the replay changes what is scored."""
        yield (read := self.read())
        if self.switches is not None:
            from loadmix.evaluation.oracles.comparison import solve_oracles

            edges = timing.period(read.calendar, *self.period)
            record = timing.within(Record(read.calendar, read.panel, {}), edges)
            yield solve_oracles(record, self.switches)
