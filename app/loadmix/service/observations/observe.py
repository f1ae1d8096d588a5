"""The daily call: store what was observed, and let the rules learn."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np
from pydantic import BaseModel, Field

from loadmix.arrays import Floats
from loadmix.domain.alignment import Given, by_site, check_length, spread
from loadmix.domain.calendar import DAY, Round
from loadmix.domain.round_inputs import Sheet
from loadmix.domain.warning import Note, counted, distinct
from loadmix.errors import InvalidInput
from loadmix.service.ledger import ONE_DAY, Caller, Ledger, writing
from loadmix.service.state.catch_up import catch_up
from loadmix.service.views import Time
from loadmix.store.blobs import unpack

RECENT_ROUNDS = 7


class Flag(BaseModel):
    """An observation that is stored but not learned from, until it is revised or confirmed."""

    time: Time
    site: str | None
    reason: str


class ObservationReceipt(BaseModel):
    series: str
    new: int
    unchanged: int
    revised: int
    missing: int = Field(description="Nulls. They leave a stored value as it is.")
    flagged: list[Flag]
    learned_until: Time | None = Field(description="What the next round will have learned from.")
    warnings: list[Note]


@dataclass
class Intake:
    """Observations on their way into one series, round by round in time order."""

    ledger: Ledger
    confirm: bool = False
    new: int = 0
    unchanged: int = 0
    missing: int = 0
    unforecast: int = 0
    revisions: list[tuple[str, str | None, float]] = field(default_factory=list)
    changed: list[datetime.date] = field(default_factory=list)
    complete: list[datetime.date] = field(default_factory=list)
    span: tuple[int, int] | None = None

    def enter(self, sheet: Sheet, values: Floats, forecast: bool = False) -> bool:
        """Write on a sheet, without saving it. True if it changed.

        `forecast` says that the same call brings forecasts for the round.
        """
        given, held = ~np.isnan(values), ~np.isnan(sheet.observed)
        if not given.any():
            return False
        at, slots = sheet.round, np.flatnonzero(given) // sheet.width
        self._check_gate(int(at.starts[slots[-1]]))
        self.span = (
            self.span[0] if self.span else int(at.starts[slots[0]]),
            int(at.ends[slots[-1]]),
        )
        differs = given & (values != sheet.observed)
        self.new += int((given & ~held).sum())
        self.unchanged += int((given & ~differs).sum())
        self.unforecast += 0 if sheet.forecasts or forecast else int(given.sum())
        for row in np.flatnonzero(differs & held):
            time = self.ledger.calendar.stamp(at.starts[row // sheet.width])
            site = site_name(self.ledger, int(row % sheet.width))
            self.revisions.append((time, site, float(sheet.observed[row])))
        confirmed = sheet.confirmed | given if self.confirm else sheet.confirmed & ~differs
        if not differs.any() and (confirmed == sheet.confirmed).all():
            return False
        sheet.observed, sheet.confirmed = np.where(given, values, sheet.observed), confirmed
        self.changed.append(at.date)
        # A live round cannot be wholly observed yet: its pin stays, for when that is taken back.
        live = at.issue_at - DAY <= self.ledger.now < at.starts[-1]
        if sheet.version and sheet.observed_slots().all() and not live:
            self.complete.append(at.date)
        return True

    def finish(
        self, notes: Iterable[Note] = (), tick: Callable[[], None] | None = None
    ) -> ObservationReceipt:
        """Learn from what was entered and saved, and report on it."""
        ledger = self.ledger
        if self.changed and self.span:
            self._record(*self.span)
        learned_until, failures = catch_up(ledger, tick)
        flagged = read_flags(ledger, *self.span) if self.span else []
        return ObservationReceipt(
            series=ledger.name,
            new=self.new,
            unchanged=self.unchanged,
            revised=len(self.revisions),
            missing=self.missing,
            flagged=flagged,
            learned_until=ledger.stamp(learned_until),
            warnings=distinct([*notes, *self._notes(flagged), *failures]),
        )

    def _record(self, start: int, end: int) -> None:
        ledger = self.ledger
        ledger.outdate(self.changed[0])
        if self.complete:
            ledger.store.pins.remove(ledger.store.pins.c.date.in_(self.complete))
        until = max(end, ledger.observed_until or end)
        ledger.summarise(observed_until=until, recent_rmse=recent_rmse(ledger, until))
        period = {"from": ledger.stamp(start), "until": ledger.stamp(end)}
        ledger.record(
            "observe", **period, new=self.new, confirmed=self.confirm, replaced=self.revisions
        )

    def _check_gate(self, start: int) -> None:
        if self.ledger.config.enforce_gate and start > self.ledger.now:
            detail = (
                f"The slot of {self.ledger.stamp(start)} has not begun on the server's clock, "
                "so it cannot have been observed. Check `start`."
            )
            raise InvalidInput("future_observation", detail, "start")

    def _notes(self, flagged: list[Flag]) -> Iterable[Note]:
        if flagged:
            detail = (
                f"{counted(len(flagged), 'value')} from {flagged[0].time}: {flagged[0].reason}. "
                "Stored, but not learned from until revised, or sent again with `confirm`."
            )
            yield Note("observation_suspect", detail)
        if self.missing:
            detail = f"Nothing is stored or learned for {counted(self.missing, 'null value')}."
            yield Note("observations_missing", detail)
        if self.unforecast:
            count = counted(self.unforecast, "value")
            yield Note("no_forecasts", f"Stored, but no expert has forecast their round: {count}.")


def observe(
    caller: Caller,
    series: str,
    values: Given,
    start: int | None = None,
    day: datetime.date | None = None,
    confirm: bool = False,
) -> ObservationReceipt:
    """Consecutive slots from `start`, or the whole round of `day`."""
    with writing(caller, series) as ledger:
        lists = by_site(ledger, values, "values")
        intake = Intake(ledger, confirm)
        intake.missing = sum(int(np.isnan(each).sum()) for each in lists.values())
        rounds = spread(ledger, [lists], _first_slot(ledger, lists, start, day))
        return observe_rounds(intake, ((at, rows[0]) for at, rows in rounds))


def observe_rounds(
    intake: Intake, rounds: Iterable[tuple[Round, Floats]], notes: Iterable[Note] = ()
) -> ObservationReceipt:
    for at, values in rounds:
        sheet = intake.ledger.sheet(at.date)
        if intake.enter(sheet, values):
            intake.ledger.save(sheet, observations=sheet.packed_observations())
    return intake.finish(notes)


def read_flags(ledger: Ledger, start: int, end: int) -> list[Flag]:
    flags = ledger.store.flags
    return [
        Flag(
            time=ledger.calendar.stamp(row.start),
            site=site_name(ledger, row.site),
            reason=row.reason,
        )
        for row in flags.find(flags.c.start >= start, flags.c.start < end)
    ]


def site_name(ledger: Ledger, rank: int) -> str | None:
    return ledger.config.sites[rank] if ledger.config.sites else None


def _first_slot(
    ledger: Ledger, lists: dict[int, Floats], start: int | None, day: datetime.date | None
) -> int:
    if start is not None:
        if day is not None and ledger.calendar.date_of(start) != day:
            detail = f"`start` is not in the round of {day}. Give only one of the two."
            raise InvalidInput("outside_round", detail, "start")
        return start
    if day is None:
        raise InvalidInput("missing_start", "Give the `start` of the first value.", "start")
    at = ledger.round(day)
    for values in lists.values():
        check_length(ledger, at, len(values), "values")
    return at.start


def recent_rmse(ledger: Ledger, until: int) -> float | None:
    """The error of what was issued for the last rounds that have observations."""
    last = ledger.calendar.date_of(until - 1)
    first = last - (RECENT_ROUNDS - 1) * ONE_DAY
    errors = [
        unpack(row.arrays)["values"] - unpack(row.observations)["observed"]
        for row in ledger.store.newest_published(first, last)
        if row.observations is not None
    ]
    squares = np.concatenate([np.empty(0), *errors]) ** 2
    return None if np.isnan(squares).all() else float(np.sqrt(np.nanmean(squares)))
