"""At each deadline: issues what is set to go out by itself, and tells what is missing.

A series says when it is next due, so a look costs one query however many there are. Whoever holds
its lock deals with it and moves that time on, in one transaction: hence once, on any replica.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from loadmix.domain import events
from loadmix.domain.events import Event
from loadmix.errors import LoadmixError
from loadmix.schemas.series import Status
from loadmix.service.health.assess import next_change
from loadmix.service.health.changes import changes, digest, is_wanted
from loadmix.service.reports.status import statuses_of
from loadmix.service.transaction import Caller, Transaction
from loadmix.service.webhooks.outbox import announce
from loadmix.store import watch, webhooks
from loadmix.store.database import UNAVAILABLE
from loadmix.store.link import Link
from loadmix.store.schema import check_schema
from loadmix.store.watch import DeadlineState
from loadmix.worker.auto_issue import issue_automatically
from loadmix.worker.schedule import Schedule

KEY = "auto_issue"  # in the record of writes, and in `issued_by`
BATCH = 100  # series under one lock, which a noon call may have to wait for
RETRY = 60  # seconds, after a fault of our own

log = logging.getLogger(__name__)

Causes = Mapping[date, str]
"""Why a round could not be issued."""


def keep_deadlines(caller: Caller) -> Iterator[None]:
    """Deals with every series that is due. Yields between transactions, where one may stop."""
    caller = caller._replace(key=KEY)
    with caller.read() as transaction:
        due = watch.due(transaction.connection, transaction.now())
    if due:
        check_schema(caller.database)  # a release that is being replaced must not write
    for first in range(0, len(due), BATCH):
        batch = due[first : first + BATCH]
        try:
            alone = _settle_together(caller, batch)
        except UNAVAILABLE:
            raise
        except Exception:  # one damaged series must not hold up the others
            alone = batch
        yield
        for series_id in alone:
            _settle_alone(caller, series_id)
            yield


def _settle_together(caller: Caller, ids: Sequence[int]) -> list[int]:
    """Returns the series that may have a round to issue, and are left as they were."""
    with caller.write() as transaction:
        schedules = _locked(transaction, ids)
        busy = [each.row.id for each in schedules if any(each.to_issue())]
        _settle(transaction, [each for each in schedules if each.row.id not in busy], {})
    return busy


def _settle_alone(caller: Caller, series_id: int) -> None:
    with caller.write() as transaction:
        connection, now = transaction.connection, transaction.now()
        for row, held in watch.lock(connection, [series_id], now):
            try:
                with connection.begin_nested():
                    (schedule,) = _locked(transaction, [series_id])
                    causes, faulty = _issue(transaction, schedule)
                    _settle(transaction, [schedule], causes, faulty)
            except UNAVAILABLE:
                raise
            except Exception:
                log.exception("deadline_failed", extra={"series": row.name})
                transaction.opened.clear()
                later = held._replace(check_at=int(now) + RETRY, looked_at=int(now))
                watch.save(connection, {row.id: later})


def _locked(transaction: Transaction, ids: Sequence[int]) -> list[Schedule]:
    now = transaction.now()
    schedules = [Schedule(*each, now) for each in watch.lock(transaction.connection, ids, now)]
    _read_rounds(transaction, schedules)
    return schedules


def _read_rounds(transaction: Transaction, schedules: Sequence[Schedule]) -> None:
    if schedules:
        ids, first = [each.row.id for each in schedules], min(each.first for each in schedules)
        stored = watch.issuances(transaction.connection, ids, first)
        for each in schedules:
            each.stored = stored[each.row.id]


def _issue(transaction: Transaction, schedule: Schedule) -> tuple[Causes, bool]:
    """Each round whole or not at all. True if one failed through no fault of its inputs."""
    causes, faulty, name = {}, False, schedule.row.name
    for at in schedule.to_issue():
        try:
            with transaction.connection.begin_nested():
                issue_automatically(transaction.series(name), schedule, at)
                transaction.conclude()
        except UNAVAILABLE:
            raise
        except LoadmixError as refusal:
            causes[at.date] = refusal.detail
        except Exception:
            log.exception("deadline_failed", extra={"series": name})
            causes[at.date], faulty = "The automatic issue failed. See the server's log.", True
        transaction.opened.clear()
    _read_rounds(transaction, [schedule])
    return causes, faulty


def _settle(
    transaction: Transaction, schedules: Sequence[Schedule], causes: Causes, retry: bool = False
) -> None:
    """Announces what the new deadlines found and any change of health, and sets the next look."""
    wishes = webhooks.wishes(transaction.connection)
    watched = {each.row.id for each in schedules if is_wanted(wishes, each.row.name)}
    rows = [each.row for each in schedules if each.is_new(each.due) or each.row.id in watched]
    statuses = {each.series: each for each in statuses_of(transaction, rows)} if rows else {}
    found: list[Event] = []
    watches = {}
    for each in schedules:
        now = int(each.now)
        check_at = min(each.next_deadline, now + RETRY) if retry else each.next_deadline
        state = DeadlineState(check_at, each.checked, each.watch.stale, now)
        if each.is_new(each.due):
            status = statuses[each.row.name]
            found += [*_missed(each, causes), *_stale(each, status)]
            state = state._replace(checked=each.due.date, stale=status.observations_stale)
        if each.row.id in watched:
            status = statuses[each.row.name]
            found += changes(status, each.watch.announced_health)
            check_at = min(check_at, next_change(each.config, each.now))
            state = state._replace(check_at=check_at, announced_health=digest(status.health))
        watches[each.row.id] = state
    if found:
        announce(Link(transaction.connection), found, transaction.now(), wishes)
    watch.save(transaction.connection, watches)


def _missed(schedule: Schedule, causes: Causes) -> Iterator[Event]:
    for at in schedule.rounds:
        if not schedule.is_new(at) or schedule.is_out(at):
            continue
        if not schedule.config.auto_issue:
            cause = "No noon call has issued the round."
        elif schedule.now >= at.end:
            cause = "The round ended before a server could issue it."
        else:
            cause = causes.get(at.date, "No expert has submitted a forecast of the round.")
        deadline = schedule.calendar.stamp(schedule.deadline(at))
        yield events.missed(schedule.row.name, at.date, deadline, cause)


def _stale(schedule: Schedule, status: Status) -> Iterator[Event]:
    """A spell lasts for as long as the observations do not catch up with a deadline."""
    calendar = schedule.calendar
    until = status.observed_until.timestamp() if status.observed_until else None
    caught_up = (until or 0) > calendar.round(schedule.checked).cutoff - calendar.resolution
    if status.observations_stale and (caught_up or not schedule.watch.stale):
        yield events.stale(schedule.row.name, calendar, schedule.due, until)
