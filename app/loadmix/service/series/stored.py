"""One series inside one transaction: its settings, its experts and its rounds' inputs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import Any

from sqlalchemy import Connection

from loadmix.domain.calendar import ONE_DAY, Calendar
from loadmix.domain.durations import DAY
from loadmix.domain.experts import Expert, builtin_name
from loadmix.domain.panel import Day
from loadmix.domain.round_inputs import RoundInputs, Source
from loadmix.domain.round_runs import with_runs
from loadmix.domain.runs import RunIndex
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note
from loadmix.domain.windows import SiteWindows, union
from loadmix.domain.zones import zone_edition
from loadmix.engine.setup import Setup
from loadmix.errors import NotFound
from loadmix.service.state.position import Position
from loadmix.store import writes
from loadmix.store.exclusions import Exclusion
from loadmix.store.repository import PAGE
from loadmix.store.series import SeriesRow
from loadmix.store.series_store import Received, SeriesStore, Stretch
from loadmix.store.webhooks import Wish

_DAILY = {"submit", "issue", "observe"}  # the writes that keep what is remembered up to date
_REMEMBERED = 3  # rounds, between calls: the last issued, and those that are being observed
_AHEAD = 8  # coming rounds that one query finds empty, which spares the next noon calls theirs


class Series:
    """Reads only. Inputs are written through `state.changes`, which knows what they outdate."""

    def __init__(
        self, connection: Connection, row: SeriesRow, source: Source, now: float, writable: bool
    ) -> None:
        self.store, self.writable = SeriesStore(connection, row.id), writable
        self.positions: dict[str, Position] = {}
        self._known: dict[date, RoundInputs | None] = {}
        self._runs: tuple[int, int, RunIndex] | None = None  # the last read, and from when to when
        self._begin(row, source, now)
        self.configure(SeriesConfig.model_validate(row.config))

    def resume(self, connection: Connection, row: SeriesRow, source: Source, now: float) -> None:
        """In a later transaction, if nothing has changed since the last."""
        self.store.link.attach(connection)
        self._begin(row, source, now)
        self.gate = self.config.gate_at(now)

    def trim(self) -> int:
        """Keep only what the next call is likely to need. Returns the bytes of its rounds."""
        if not self._actions <= _DAILY:
            self.forget()
        self.store.checkpoints.trim()
        self._runs = None
        days = sorted(self._known)
        held = [day for day in days if self._known[day]][-_REMEMBERED:]
        empty = [day for day in days if not self._known[day]][-_AHEAD:]
        self._known = {day: self._known[day] for day in held + empty}
        return sum(
            (len(held.columns) + 2) * held.observed.nbytes for held in self._known.values() if held
        )

    def configure(self, config: SeriesConfig) -> None:
        self.config, self.calendar = config, self._with_stored_rounds(config.calendar)
        self.setup = setup_of(config, self.calendar)
        self.gate = config.gate_at(self.now)
        self.builtins = [builtin_name(name) for name in config.builtin_experts]
        self.forget()

    @cached_property
    def experts(self) -> dict[str, Expert]:
        """By name, the retired too."""
        return {expert.name: expert for expert in self.store.experts.all()}

    @cached_property
    def excluded(self) -> SiteWindows:
        return _by_site(self.store.exclusions.standing())

    def know(self, experts: Iterable[Expert], exclusions: Iterable[Exclusion]) -> None:
        """As they were read for a whole batch."""
        self.experts = {expert.name: expert for expert in experts}
        self.excluded = _by_site(list(exclusions))

    def know_rounds(self, stretch: Stretch, received: Received) -> None:
        days = range((stretch.last - stretch.first).days + 1)
        self._known |= dict.fromkeys(stretch.first + step * ONE_DAY for step in days)
        for inputs in self._laid(received):
            self._known[inputs.round.date] = inputs

    def expert(self, name: str, field: str = "expert") -> Expert:
        if name not in self.experts:
            detail = f"Series {self.name!r} has no expert {name!r}: it exists once it submits."
            raise NotFound("unknown_expert", detail, field)
        return self.experts[name]

    def stored_as(self, name: str) -> str:
        return self.experts[name].stored_as if name in self.experts else name

    def present_names(self) -> dict[str, str]:
        """By what they are stored as, of the experts where the two differ."""
        return {e.stored_as: name for name, e in self.experts.items() if name != e.stored_as}

    def inputs(self, day: date) -> RoundInputs:
        if day not in self._known:
            coming = day - ONE_DAY == self.summary.last_issued
            self.rounds(day, day + coming * (_AHEAD - 1) * ONE_DAY)
        return self._known[day] or RoundInputs.empty(self.calendar.round(day), self.setup.width)

    def rounds(self, first: date = date.min, last: date = date.max) -> Iterator[RoundInputs]:
        """The rounds that hold anything, in order. A short period is read only once."""
        if (length := (last - first).days + 1) > PAGE:
            found = self._read(first, last)
            return (inputs for inputs in found if not inputs.is_empty)
        dates = [first + step * ONE_DAY for step in range(length)]
        if absent := [day for day in dates if day not in self._known]:
            read = {inputs.round.date: inputs for inputs in self._read(absent[0], absent[-1])}
            self._known |= {day: read.get(day) for day in absent}
        return iter([held for day in dates if (held := self._known[day]) and not held.is_empty])

    def runs(self, start: int, end: int) -> RunIndex:
        """At least those that reach the slots between two instants."""
        if not self.summary.last_run:
            return RunIndex((), self.setup.width)
        if self._runs is None or start < self._runs[0] or end > self._runs[1]:
            if self.config.later_days:  # which are about to ask for their own
                start, end = start - DAY, end + self.config.days_ahead * DAY
            found = self.store.runs.reaching(start, end, self.present_names())
            self._runs = start, end, RunIndex(found, self.setup.width)
        return self._runs[2]

    def setup_for(self, day_ahead: int) -> Setup:
        if day_ahead == 1:
            return self.setup
        return replace(self.setup, calendar=self.calendar.for_day(day_ahead))

    def remember(self, inputs: RoundInputs, issuance: Mapping[str, Any], resubmitted: bool) -> None:
        """As they have just been written. Of the issuance, only these fields were."""
        day = inputs.round.date
        if self.summary.last_run and resubmitted:
            self._known.pop(day, None)  # the runs must be laid over it again
        elif day in self._known:
            held = (self._known[day] or inputs).issuance
            self._known[day] = replace(inputs, issuance=held._replace(**issuance))

    def forget(self) -> None:
        """After a write to experts, exclusions or pins: read all anew."""
        self._known, self._runs = {}, None
        for name in ("experts", "excluded"):
            self.__dict__.pop(name, None)

    def day(self, inputs: RoundInputs, retired: bool = False) -> Day:
        """What the rules see. A rename changes nothing for them, not even the order."""
        known = self.experts
        names = [n for n in inputs.forecasts if retired or not (n in known and known[n].retired)]
        off = {name: expert.deactivated for name, expert in known.items() if expert.deactivated}
        return inputs.day(sorted(names, key=self.stored_as), off, self.excluded)

    def record(self, action: str, **detail: Any) -> None:
        """Put a write on record, under the caller's key."""
        self.changed = True
        self._actions.add(action)
        writes.add(self.store.link, self.name, self.source, action, detail)

    def time(self, instant: float | None) -> datetime | None:
        return None if instant is None else self.calendar.local_time(instant)

    def site(self, rank: int) -> str | None:
        return self.config.sites[rank] if self.config.sites else None

    def _begin(self, row: SeriesRow, source: Source, now: float) -> None:
        self.row, self.name, self.summary = row, row.name, replace(row.summary)
        self.source, self.now, self.changed = source, now, False
        self.failures: list[Note] = []  # of rules, for the call's warnings
        self.wishes: Sequence[Wish] | None = None  # the webhooks', where a batch has read them
        self._actions: set[str] = set()

    def _read(self, first: date, last: date) -> Iterator[RoundInputs]:
        for received in self.store.received(self.calendar, first, last):
            yield from self._laid(received)

    def _laid(self, received: Received) -> Iterable[RoundInputs]:
        found = received.inputs(self.calendar, self.setup.width, self.present_names())
        if not (self.summary.last_run and received.rounds):
            return found
        stretch = Stretch.of(self.calendar, min(received.rounds), max(received.rounds))
        runs = self.runs(stretch.start, stretch.end)
        return [with_runs(inputs, runs) for inputs in found]

    def _with_stored_rounds(self, calendar: Calendar) -> Calendar:
        """Looks for rounds that were stored under other zone rules, once for each edition."""
        summary, edition = self.summary, zone_edition(calendar.timezone)
        if summary.zone_edition != edition:
            kept = [at for at in self.store.rounds.instants(calendar) if not calendar.agrees(at)]
            summary.zone_edition, summary.kept_rounds = edition, [str(at.date) for at in kept]
        elif summary.kept_rounds:
            dates = [date.fromisoformat(text) for text in summary.kept_rounds]
            kept = list(self.store.rounds.instants(calendar, dates))
        else:
            return calendar
        return replace(calendar, kept={at.date: at for at in kept})


def _by_site(exclusions: Sequence[Exclusion]) -> SiteWindows:
    return {
        site: union((each.start, each.until) for each in exclusions if each.site == site)
        for site in {each.site for each in exclusions}
    }


def setup_of(config: SeriesConfig, calendar: Calendar | None = None) -> Setup:
    return Setup(
        calendar or config.calendar,
        tuple(config.quantiles),
        (config.lower_bound, config.upper_bound),
        tuple(config.sites),
        config.country,
        config.sums,
    )
