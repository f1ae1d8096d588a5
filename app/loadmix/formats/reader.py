"""Any readable file, as a panel or as named columns."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.domain.calendar import Calendar
from loadmix.domain.durations import DAY, format_duration
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note
from loadmix.domain.zones import find_zone
from loadmix.errors import InvalidInput
from loadmix.formats.account import Account, listed
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.parsing import parse_file
from loadmix.formats.spelling.quantiles import quantile_name
from loadmix.formats.spelling.units import known_unit, same_unit, without_unit
from loadmix.formats.tables.context_columns import read_context
from loadmix.formats.tables.roles import Need as Need
from loadmix.formats.tables.roles import Roles, assign_roles
from loadmix.formats.tables.variable import Variable
from loadmix.formats.times.issue_times import UNDATED
from loadmix.formats.times.zones import offsets_at
from loadmix.formats.values.fit import Goal, fit
from loadmix.formats.values.pivot import FileValues, Pivot


class SlotIssues(NamedTuple):
    """When the values of a file that is read as one table were forecast."""

    column: str
    latest: Ints  # for each slot; UNDATED where no row tells


class Reading(NamedTuple):
    panel: Panel
    resolution: int  # seconds
    unit: str | None
    notes: tuple[Note, ...]  # what was dropped, averaged or converted
    how: tuple[str, ...]
    issued: SlotIssues | None = None


class Columns(NamedTuple):
    """A file's numeric columns in its own order, with a row for each slot and site."""

    times: Ints
    sites: tuple[str, ...]
    goals: list[Goal]  # each column's name and units
    values: Floats  # [columns, rows]
    roles: Roles
    resolution: int
    account: Account
    issued: SlotIssues | None = None


def read_panel(
    data: bytes,
    options: ReadOptions,
    *,
    timezone: str,
    calendar: Calendar | None = None,
    unit: str | None = None,
    need: Need = "both",
    sites: tuple[str, ...] = (),
) -> Reading:
    """Read onto the grid of `calendar` and in `unit`; without them, as the file has it."""
    read = read_columns(
        data, options, timezone=timezone, calendar=calendar, unit=unit, need=need, sites=sites
    )
    panel, account = panel_of(read), read.account
    observed = [] if read.roles.observed is None else [read.goals[read.roles.observed].name]
    found = {
        "Observed": observed,
        "Experts": panel.experts,
        "Quantiles": [quantile_name(*each) for each in panel.expert_quantiles],
        "Covariates": list(panel.covariates),
    }
    for role, names in found.items():
        if names:
            account.say(f"{role}: {listed(names)}")
    unit = unit or next((goal.target for goal in read.goals if goal.target), None)
    notes, how = tuple(account.notes), tuple(account.how)
    return Reading(panel, read.resolution, unit, notes, how, read.issued)


def panel_of(read: Columns) -> Panel:
    roles, values = read.roles, read.values
    experts = plain_names([read.goals[at] for at in roles.experts])
    context = [(read.goals[at].name, values[at]) for at in roles.covariates]
    covariates, confidence = read_context(context, experts)
    named = dict(zip(roles.experts, experts, strict=True))
    quantiles = {
        (named[of], level): values[at].copy()
        for at, (of, level) in roles.quantiles.items()
        if level
    }
    missing = np.full(values.shape[1], np.nan)
    return Panel(
        read.times,
        missing if roles.observed is None else values[roles.observed].copy(),
        experts,
        np.ascontiguousarray(values[roles.experts].T),
        covariates,
        confidence,
        read.sites,
        expert_quantiles=quantiles,
    )


def read_columns(
    data: bytes,
    options: ReadOptions,
    *,
    timezone: str,
    calendar: Calendar | None = None,
    unit: str | None = None,
    need: Need = "any",
    sites: tuple[str, ...] = (),
    one_unit: bool = True,
) -> Columns:
    """With `one_unit` and no `unit`, columns are converted to the unit of the observations."""
    file = parse_file(data, options, timezone, calendar, need != "observations", sites)
    account, layout = file.account, file.layout
    roles = assign_roles(layout.variables, need, options, account)
    variables, roles = [layout.variables[at] for at in roles.all], roles.renumbered()
    issued = file.issue_times_if_readable()
    pivot = Pivot(file.table, layout, variables, file.timeline, issued, options)
    in_file = pivot.values(range(len(variables)))
    pivot.report(account)
    calendar = calendar or _coarser_grid(in_file, timezone)
    if calendar is None:
        _check_own_grid(in_file, file.row_at)
    account.say(f"Slots in the file: {len(in_file.times)} of {_steps(in_file)}")
    goals = goals_of(variables, roles, unit, one_unit, options, account)
    fitted = fit(in_file, goals, calendar, file.row_at, options, account)
    values = fitted.values.reshape(len(variables), -1)
    read = Columns(fitted.times, layout.sites, goals, values, roles, fitted.resolution, account)
    if issued is None or not file.issue_columns:
        return read
    latest = _issued_by_slot(pivot, roles, fitted.times, options.duplicates == "first")
    return read._replace(issued=SlotIssues(file.issue_columns[0].name, latest))


def _issued_by_slot(pivot: Pivot, roles: Roles, times: Ints, first: bool) -> Ints:
    """When the newest forecast or covariate that each slot holds was issued."""
    newest = np.full(len(times), UNDATED)
    for rank in set(roles.all) - {roles.observed}:
        rows, issued = pivot.filled[rank]
        starts = pivot.timeline.starts[rows]
        taken = np.unique(starts, return_index=True)[1] if first else slice(None)
        np.maximum.at(newest, times.searchsorted(starts[taken], "right") - 1, issued[taken])
    return newest


def _steps(in_file: FileValues) -> str:
    steps = sorted({int(in_file.lengths.min()), int(in_file.lengths.max())})
    return " to ".join(map(format_duration, steps))


def _coarser_grid(in_file: FileValues, timezone: str) -> Calendar | None:
    """Rows of several lengths are averaged to the longest, so that each slot counts alike.

    A lone long row does not count: a clock change stretches one slot of several hours.
    """
    lengths = in_file.lengths.max(axis=0)
    sound = ((lengths <= 3600) | (lengths == np.roll(lengths, 1))) & (DAY % lengths == 0)
    step = int(lengths.max(where=sound, initial=0))
    if step < 300 or not (in_file.lengths < min(step, 3600)).any():
        return None
    first = in_file.times[lengths == step][:1]
    return Calendar(timezone, step, int((first + offsets_at(first, find_zone(timezone)))[0] % step))


def _check_own_grid(in_file: FileValues, place: Callable[[int], str]) -> None:
    """Rows must keep to one grid, in elapsed time or on the wall clock."""
    step = int(np.gcd.reduce(in_file.lengths, axis=None))
    strays = []
    for times in (in_file.times, in_file.times + offsets_at(in_file.times, in_file.zone)):
        phases, counts = np.unique(times % step, return_counts=True)
        strays.append(np.flatnonzero(times % step != phases[counts.argmax()]))
    if len(fewest := min(strays, key=len)) and not in_file.stated:
        detail = (
            f"{place(in_file.times[fewest[0]])} is off the {format_duration(step)} grid of the "
            "other rows. Correct its time, average to longer slots with --resolution, or give "
            f"{option('file_resolution', 'DURATION')}."
        )
        raise InvalidInput("off_grid", detail, "time")


def goals_of(
    variables: Sequence[Variable],
    roles: Roles,
    unit: str | None,
    one_unit: bool,
    options: ReadOptions,
    account: Account,
) -> list[Goal]:
    measured = roles.measured
    given = options.file_unit and (known_unit(options.file_unit) or options.file_unit)
    stated = {at: given or variables[at].unit for at in measured}
    stated |= {at: stated[at] or stated[of] for at, (of, _) in roles.quantiles.items()}
    units = list(dict.fromkeys(filter(None, stated.values())))
    if units:
        account.say(f"Stated unit: {listed(units)}")
    unit = unit or (units[0] if units and one_unit else None)
    bare = [variables[at].name for at in measured if not stated[at]]
    if unit and bare and not (one_unit and all(same_unit(each, unit) for each in units)):
        account.warn("unit_assumed", f"{listed(bare, 8)}: no unit is stated, so taken as {unit}.")
    return [
        Goal(variable.name, stated[at] or unit, unit or stated[at], at == roles.observed)
        if at in stated
        else Goal(variable.name, None, None, False)
        for at, variable in enumerate(variables)
    ]


def plain_names(goals: Sequence[Goal]) -> tuple[str, ...]:
    """A unit in brackets is no part of a name, nor is a suffix that is no longer true."""
    names = [without_unit(goal.name, trailing=goal.converts) for goal in goals]
    return tuple(names if len(set(names)) == len(names) else [goal.name for goal in goals])
