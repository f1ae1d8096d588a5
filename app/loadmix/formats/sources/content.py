"""One file in its role, as runs and as values that have no issue time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_duration
from loadmix.domain.expert_quantiles import by_expert
from loadmix.domain.panel import Panel
from loadmix.domain.runs import Run, covariate_run, expert_run
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown
from loadmix.formats.cells import distinct
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.parsing import ParsedFile, parse_file
from loadmix.formats.reader import Columns, goals_of, panel_of
from loadmix.formats.sources.role import FileRole, choose_columns
from loadmix.formats.tables.context_columns import CONFIDENCE
from loadmix.formats.tables.quantile_columns import Quantile
from loadmix.formats.tables.roles import Roles
from loadmix.formats.times.issue_times import UNDATED
from loadmix.formats.values.fit import fit
from loadmix.formats.values.pivot import Pivot

MOST_RUNS_IN_FILE = 100_000
_LONGEST_LOOK_BACK = 7 * DAY  # a run may begin with some of the past, but hardly with more
_LONGEST_LEAD = 60 * DAY  # from a run's issue to its first slot


class FileContent(NamedTuple):
    """On the series' grid and in its unit."""

    runs: list[Run]  # in the order of their issue times
    undated: Panel | None  # the observations, and any forecasts and covariates with no issue time
    sites: tuple[str, ...]
    notes: tuple[Note, ...]
    how: tuple[str, ...]


def read_content(
    data: bytes,
    options: ReadOptions,
    role: FileRole,
    calendar: Calendar,
    *,
    unit: str | None = None,
    sites: tuple[str, ...] = (),
    file_name: str = "",
) -> FileContent:
    """`sites` are those that the file must keep to. Without them, it may name any or none."""
    if role.kind == "covariate":  # daily weather holds for its whole day
        options = options.model_copy(update={"fill": options.fill or "repeat"})
    file = parse_in_role(data, options, role, calendar.timezone, calendar, sites)
    reader = _ContentReader(file, options, role, calendar, unit, file_name)
    dated, undated = reader.split()
    runs = [run for issued in reader.issue_times(dated) for run in reader.runs(dated, issued)]
    _check_timing(runs, calendar, file.account)
    panel = reader.panel(undated) if undated else None
    reader.pivot.report(file.account)
    # Each run raises the same warnings, or ones that differ only in the time they quote.
    notes = {(note.code, note.detail.partition(":")[0]): note for note in file.account.notes[::-1]}
    spread = role.kind == "covariate"
    kept = [note for note in notes.values() if not (spread and note.code == "filled")]
    return FileContent(runs, panel, file.layout.sites, tuple(kept[::-1]), tuple(file.account.how))


def _check_timing(runs: Sequence[Run], calendar: Calendar, account: Account) -> None:
    for run in [run for run in runs if run.issued - run.starts[0] > _LONGEST_LOOK_BACK][:1]:
        detail = (
            f"{shown(run.column.name)} is dated {calendar.stamp(run.issued)}, long after its slot "
            f"at {calendar.stamp(run.starts[0])}, which it therefore cannot serve. If that is just "
            f"when the file was exported, give {option('issued_column', 'none')}."
        )
        account.warn("issued_after_slots", detail)
    for run in [run for run in runs if run.starts[0] - run.issued > _LONGEST_LEAD][:1]:
        detail = (
            f"{shown(run.column.name)} is dated {calendar.stamp(run.issued)}, months before its "
            f"first slot at {calendar.stamp(run.starts[0])}. If the date is wrong, rounds will use "
            "the run before they could have had it."
        )
        account.warn("issued_long_before", detail)


def parse_in_role(
    data: bytes,
    options: ReadOptions,
    role: FileRole,
    timezone: str,
    calendar: Calendar | None = None,
    sites: tuple[str, ...] = (),
) -> ParsedFile:
    return parse_file(data, options, timezone, calendar, role.kind in ("any", "expert"), sites)


def read_runs(
    data: bytes,
    options: ReadOptions,
    role: FileRole,
    calendar: Calendar,
    default_issued: int,
    *,
    unit: str | None = None,
    sites: tuple[str, ...] = (),
    file_name: str = "",
) -> FileContent:
    """A file that is sent as runs. With no issue time, it is one run issued at the default."""
    read = read_content(data, options, role, calendar, unit=unit, sites=sites, file_name=file_name)
    if read.undated is None:
        return read
    return read._replace(runs=[*read.runs, *runs_of(read.undated, default_issued)], undated=None)


def runs_of(panel: Panel, issued: int) -> Iterator[Run]:
    """A run for each expert and covariate that has a value, without the slots where it has none."""

    def filled(*columns: Floats) -> tuple[Ints, Ints]:
        given = ~np.isnan(columns).all(axis=0).reshape(len(panel.times), -1)
        slots = given.any(axis=1)
        return panel.times[slots], np.flatnonzero(slots.repeat(given.shape[1]))

    quantiles = by_expert(panel.expert_quantiles)
    for name, values in zip(panel.experts, panel.forecasts.T, strict=True):
        levels = quantiles.get(name, {})
        starts, rows = filled(values, *levels.values())
        if len(starts):
            levels = {level: column[rows] for level, column in levels.items()}
            yield expert_run(name, issued, starts, values[rows], levels)
    for name, values in panel.covariates.items():
        starts, rows = filled(values)
        if len(starts):
            yield covariate_run(name, issued, starts, values[rows])


class _ContentReader:
    def __init__(
        self,
        file: ParsedFile,
        options: ReadOptions,
        role: FileRole,
        calendar: Calendar,
        unit: str | None,
        file_name: str,
    ) -> None:
        self.file, self.options, self.role, self.calendar = file, options, role, calendar
        layout, account = file.layout, file.account
        roles = choose_columns(layout.variables, role, options, account)
        if role.kind == "observed":
            issued = file.issue_times_if_readable()
        else:
            issued = file.issue_times(file_name)
        variables, self.roles = [layout.variables[at] for at in roles.all], roles.renumbered()
        self.goals = goals_of(variables, self.roles, unit, True, options, account)
        self.pivot = Pivot(file.table, layout, variables, file.timeline, issued, options)
        self.is_dated = issued is not None
        steps = distinct(file.timeline.lengths).tolist()
        account.say(f"Values: {listed([variable.name for variable in variables])}")
        account.say(f"Step: {' to '.join(map(format_duration, sorted({steps[0], steps[-1]})))}")

    def split(self) -> tuple[list[int], list[int]]:
        """The ranks of the variables that come in runs, and of the others."""
        roles = self.roles
        dated = {at for at in roles.all if at != roles.observed and self._has_issue_times(at)}
        dated |= {quantile.expert for at, quantile in roles.quantiles.items() if at in dated}
        dated |= {at for at, quantile in roles.quantiles.items() if quantile.expert in dated}
        names = {at: self.goals[at].name for at in roles.covariates}
        confidences = {at for at, name in names.items() if name.lower().startswith(CONFIDENCE)}
        dropped = confidences if dated & set(roles.experts) else set()
        if dropped:
            detail = f"Runs carry no confidence. Left out: {listed([names[at] for at in dropped])}."
            self.file.account.warn("columns_ignored", detail)
        dated -= confidences
        for at in dated:
            self._check_dated(at)
        return sorted(dated), [at for at in roles.all if at not in dated | dropped]

    def _has_issue_times(self, rank: int) -> bool:
        issued = self.pivot.filled[rank].issued
        return self.is_dated and bool(len(issued) == 0 or issued[-1] != UNDATED)

    def _check_dated(self, rank: int) -> None:
        for row in self.pivot.filled[rank].of(UNDATED)[:1]:
            detail = (
                f"{self.file.table.row(row).capitalize()} gives {shown(self.goals[rank].name)} a "
                "value and no issue time, though other rows have one. Fill it in, or remove the "
                f"row. To ignore all the issue times, give {option('issued_column', 'none')}."
            )
            raise InvalidInput("missing_issue_time", detail, "issued_column")

    def issue_times(self, ranks: Sequence[int]) -> list[int]:
        found = [distinct(self.pivot.filled[at].issued) for at in ranks]
        times: list[int] = distinct(np.concatenate([np.empty(0, np.int64), *found])).tolist()
        limits.check_count(len(times), MOST_RUNS_IN_FILE, "issue times")
        return times

    def runs(self, ranks: Sequence[int], issued: int) -> Iterator[Run]:
        return runs_of(self.panel(ranks, issued), issued)

    def panel(self, ranks: Sequence[int], issued: int | None = None) -> Panel:
        """Of one run; or else of every row, where a revised observation replaces the earlier."""
        file, goals = self.file, [self.goals[at] for at in ranks]
        in_file = self.pivot.values(ranks, issued, latest=issued is None and self.is_dated)
        fitted = fit(in_file, goals, self.calendar, file.row_at, self.options, file.account)
        times, values = fitted.times, fitted.values
        if issued is None and self.is_dated:  # the other slots are those of the runs' rows
            filled = ~np.isnan(values).all(axis=(0, 2))
            times, values = times[filled], values[:, filled]
        values, roles = values.reshape(len(ranks), -1), _among(self.roles, ranks)
        read = Columns(
            times, file.layout.sites, goals, values, roles, fitted.resolution, file.account
        )
        return _renamed(panel_of(read), self.role)


def _among(roles: Roles, ranks: Sequence[int]) -> Roles:
    """The roles of some of the variables, as ranks among those."""
    new = {at: rank for rank, at in enumerate(ranks)}
    return Roles(
        None if roles.observed is None else new.get(roles.observed),
        [new[at] for at in roles.experts if at in new],
        [new[at] for at in roles.covariates if at in new],
        {
            new[at]: Quantile(new[q.expert], q.level)
            for at, q in roles.quantiles.items()
            if at in new
        },
    )


def _renamed(panel: Panel, role: FileRole) -> Panel:
    """The one expert or covariate of a named role takes that name."""
    if role.kind == "expert":
        quantiles = {(role.name, level): q for (_, level), q in panel.expert_quantiles.items()}
        return replace(panel, experts=(role.name,), expert_quantiles=quantiles)
    if role.name:
        return replace(panel, covariates={role.name: next(iter(panel.covariates.values()))})
    return panel
