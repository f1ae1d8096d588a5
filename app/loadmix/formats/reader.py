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
from loadmix.formats.containers.detect import read_cells
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling.quantiles import quantile_name
from loadmix.formats.spelling.units import known_unit, same_unit, without_unit
from loadmix.formats.tables.body import find_table
from loadmix.formats.tables.context_columns import read_context
from loadmix.formats.tables.day_rows import unfold_days
from loadmix.formats.tables.layout import find_layout
from loadmix.formats.tables.roles import Need as Need
from loadmix.formats.tables.roles import Roles, assign_roles
from loadmix.formats.tables.variable import Variable
from loadmix.formats.times.columns import choose_time_columns
from loadmix.formats.times.timeline import read_timeline
from loadmix.formats.times.zones import offsets_at
from loadmix.formats.values.fit import Goal, fit
from loadmix.formats.values.pivot import FileValues, pivot


class Reading(NamedTuple):
    panel: Panel
    resolution: int  # seconds
    unit: str | None
    notes: tuple[Note, ...]  # what was dropped, averaged or converted
    how: tuple[str, ...]


class Columns(NamedTuple):
    """A file's numeric columns in its own order, with a row for each slot and site."""

    times: Ints
    sites: tuple[str, ...]
    goals: list[Goal]  # each column's name and units
    values: Floats  # [columns, rows]
    roles: Roles
    resolution: int
    account: Account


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
    roles, values, account = read.roles, read.values, read.account
    experts = _plain_names([read.goals[at] for at in roles.experts])
    context = [(read.goals[at].name, values[at]) for at in roles.covariates]
    covariates, confidence = read_context(context, experts)
    named = dict(zip(roles.experts, experts, strict=True))
    quantiles = {
        (named[of], level): values[at].copy()
        for at, (of, level) in roles.quantiles.items()
        if level
    }
    missing = np.full(values.shape[1], np.nan)
    panel = Panel(
        read.times,
        missing if roles.observed is None else values[roles.observed].copy(),
        experts,
        np.ascontiguousarray(values[roles.experts].T),
        covariates,
        confidence,
        read.sites,
        expert_quantiles=quantiles,
    )
    observed = [] if roles.observed is None else [read.goals[roles.observed].name]
    levels = [quantile_name(*each) for each in quantiles]
    found = {
        "Observed": observed,
        "Experts": experts,
        "Quantiles": levels,
        "Covariates": list(covariates),
    }
    for role, names in found.items():
        if names:
            account.say(f"{role}: {listed(names)}")
    unit = unit or next((goal.target for goal in read.goals if goal.target), None)
    return Reading(panel, read.resolution, unit, tuple(account.notes), tuple(account.how))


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
    zone, account = find_zone(timezone), Account()
    table = find_table(read_cells(data, options, zone, account), options, account)
    table = unfold_days(table, account)
    time_columns = choose_time_columns(table, options)
    layout = find_layout(
        table,
        time_columns.used,
        time_columns.spare,
        sites,
        need != "observations",
        options,
        account,
    )
    timeline = read_timeline(table, time_columns, layout.groups, zone, calendar, options, account)
    roles = assign_roles(layout.variables, need, options, account)
    variables, roles = [layout.variables[at] for at in roles.all], roles.renumbered()
    in_file = pivot(table, layout, variables, timeline, options, account)

    def place(start: int) -> str:
        return table.row(int(np.argmax(timeline.starts == start))).capitalize()

    calendar = calendar or _coarser_grid(in_file, timezone)
    if calendar is None:
        _check_own_grid(in_file, place)
    account.say(f"Slots in the file: {len(in_file.times)} of {_steps(in_file)}")
    goals = _goals(variables, roles, unit, one_unit, options, account)
    fitted = fit(in_file, goals, calendar, place, options, account)
    values = fitted.values.reshape(len(variables), -1)
    return Columns(fitted.times, layout.sites, goals, values, roles, fitted.resolution, account)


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


def _goals(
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


def _plain_names(goals: Sequence[Goal]) -> tuple[str, ...]:
    """A unit in brackets is no part of a name, nor is a suffix that is no longer true."""
    names = [without_unit(goal.name, trailing=goal.converts) for goal in goals]
    return tuple(names if len(set(names)) == len(names) else [goal.name for goal in goals])
