"""The health of a series: every concern about the rounds that power is or will be dispatched on."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from loadmix.domain.calendar import ONE_DAY, Calendar, Round
from loadmix.domain.durations import DAY
from loadmix.domain.experts import Expert
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note, warn
from loadmix.schemas.health import Acknowledgement, Concern, SeriesHealth
from loadmix.service.health import unguarded
from loadmix.service.health.concerns import LEVELS, cause_of, concerns_of
from loadmix.service.health.observed import observed_notes
from loadmix.store.acknowledgements import Acknowledged
from loadmix.store.rounds import Published
from loadmix.store.series import SeriesRow

ACKNOWLEDGED_FOR = 30 * DAY  # so that a fault which returns next year is not taken as known
_UNTIL_OBSERVED = ("correction_large", "experts_apart")  # then `forecast_off` knows better
_UNTIL_ROUND_ENDS = ("forecast_off", "forecast_outdated")
_HEALTHY = SeriesHealth(level="ok", concerns=[])


def last_due(config: SeriesConfig, now: float) -> Round:
    """The last round whose deadline has passed."""
    calendar = config.calendar
    due = calendar.round(calendar.moment(now).date())
    while due.issue_at + config.grace_seconds > now:
        due = calendar.round(due.date - ONE_DAY)
    return due


def next_change(config: SeriesConfig, now: float) -> int:
    """When the clock alone may next change a series' health: at a deadline, or as a round ends."""
    calendar = config.calendar
    deadline = calendar.round(last_due(config, now).date + ONE_DAY).issue_at + config.grace_seconds
    return min(deadline, calendar.round(calendar.date_of(int(now))).end)


@dataclass
class Standing:
    """What is known of a series at one moment, from queries that serve a whole fleet."""

    row: SeriesRow
    config: SeriesConfig
    now: float
    last_issued: date | None  # like the next, leaving out a date that is far ahead
    observed_until: int | None
    metered_until: int | None  # the same, of slots that have begun
    issued: Mapping[date, Published]  # the recent rounds, and the last
    experts: Sequence[Expert] = ()  # only if one of them is missing

    def __post_init__(self) -> None:
        self.calendar: Calendar = self.config.calendar
        self.due = last_due(self.config, self.now)
        self.under_way = self.calendar.date_of(int(self.now))

    def is_missed(self, at: Round) -> bool:
        """Of a round that is due. Nothing was due before the series existed."""
        owed = self.row.created_at <= at.issue_at + self.config.grace_seconds
        return owed and at.date not in self.issued

    @property
    def observations_stale(self) -> bool:
        cutoff, calendar = self.due.cutoff, self.calendar
        if self.metered_until is None:
            return self.row.created_at < cutoff - DAY - calendar.lead_time
        return self.metered_until <= cutoff - calendar.resolution

    def missing_experts(self, day: date) -> list[str]:
        """Nobody waits any longer for one that has been switched off to the end of the round."""
        names = self.issued[day].missing_experts if day in self.issued else ()
        return [name for name in names if name not in self.left_out(day)] if names else []

    def left_out(self, day: date) -> set[str]:
        last = self.calendar.round(day).end - 1
        return {
            expert.name
            for expert in self.experts
            if expert.retired or any(start <= last < until for start, until in expert.deactivated)
        }


def concerns_about(standing: Standing) -> list[Concern]:
    """Those to check, the gravest first. What two rounds have in common is told of the later."""
    unit = standing.config.unit
    found = concerns_of(_series_notes(standing), unit)
    told = {cause_of(concern) for concern in found if concern.code not in unguarded.CODES}
    for day in _rounds_in_force(standing):
        of_round = concerns_of(_round_notes(standing, day), unit, day)
        # A guard's own warning says more than the rough check of the same thing.
        causes = {(cause_of(concern), day) for concern in of_round if concern.level != "note"}
        found = [
            c for c in found if c.code not in unguarded.CODES or (cause_of(c), c.date) not in causes
        ]
        facts = [concern.facts for concern in found]
        found += [c for c in of_round if cause_of(c) not in told and c.facts not in facts]
    grave = (concern for concern in found if concern.level != "note")
    return sorted(grave, key=lambda concern: LEVELS.index(concern.level))


def health_of(
    concerns: Sequence[Concern], acknowledged: Mapping[str, Acknowledged], standing: Standing
) -> SeriesHealth:
    if not concerns:
        return _HEALTHY
    unseen, seen = [], []
    for concern in concerns:
        ack = acknowledged.get(concern.id)
        if ack and standing.now < ack.at + ACKNOWLEDGED_FOR:
            at = standing.calendar.local_time(ack.at)
            given = Acknowledgement(by=ack.key, at=at, reason=ack.reason)
            seen.append(concern.model_copy(update={"acknowledged": given}))
        else:
            unseen.append(concern)
    return SeriesHealth(level=unseen[0].level if unseen else "ok", concerns=unseen + seen)


def _rounds_in_force(standing: Standing) -> list[date]:
    """The last issued, then those before it that have not ended."""
    if (last := standing.last_issued) is None or last not in standing.issued:
        return []
    earlier = (day for day in standing.issued if standing.under_way <= day < last)
    return [last, *sorted(earlier, reverse=True)]


def _series_notes(standing: Standing) -> Iterator[Note]:
    calendar, day = standing.calendar, min(standing.under_way, standing.due.date)
    while day <= standing.due.date:
        if (at := calendar.round(day)).size and standing.is_missed(at):
            due = calendar.stamp(at.issue_at + standing.config.grace_seconds)
            yield warn("forecast_missed", date=str(day), first=calendar.stamp(at.start), due=due)
        day += ONE_DAY
    if standing.observations_stale:
        until = standing.metered_until
        if until is None:
            yield warn("observations_stopped", reason="never")
        else:
            yield warn("observations_stopped", until=calendar.stamp(until))
    for note in observed_notes(standing.row.summary.observed_warnings):
        if _still_matters(standing, note):
            yield note


def _still_matters(standing: Standing, note: Note) -> bool:
    day = date.fromisoformat(note.fields["date"])
    if note.code in _UNTIL_ROUND_ENDS:
        return day in standing.issued and day >= standing.under_way
    return note.code not in unguarded.CODES or day in _rounds_in_force(standing)


def _round_notes(standing: Standing, day: date) -> Iterator[Note]:
    """Its version's warnings, less those that what has happened since makes pointless."""
    for name in standing.missing_experts(day):
        yield warn("expert_missing", expert=name)
    for note in standing.issued[day].warnings:
        if not _is_superseded(standing, day, note):
            yield note


def _is_superseded(standing: Standing, day: date, note: Note) -> bool:
    if note.code == "expert_rejected":
        return note.fields.get("expert") in standing.left_out(day)
    if note.code in _UNTIL_OBSERVED and day != standing.last_issued:
        return (standing.metered_until or 0) > standing.calendar.round(day).start
    return note.code == "expert_missing"  # the list of missing experts is kept up to date
