"""Copies a series' inputs into a new one with other settings, as imported history.

The source is only read, and before the copy is written, so its noon call never waits for this.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.experts import Expert
from loadmix.domain.limits import MOST_VALUES_IN_IMPORT, check_name
from loadmix.domain.panel import Panel
from loadmix.domain.resampling import Resampler, SlotEdges
from loadmix.domain.round_inputs import CONFIDENCE, COVARIATE, FORECAST, Column, RoundInputs
from loadmix.domain.runs import Run
from loadmix.domain.settings import SeriesConfig
from loadmix.domain.warning import Note, warn
from loadmix.domain.windows import FOREVER
from loadmix.errors import Conflict, InvalidInput
from loadmix.formats.spelling.units import is_energy
from loadmix.schemas.series import SeriesView
from loadmix.service.experts.enrol import enrol
from loadmix.service.observations.exclude import exclude
from loadmix.service.observations.observe import Tally, observe_rounds
from loadmix.service.series.settings import amended, checked, find_or_create, view_of
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller, Transaction
from loadmix.service.transfer.history import import_panel

_OBSERVED, _CONFIRMED = Column("observed", ""), Column("confirmed", "")


class Copy(NamedTuple):
    """A series' inputs, on the grid and the sites of `config`."""

    source: str
    config: SeriesConfig
    submitted: Panel
    confirmed: Panel  # the observations alone that were sent with `confirm`
    runs: Sequence[Run]
    deactivated: Sequence[Expert]
    exclusions: Sequence[tuple[int, int, str | None]]  # from, until, site
    notes: Sequence[Note]


def read_copy(caller: Caller, source: str, changes: Mapping[str, Any]) -> Copy:
    with caller.reading(source) as series:
        old = series.config
    config = checked(amended(old, changes))
    _check_comparable(old, config)
    with caller.reading(source) as series:
        if series.config != old:
            raise Conflict("series_changed", "The series' settings have just changed. Try again.")
        return _Copier(series, config).copy()


def write_copy(transaction: Transaction, name: str, copy: Copy) -> SeriesView:
    series, created = find_or_create(transaction, check_name(name, "name", False), copy.config)
    if not created:
        detail = f"Series {name!r} exists. Delete it, or copy under another name."
        raise Conflict("series_exists", detail, "name")
    series.record("copy", source=copy.source)
    # These come first, so that the rules learn only once.
    for start, until, site in copy.exclusions:
        exclude(series, start, until, site)
    for old in (each for each in copy.deactivated if each.name not in series.builtins):
        enrol(series, [old.name], old.first_date, old.first_date)
        series.store.experts.change(series.experts[old.name]._replace(switch_offs=old.switch_offs))
        series.forget()
    if not np.isnan(copy.confirmed.observed).all():
        days = copy.confirmed.days(series.calendar)
        observe_rounds(Tally(series, confirm=True), ((day.round, day.observed) for day in days))
    imported = import_panel(series, copy.submitted, runs=copy.runs)
    notes = (note for note in imported.warnings if note.code != "expert_deactivated")
    return view_of(series, [*copy.notes, *notes])


def _check_comparable(old: SeriesConfig, new: SeriesConfig) -> None:
    if new.unit != old.unit:
        detail = f"A copy keeps the unit, {old.unit}. To convert, import files with `file_unit`."
        raise InvalidInput("would_reinterpret", detail, "unit")
    if (old.sites or new.sites) and not set(old.sites) & set(new.sites):
        detail = "The copy would share no site with the series, and so have no history."
        raise InvalidInput("would_reinterpret", detail, "sites")


@dataclass
class _Copier:
    series: Series
    config: SeriesConfig

    def copy(self) -> Copy:
        series, sites = self.series, self.config.sites
        rounds = list(series.rounds())
        present = [each for each in series.experts.values() if not each.retired]
        names = {each.name for each in present}
        runs = series.store.runs.reaching(-FOREVER, FOREVER, series.present_names())
        runs = [run for run in runs if run.withdrawn == inf and _is_kept(run.column, names)]
        exclusions = [
            (each.start, each.until, site)
            for each in series.store.exclusions.standing()
            if (site := None if each.site is None else series.site(each.site)) in (None, *sites)
        ]
        return Copy(
            series.name,
            self.config,
            *self._panels(rounds, names),
            [self._run(run) for run in runs],
            [each for each in present if each.deactivated],
            exclusions,
            list(self._notes(rounds)),
        )

    def _panels(self, rounds: Sequence[RoundInputs], experts: set[str]) -> tuple[Panel, Panel]:
        """What was submitted and observed, and the observations that were confirmed."""
        times, columns = self._columns(rounds, experts)
        sites, blank = tuple(self.config.sites), np.full(len(columns[_OBSERVED]), np.nan)
        names = tuple(sorted(column.name for column in columns if column.kind == FORECAST))

        def table(kind: str) -> Floats:
            parts = (columns.get(Column(kind, name), blank) for name in names)
            return np.column_stack([np.empty((len(blank), 0)), *parts])

        doubted = any(column.kind == CONFIDENCE for column in columns)
        submitted = Panel(
            times,
            columns[_OBSERVED],
            names,
            table(FORECAST),
            {key.name: values for key, values in columns.items() if key.kind == COVARIATE},
            np.nan_to_num(table(CONFIDENCE), nan=1.0) if doubted else None,
            sites,
            {(key.name, at): values for key, values in columns.items() if (at := key.level)},
        )
        confirmed = np.where(columns[_CONFIRMED] > 0, columns[_OBSERVED], np.nan)
        return submitted, Panel(times, confirmed, (), np.empty((len(blank), 0)), sites=sites)

    def _columns(
        self, rounds: Sequence[RoundInputs], experts: set[str]
    ) -> tuple[Ints, dict[Column, Floats]]:
        if not rounds:
            return np.empty(0, np.int64), dict.fromkeys((_OBSERVED, _CONFIRMED), np.empty(0))
        by_round = [
            _submitted(each, experts) | {_OBSERVED: each.observed, _CONFIRMED: each.confirmed * 1.0}
            for each in rounds
        ]
        resampler = self._resampler(
            np.concatenate([each.round.starts for each in rounds]),
            np.concatenate([each.round.ends for each in rounds]),
        )
        keys = sorted({key for columns in by_round for key in columns})
        rows = len(resampler.new.starts) * (len(self.config.sites) or 1)
        if len(keys) * rows > MOST_VALUES_IN_IMPORT:
            detail = f"The copy would hold over {MOST_VALUES_IN_IMPORT:,} values."
            raise InvalidInput("import_too_large", detail, "resolution")
        columns = {}
        for key in keys:
            parts = (each.get(key, each[_OBSERVED] * np.nan) for each in by_round)
            values = np.concatenate(list(parts))
            if key.kind == CONFIDENCE:
                values = np.nan_to_num(values, nan=1.0)
            columns[key] = self._resampled(resampler, key, values)
        return resampler.new.starts, columns

    def _run(self, run: Run) -> Run:
        old = SlotEdges.touching(self.series.calendar, run.starts, run.starts + 1)
        resampler = self._resampler(run.starts, old.ends[old.starts.searchsorted(run.starts)])
        values, *quantiles = (
            self._resampled(resampler, run.column, each)
            for each in (run.values, *run.quantiles.values())
        )
        levels = dict(zip(run.quantiles, quantiles, strict=True))
        return Run(run.column, run.issued, resampler.new.starts, values, levels)

    def _resampler(self, starts: Ints, ends: Ints) -> Resampler:
        return Resampler(
            SlotEdges(starts, ends), SlotEdges.touching(self.config.calendar, starts, ends)
        )

    def _resampled(self, resampler: Resampler, column: Column, values: Floats) -> Floats:
        old, new = self.series.config.sites, self.config.sites
        in_unit = column.kind not in (COVARIATE, CONFIDENCE, _CONFIRMED.kind)
        resample = resampler.total if in_unit and is_energy(self.config.unit) else resampler.mean
        table = resample(values.reshape(-1, len(old) or 1))
        if old != new:
            blank = np.full(len(table), np.nan)
            parts = [table[:, old.index(site)] if site in old else blank for site in new]
            table = np.column_stack(parts)
        return table.ravel()

    def _notes(self, rounds: Sequence[RoundInputs]) -> Iterator[Note]:
        old, new = self.series.calendar, self.config.calendar
        if rounds and new.resolution != old.resolution:
            reason = "finer" if new.resolution < old.resolution else "coarser"
            yield warn("history_resampled", reason=reason)
        submitted = [each for each in rounds if _submitted(each, set(each.forecasts))]
        if submitted and _is_issued_sooner(new, submitted[-1]):
            yield warn("history_flatters")


def _is_kept(column: Column, experts: set[str]) -> bool:
    return column.kind == COVARIATE or (column.is_experts and column.name in experts)


def _submitted(inputs: RoundInputs, experts: set[str]) -> dict[Column, Floats]:
    """Without what the round took from runs, which are copied as runs."""
    found = {}
    for column, values in inputs.columns.items():
        if not _is_kept(column, experts):
            continue
        lead = Column(FORECAST, column.name) if column.is_experts else column
        if lead not in inputs.from_runs:
            found[column] = values
        elif not np.isnan(rest := np.where(np.isnan(inputs.from_runs[lead]), values, np.nan)).all():
            found[column] = rest
    return found


def _is_issued_sooner(calendar: Calendar, inputs: RoundInputs) -> bool:
    """Whether the calendar asks for some slot of a round before that round was due."""
    return calendar.round(calendar.date_of(inputs.round.start)).issue_at < inputs.round.issue_at
