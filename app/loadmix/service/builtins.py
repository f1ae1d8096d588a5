"""The submissions of built-in experts."""

from collections.abc import Collection
from datetime import date

import numpy as np

from loadmix.domain.alignment import Placed
from loadmix.domain.sealing import Entries
from loadmix.domain.warning import Note
from loadmix.service.ledger import Ledger
from loadmix.service.state.catch_up import isolated
from loadmix.service.state.checkpoints import RuleTrack


def submit_builtins(ledger: Ledger, entries: Entries, notes: list[Note]) -> list[str]:
    """Let them forecast a round from what is known now. Returns those whose values changed."""
    sheet, names = entries.sheet, []
    for builtin in ledger.config.builtin_experts:
        track = RuleTrack.of_builtin(ledger, builtin)
        with isolated(track, notes):
            values = track.learner_at(sheet.round.date).issue(sheet.day({})).values
            entries.write(sheet.forecasts, {track.name: Placed(values, ~entries.sealed)})
            names += [track.name] * (track.name in entries.changed)
    return names


def backfill(ledger: Ledger, first: date, skip: Collection[str] = ()) -> list[Note]:
    """Give the imported rounds from `first` on what each built-in expert would have said."""
    notes: list[Note] = []
    for builtin in ledger.config.builtin_experts:
        track = RuleTrack.of_builtin(ledger, builtin)
        if track.name not in skip:
            with isolated(track, notes):
                _backfill(ledger, track, first)
    return notes


def _backfill(ledger: Ledger, track: RuleTrack, first: date) -> None:
    rounds = ledger.store.rounds
    found = rounds.find(rounds.c.date >= first, only=["date", "imported", "version"])
    imported = {row.date for row in found if row.imported and not row.version}
    if not imported:
        return
    ledger.enrol([track.name], min(imported), max(imported))
    for day, issued in track.replay(min(imported), max(imported)):
        if day.round.date in imported:
            sheet = ledger.sheet(day.round.date)
            held = sheet.forecasts.get(track.name)
            if held is None or not np.array_equal(held, issued.values, equal_nan=True):
                sheet.forecasts[track.name] = issued.values
                ledger.save(sheet, submissions=sheet.packed_submissions())
                ledger.outdate(day.round.date)
