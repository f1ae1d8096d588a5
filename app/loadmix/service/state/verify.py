"""Compares what is stored with a fresh replay of the facts."""

import datetime
from collections.abc import Iterator

import numpy as np

from loadmix.domain.warning import Note
from loadmix.domain.windows import FOREVER
from loadmix.engine import snapshot
from loadmix.engine.learner import Learner
from loadmix.service.ledger import Caller, Ledger, reading, writing
from loadmix.service.state.catch_up import catch_up, forget, isolated
from loadmix.service.state.checkpoints import RuleTrack, every_track
from loadmix.service.stored_forecast import Forecast, close
from loadmix.store.blobs import UNREADABLE, unpack
from loadmix.store.owned import Owned


def verify(caller: Caller, series: str) -> list[str]:
    """Each disagreement, in words. Takes no lock, so it can run beside the service."""
    with reading(caller, series) as ledger:
        problems = [*_check_versions(ledger)]
        try:
            summary = _summary(ledger)
        except UNREADABLE:
            return [*problems, "the stored inputs cannot be read: restore them from a backup"]
        problems += [
            f"{name} is {getattr(ledger, name)}, but the rounds say {value}"
            for name, value in summary.items()
            if getattr(ledger, name) != value
        ]
        failures: list[Note] = []
        for rank, track in enumerate(every_track(ledger)):
            with isolated(track, failures):
                problems += [f"{track.name}: {what}" for what in _check_track(track, rank == 0)]
        return problems + [failure.detail for failure in failures]


def repair(caller: Caller, series: str) -> None:
    """Rebuild all that is derived. Inputs, versions and pinned states are not touched."""
    with writing(caller, series) as ledger:
        try:
            ledger.summarise(**_summary(ledger))
        except UNREADABLE:
            return  # there is nothing to rebuild from
        forget(ledger, keep=[])
        catch_up(ledger)
        ledger.record("repair")


def _summary(ledger: Ledger) -> dict[str, datetime.date | int | None]:
    last_issued, observed_until = None, None
    for sheet in ledger.sheets():
        if sheet.version:
            last_issued = sheet.round.date
        if (until := sheet.observed_until()) is not None:
            observed_until = until
    return {"last_issued": last_issued, "observed_until": observed_until}


def _check_versions(ledger: Ledger) -> Iterator[str]:
    versions, rounds = ledger.store.versions, ledger.store.rounds
    stored = set()
    for row in versions.stream():
        if row.rank == 0:
            stored.add((row.date, row.version))
        try:
            Forecast.unpack(row.arrays)
        except UNREADABLE:
            yield f"version {row.version} of {row.date} cannot be read"
    counts = rounds.find(only=["date", "version"])
    expected = {(day, number) for day, count in counts for number in range(1, count + 1)}
    for day, number in sorted(stored ^ expected):
        state = "is missing" if (day, number) in expected else "is unknown to its round"
        yield f"version {number} of {day} {state}"


def _check_track(track: RuleTrack, flags: bool) -> Iterator[str]:
    ledger, learner = track.ledger, track.fresh()
    checkpoints, replays = ledger.store.checkpoints, ledger.store.replays
    due = [row.date for row in checkpoints.find(*track.mine(checkpoints), only=["date"])]
    newest = max(due, default=datetime.date.min)

    def check_states(until: datetime.date) -> Iterator[str]:
        while due and due[0] <= until:
            day = due.pop(0)
            learner.advance(ledger.calendar.round(day).cutoff)
            if not _same_state(learner, _blob(track, checkpoints, day)):
                yield f"the state for {day} differs from a replay"

    for day in ledger.days():
        date = day.round.date
        yield from check_states(date)
        learner.advance(day.round.cutoff)
        outline = Forecast.of(learner.issue(day), track.setup.quantiles).outline()
        if date < newest and not _same_outline(outline, _blob(track, replays, date)):
            yield f"the replayed forecast of {date} differs"
    yield from check_states(datetime.date.max)
    if flags:
        learner.advance(FOREVER)
        if {(row.start, row.site) for row in ledger.store.flags.find()} != learner.flagged.keys():
            yield "the flagged observations differ from a replay"


def _blob(track: RuleTrack, table: Owned, day: datetime.date) -> bytes:
    row = table.last(*track.mine(table), table.c.date == day)
    return b"" if row is None else bytes(row.arrays)


def _same_state(learner: Learner, blob: bytes) -> bool:
    try:
        stored, fresh = unpack(blob), snapshot.save(learner)
    except UNREADABLE:
        return False
    return stored.keys() == fresh.keys() and all(
        close(array, stored[name])
        if array.dtype.kind == "f"
        else np.array_equal(array, stored[name])
        for name, array in fresh.items()
    )


def _same_outline(outline: Forecast, blob: bytes) -> bool:
    try:
        return outline.matches(Forecast.unpack(blob))
    except UNREADABLE:
        return False
