"""The daily call: store what was observed, and let the rules learn."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given, by_site, first_slot, named_round, spread
from loadmix.domain.calendar import Round
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.warning import Note, warn
from loadmix.errors import InvalidInput
from loadmix.schemas.observations import Flag, ObservationReceipt
from loadmix.service.health.gap import intraday_hint
from loadmix.service.observations.read import read_flags
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import catch_up
from loadmix.service.state.changes import save_rounds
from loadmix.service.state.rule_state import Tick


def observe(
    series: Series,
    values: Given,
    start: int | None = None,
    day: date | None = None,
    confirm: bool = False,
) -> ObservationReceipt:
    """Consecutive slots from `start`, or the whole round of `day`."""
    lists = by_site(series.config.sites, values, "values")
    missing = sum(int(np.isnan(each).sum()) for each in lists.values())
    start = _first_slot(series, lists, start, day)
    rounds = spread(series.calendar, series.setup.width, [lists], start)
    return observe_rounds(Tally(series, confirm, missing), ((at, rows[0]) for at, rows in rounds))


@dataclass
class Tally:
    """Counts one call's observations against those that are stored, round by round in order."""

    series: Series
    confirm: bool = False
    missing: int = 0
    new: int = 0
    unchanged: int = 0
    unforecast: int = 0
    ahead: list[int] = field(default_factory=list)  # the starts of slots that have not begun
    revisions: list[tuple[str, str | None, float]] = field(default_factory=list)
    reverted: list[int] = field(default_factory=list)  # the starts of slots that had this value
    changed: bool = False
    span: tuple[int, int] | None = None

    def enter(self, inputs: RoundInputs, values: Floats) -> RoundInputs:
        """The round with these values; the same object if they change nothing."""
        series, at, width = self.series, inputs.round, inputs.width
        given, held = ~np.isnan(values), ~np.isnan(inputs.observed)
        if not given.any():
            return inputs
        slots = np.flatnonzero(given) // width
        self._note_ahead(at.starts[slots])
        self.span = (self.span or (int(at.starts[slots[0]]),))[0], int(at.ends[slots[-1]])
        differs = given & (values != inputs.observed)
        self.new += int((given & ~held).sum())
        self.unchanged += int((given & ~differs).sum())
        self.unforecast += 0 if inputs.forecasts else int(given.sum())
        revised = np.flatnonzero(differs & held).tolist()
        self._note_reverted(inputs, revised, values)
        for row in revised:
            time = series.calendar.stamp(at.starts[row // width])
            self.revisions.append((time, series.site(row % width), float(inputs.observed[row])))
        rows = np.flatnonzero(differs | (given & self.confirm & ~inputs.confirmed))
        if not len(rows):
            return inputs
        self.changed, confirmed = True, np.full(len(rows), self.confirm)
        return inputs.with_readings(inputs.readings(rows, values[rows], confirmed, series.source))

    def receipt(self, notes: Iterable[Note] = (), tick: Tick | None = None) -> ObservationReceipt:
        """Once the rounds are saved: learn from them, and report."""
        series, last = self.series, None
        if self.span:
            last = series.calendar.date_of(self.span[1] - 1)
        if self.span and self.changed:
            period = dict(
                zip(("from", "until"), map(series.calendar.stamp, self.span), strict=True)
            )
            series.record(
                "observe", **period, new=self.new, confirmed=self.confirm, replaced=self.revisions
            )
        learned_until = catch_up(series, last, tick)
        flagged = read_flags(series, *self.span) if self.span else []
        return ObservationReceipt(
            series=series.name,
            new=self.new,
            unchanged=self.unchanged,
            revised=len(self.revisions),
            missing=self.missing,
            flagged=flagged,
            learned_until=series.time(learned_until),
            warnings=[*notes, *self._notes(flagged), *series.failures],
        )

    def _note_reverted(self, inputs: RoundInputs, revised: list[int], values: Floats) -> None:
        """As when a provisional file is sent again after the settled one."""
        if not revised:
            return
        at, width = inputs.round, inputs.width
        received = self.series.store.observations.values(at.start, at.end)
        earlier = set(zip(*(part.tolist() for part in received), strict=True))
        for row in revised:
            if (start := int(at.starts[row // width]), row % width, values[row]) in earlier:
                self.reverted.append(start)

    def _note_ahead(self, starts: np.ndarray) -> None:
        self.ahead += starts[starts > self.series.now].tolist()
        if self.ahead and self.series.gate.enforced:
            detail = (
                f"The slot of {self.series.calendar.stamp(self.ahead[-1])} has not begun on the "
                "server's clock, so it cannot have been observed. Check `start`."
            )
            raise InvalidInput("future_observation", detail, "start")

    def _notes(self, flagged: list[Flag]) -> Iterator[Note]:
        if flagged:
            first, why = flagged[0].time.isoformat(), flagged[0].reason
            yield warn("observation_suspect", values=len(flagged), first=first, reason=why)
        if self.span and self.changed and not (flagged or self.ahead):
            yield from intraday_hint(self.series, self.span[1])
        if self.ahead:
            first = self.series.calendar.stamp(self.ahead[0])
            yield warn("observations_ahead", values=len(self.ahead), first=first)
        if self.reverted:
            first = self.series.calendar.stamp(self.reverted[0])
            yield warn("observations_reverted", values=len(self.reverted), first=first)
        if self.missing:
            yield warn("observations_missing", values=self.missing)
        if self.unforecast:
            yield warn("no_forecasts", values=self.unforecast)


def observe_rounds(
    tally: Tally, rounds: Iterable[tuple[Round, Floats]], notes: Iterable[Note] = ()
) -> ObservationReceipt:
    pairs = (
        (before := tally.series.inputs(at.date), tally.enter(before, rows)) for at, rows in rounds
    )
    save_rounds(tally.series, [(before, after) for before, after in pairs if after is not before])
    return tally.receipt(notes)


def _first_slot(
    series: Series, lists: dict[int, Floats], start: int | None, day: date | None
) -> int:
    calendar = series.calendar
    if start is not None:
        if day is not None and calendar.date_of(start) != day:
            detail = f"`start` is not in the round of {day}. Give only one of the two."
            raise InvalidInput("outside_round", detail, "start")
        return start
    if day is None:
        raise InvalidInput("missing_start", "Give the `start` of the first value.", "start")
    at = named_round(calendar, day)
    return min(first_slot(calendar, at, len(values), "values") for values in lists.values())
