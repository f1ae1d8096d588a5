"""Replays a panel through the engine that the service runs."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from loadmix.arrays import Bools, Floats, Ints
from loadmix.domain.calendar import Round
from loadmix.domain.panel import Day, Panel
from loadmix.engine.builtin_experts.catalogue import with_builtins
from loadmix.engine.learner import History, Issued, Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput, Note
from loadmix.evaluation.record import Record, Track
from loadmix.rules.catalogue import parse_spec
from loadmix.rules.core.holidays import check_country

Update = Literal["round", "slot"]
Progress = Callable[[int], None]

_FILLS = {
    "fallback_used": "filled from the observation a week earlier, else a day earlier",
    "no_awake_expert": "left without a forecast, as nothing was observed a week or a day earlier",
}


def run_backtest(
    panel: Panel,
    setup: Setup,
    rules: Sequence[str],
    update: Update = "round",
    progress: Progress | None = None,
    builtins: Sequence[str] = (),
) -> Record:
    """Each rule's forecasts of a panel, as the service would have issued them.

    With `update="slot"` every slot is a round of its own, issued as it starts. `progress` is
    given the number of slots just done: they add up to the panel's, for each distinct rule.
    `builtins` names built-in experts to add to the panel.
    """
    if update not in ("round", "slot"):
        detail = f"update is 'round' or 'slot', not {update!r}."
        raise InvalidInput("invalid_update", detail, "update")
    specs = {text: parse_spec(text) for text in rules}
    country = None if setup.country is None else check_country(setup.country)
    setup = replace(setup, sites=panel.sites, country=country)
    days = _days(panel, setup)
    if builtins:
        panel = with_builtins(panel, setup, builtins)
        days = _days(panel, setup)
    frame, delay = setup.frame, setup.calendar.observation_delay
    if update == "slot":
        frame = frame._replace(gap=delay)

    def history() -> Iterator[Day]:
        return iter(days) if update == "round" else _slot_by_slot(days, delay, setup.width)

    learners = {text: Learner(spec.build(frame), setup, history) for text, spec in specs.items()}
    tracks = {text: _run(panel, each, history, progress) for text, each in learners.items()}
    return Record(setup.calendar, panel, tracks, country=country)


def _days(panel: Panel, setup: Setup) -> list[Day]:
    try:
        return list(panel.days(setup.calendar))
    except InvalidInput as error:
        if error.code != "off_grid":
            raise
        remedy = "Set the resolution, and the issue and lead times, which place the grid, to fit."
        raise InvalidInput(error.code, f"{error.detail} {remedy}", error.field) from None


def _slot_by_slot(days: Sequence[Day], delay: int, width: int) -> Iterator[Day]:
    horizon = np.zeros(1, np.int64)
    for day in days:
        at = day.round
        for rank, start in enumerate(at.starts.tolist()):
            slot, rows = slice(rank, rank + 1), slice(rank * width, (rank + 1) * width)
            grid = at.starts[slot], at.ends[slot], at.local[slot], at.phase[slot], horizon
            yield Day(
                Round(at.date, start, start - delay, *grid),
                day.experts,
                day.forecasts[rows],
                day.observed[rows],
                {name: values[rows] for name, values in day.covariates.items()},
                None if day.confidence is None else day.confidence[rows],
            )


def _run(panel: Panel, learner: Learner, history: History, progress: Progress | None) -> Track:
    sheet = _Sheet(panel, learner.setup)
    last = None
    for last, issued in learner.replay(history()):
        slots = sheet.write(last.round, issued)
        if progress:
            progress(slots)
    if last is not None:
        learner.advance(last.round.end)
    return sheet.track(learner)


class _Sheet:
    """Lays the rounds of one rule on the rows of the panel, which may lack some of their slots."""

    def __init__(self, panel: Panel, setup: Setup) -> None:
        self.panel, self.setup, self.width = panel, setup, setup.width
        rows = len(panel.observed)
        self.values = np.empty(rows)
        self.weights = np.empty((rows, len(panel.experts)))
        self.quantiles = np.empty((rows, len(setup.quantiles)))
        self.correction: Floats | None = None
        self.notes: list[Note] = []
        self.done = 0
        rank = {name: rank for rank, name in enumerate(sorted(panel.experts))}
        self.columns = np.array([rank[name] for name in panel.experts], dtype=np.int64)

    def write(self, at: Round, issued: Issued) -> int:
        """Returns how many of the round's slots the panel has."""
        times, width = self.panel.times, self.width
        first, last = self.done, self.done + len(at.starts)
        kept: slice | Ints = slice(None)
        if last > len(times) or times[last - 1] != at.starts[-1]:
            last = int(times.searchsorted(at.end))
            ranks = at.starts.searchsorted(times[first:last])
            kept = (ranks[:, None] * width + np.arange(width)).ravel()
        rows, self.done = slice(first * width, last * width), last
        self.values[rows] = issued.values[kept]
        issued.weights[kept].take(self.columns, 1, self.weights[rows], "clip")
        if issued.quantiles is not None:
            self.quantiles[rows] = issued.quantiles[kept]
        if last > first:
            self.notes += issued.notes
        if issued.correction is not None:
            self._correct(rows, issued.correction[kept], padded=last - first < len(at.starts))
        return last - first

    def _correct(self, rows: slice, correction: Floats, padded: bool) -> None:
        if self.correction is None:
            if padded and not correction.any():  # only the fill of slots that the panel lacks
                return
            self.correction = np.zeros(len(self.values))
        self.correction[rows] = correction

    def track(self, learner: Learner) -> Track:
        missing = np.isnan(self.values)
        notes = [note for note in self.notes if note.code not in _FILLS]
        if len(notes) < len(self.notes):
            notes += self._fills(missing)
        self.weights[missing] = np.nan
        if self.correction is not None:
            self.correction[missing] = np.nan
        return Track(
            self.values,
            self.correction,
            dict(zip(self.setup.quantiles, self.quantiles.T.copy(), strict=True)),
            self.weights,
            learner.rule.parameters(),
            (*notes, *self._flags(learner)),
        )

    def _fills(self, missing: Bools) -> Iterator[Note]:
        """The engine's notes also count the slots that pad a round, so these replace them."""
        filled = ~self.weights.any(axis=1) & ~missing
        for (code, outcome), rows in zip(_FILLS.items(), (filled, missing), strict=True):
            if rows.any():
                where = self._where(self.panel.times[np.flatnonzero(rows) // self.width])
                yield Note(code, f"No expert is awake on {where}: {outcome}.")

    def _flags(self, learner: Learner) -> Iterator[Note]:
        starts = defaultdict(list)
        for (start, _), why in learner.flagged.items():
            starts[why].append(start)
        for why, found in starts.items():
            where = self._where(np.array(found))
            detail = f"The observations of {where}, are scored but not learned from: {why}."
            yield Note("observation_suspect", detail)

    def _where(self, starts: Ints) -> str:
        count, first = len(np.unique(starts)), self.setup.calendar.stamp(starts.min())
        return f"{count} slots, the first at {first}" if count > 1 else f"1 slot, at {first}"
