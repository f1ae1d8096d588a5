"""Applies one call to each of several series, in one transaction."""

import logging
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from pydantic import BaseModel

from loadmix.service.once import Attempt, Once
from loadmix.service.series.stored import Series
from loadmix.service.state.read_ahead import read_ahead
from loadmix.service.transaction import Caller, Transaction
from loadmix.store import series as series_table
from loadmix.store.database import UNAVAILABLE

log = logging.getLogger(__name__)

GROUP = 20  # series in a transaction: a quarter of a second's work, which others may wait behind
LONGEST_GROUP = 0.5  # seconds, after which a group of slow series begins no other


class Job(NamedTuple):
    series: str
    act: Callable[[Series], BaseModel]
    reason: str | None = None
    attempt: Attempt | None = None


class Outcome(NamedTuple):
    status: int
    body: bytes
    replayed: bool = False


def apply_together(
    caller: Caller, jobs: Sequence[Job]
) -> tuple[dict[str, Outcome | Exception], list[str]]:
    """What became of each job, and the series that there was no time for.

    A job in neither must be applied alone: its series is locked or unknown, or the database
    refused something of the group's. So must one that came to `TooSlow`.
    """
    results: dict[str, Outcome | Exception] = {}
    try:
        with caller.write() as transaction:
            rows = series_table.lock_free(transaction.connection, [job.series for job in jobs])
            read_ahead(transaction.connection, [transaction.open(row) for row in rows])
            waiting = [job for job in jobs if job.series in transaction.opened]
            once = Once(transaction, [job.attempt for job in waiting if job.attempt])
            deadline = time.monotonic() + LONGEST_GROUP
            while waiting and not (results and time.monotonic() > deadline):
                job = waiting.pop(0)
                results[job.series] = _or_undone(transaction, once, job)
            once.keep()
    except UNAVAILABLE:
        raise
    except Exception:
        log.exception("group_failed")
        return {}, []
    return results, [job.series for job in waiting]


def apply_alone(caller: Caller, job: Job) -> Outcome:
    with caller.write() as transaction:
        series = transaction.series(job.series)
        once = Once(transaction, [job.attempt] if job.attempt else [])
        outcome = _apply(series, once, job)
        once.keep()
    return outcome


def _or_undone(transaction: Transaction, once: Once, job: Job) -> Outcome | Exception:
    series = transaction.series(job.series)
    series.store.link.keep_brief()
    try:
        with series.store.link.holding_back():
            return _apply(series, once, job)
    except UNAVAILABLE:
        raise
    except Exception as error:
        del transaction.opened[job.series]
        return error


def _apply(series: Series, once: Once, job: Job) -> Outcome:
    series.source = series.source._replace(reason=job.reason or series.source.reason)

    def act() -> tuple[int, bytes]:
        return 200, job.act(series).model_dump_json().encode()

    return Outcome(*(once.run(job.attempt, act) if job.attempt else act()))
