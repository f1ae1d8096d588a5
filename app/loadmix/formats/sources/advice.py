"""What to type where the files' roles or timing are unclear, and when to say so."""

import os
import shlex
from collections.abc import Sequence

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.warning import Note, counted
from loadmix.errors import InvalidInput
from loadmix.formats.account import listed, shown
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.reader import Reading
from loadmix.formats.sources.role import FileRole
from loadmix.formats.sources.source import FileSource, UnclearSources
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.file_names import likely_pattern
from loadmix.formats.spelling.units import without_unit

_METER = words.ACTUAL | {"meter", "meters", "metering", "scada", "compteur", "zahler"}
_WEATHER = frozenset(
    {"weather", "meteo", "wetter", "temp", "temperature", "temperatur", "tmax", "tmin", "holiday"}
    | {"humidity", "dewpoint", "cloud", "clouds", "irradiance", "radiation", "ghi", "pressure"}
    | {"precipitation", "speed", "windspeed"}
)


def name_from(path: str) -> str:
    """A name to suggest for the expert in a file or a folder."""
    return os.path.basename(os.path.abspath(path)).partition(".")[0] or "NAME"


def may_be_meter(column: str) -> bool:
    return words.key(without_unit(column)) in words.LOAD


def check_roles(
    sources: Sequence[FileSource], observed: Sequence[bool], experts: Sequence[Sequence[str]]
) -> None:
    """Among several paths, a bare one may not hold what could be the meter or the weather."""
    named, doubts = list(sources), []
    unlabelled = [at for at, each in enumerate(sources) if each.is_bare and not observed[at]]
    meters = [at for at in unlabelled if words.has(name_from(sources[at].path), _METER)]
    loads = [at for at in unlabelled if any(map(may_be_meter, experts[at]))]
    meter = None if any(observed) else next(iter(meters or loads), None)
    for at in unlabelled if len(sources) > 1 else ():
        path, columns = sources[at].path, experts[at]
        weather = any(words.has(name, _WEATHER) for name in (name_from(path), *columns))
        if columns and (weather or at in (*meters, *loads)):
            kind = "covariates" if weather else "observations"
            doubts.append(f"whether {path} ({listed(columns, 4)}) holds {kind} or forecasts")
        if weather or at == meter:
            named[at] = sources[at]._replace(role=FileRole("covariate" if weather else "observed"))
        elif len(columns) == 1:
            named[at] = sources[at]._replace(role=FileRole("expert", name_from(path)))
    if doubts:
        detail = f"Cannot tell {', nor '.join(doubts[:3])}. Say what each holds, as in:"
        raise UnclearSources("ambiguous_role", detail, named)


def no_meter(sources: Sequence[FileSource]) -> UnclearSources:
    """`meter=…` names an expert, as does any role that is not one of the few fixed ones."""
    named = list(sources)
    for at, source in enumerate(sources):
        if words.has(f"{source.role} {name_from(source.path)}", _METER | words.OBSERVED):
            named[at] = source._replace(role=FileRole("observed"))
            break
    else:
        named.insert(0, FileSource(FileRole("observed"), "METER"))
    detail = "No file holds the observations. Say which does, as in:"
    return UnclearSources("no_observed_column", detail, named)


def unclear_column(
    detail: str, field: str, source: FileSource, sources: Sequence[FileSource]
) -> UnclearSources:
    if field == "experts" and words.has(f"{source.role} {name_from(source.path)}", _WEATHER):
        named = [
            each._replace(role=FileRole("covariate")) if str(each) == str(source) else each
            for each in sources
        ]
        return UnclearSources("ambiguous_columns", f"{detail} If they are covariates:", named)
    options = [f"--{field}", f"{source.key}=COLUMN"]
    return UnclearSources("ambiguous_columns", f"{detail} As in:", sources, options)


def disagreement(
    said: str, kind: str, pair: Sequence[tuple[FileSource, str]], sources: Sequence[FileSource]
) -> InvalidInput:
    """For two files that give one name different values. `pair` has each one's source and name."""
    (one, _), (other, name) = pair
    if kind == "observed":
        detail = (
            f"{said}. If one is a forecast, give it an expert's name. If the later file revises "
            "the earlier:"
        )
        return UnclearSources("files_disagree", detail, sources, ["--duplicates", "last"])
    pattern = likely_pattern(name)
    if kind == "undated" and (one is other or (pattern and one.key == other.key)):
        detail = (
            f"{said}. They look like runs, and nothing says when they were issued. Add a column "
            "`issued`; or, if a file's name gives its issue time (--issued-offset shifts it):"
        )
        options = ["--issued-from-name", pattern or "PATTERN"]
        return UnclearSources("timing_unclear", detail, sources, options)
    if one is other:
        detail = f"{said}, with the same issue time. Remove one, or correct its issue time."
        if pattern and one.options.issued_from_name and pattern not in one.options.issued_from_name:
            detail += " If their names tell the times apart:"
            return UnclearSources(
                "files_disagree", detail, sources, ["--issued-from-name", pattern]
            )
        return InvalidInput("files_disagree", detail, "file")
    role = "covariate:" * (one.role.kind == "covariate")
    named = [
        each._replace(role=FileRole.parse(role + name_from(each.path)))
        if str(each) in (str(one), str(other)) or (each.is_bare and one.is_bare)
        else each
        for each in sources
    ]
    named = [
        each._replace(role=FileRole("observed")) if words.has(each.role.name, _METER) else each
        for each in named
    ]
    return UnclearSources("files_disagree", f"{said}. Give each a name of its own, as in:", named)


def timing_notes(source: FileSource, names: Sequence[str], beside_runs: bool) -> list[Note]:
    """For the files of a source whose forecasts have no issue time."""
    if names and beside_runs and names[0] != source.path:
        detail = (
            f"{listed(names, 3)}: no issue time, though other files of {source.path} have one. "
            "Their values count as known when each round was issued, and come before any run's."
        )
        return [Note("timing_unclear", detail)]
    if len(names) < 2 or not (pattern := next(filter(None, map(likely_pattern, names)), None)):
        return []
    detail = (
        f"{source.path} gives no issue times, so each value counts as known when its round was "
        "issued. If a file's name gives its issue time, add --issued-from-name "
        f"{shlex.quote(pattern)}."
    )
    return [Note("timing_unclear", detail)]


def copied_meter_notes(panel: Panel) -> list[Note]:
    """For the meter's file, or a copy of it, given as an expert's."""
    notes = []
    for name, values in zip(panel.experts, panel.forecasts.T, strict=True):
        errors = (values - panel.observed)[~np.isnan(values - panel.observed)]
        if len(errors) and not errors.any():
            detail = f"{shown(name)} equals the observations on every slot. Check its path."
            notes.append(Note("observed_as_forecast", detail))
    return notes


def late_notes(read: Reading, calendar: Calendar) -> list[Note]:
    """For a file that is read as one table, though it says when each row was forecast."""
    if read.issued is None:
        return []
    times, cutoffs = read.panel.times, np.empty(len(read.panel.times), np.int64)
    for day in read.panel.days(calendar):
        cutoffs[slice(*times.searchsorted([day.round.start, day.round.end]))] = day.round.issue_at
    column, issued = read.issued
    if not len(late := np.flatnonzero(issued > cutoffs)):
        return []
    detail = (
        f"The file's forecasts of {counted(len(late), 'slot')} were issued after their round's "
        f"cut-off, and are used all the same, which flatters the scores. The first, for "
        f"{calendar.stamp(times[late[0]])}, was issued at {calendar.stamp(issued[late[0]])}. "
        "To use only what each round could have had, give "
        f"{option('issued_column', shlex.quote(column))}."
    )
    return [Note("issued_after_cutoff", detail)]


def history_notes(
    read: Reading, options: ReadOptions, calendar: Calendar, path: str | None = None
) -> list[Note]:
    """For a file that is imported as one table. It has a `path` if it was named in a command."""
    experts, notes = read.panel.experts, late_notes(read, calendar)
    if options.experts or not experts or not np.isnan(read.panel.observed).all():
        return notes
    if path is None and len(experts) > 1 and not any(map(may_be_meter, experts)):
        return notes  # programs often send the forecasts and the observations apart
    return [*notes, no_observations_note(experts, path)]


def no_observations_note(experts: Sequence[str], path: str | None) -> Note:
    detail = f"The file has no observations, so {listed(experts, 8)} went in as forecasts. "
    if path is None:
        detail += "If it is the meter, send it with observed=COLUMN."
    else:
        meter, expert = (shlex.quote(f"{role}={path}") for role in ("observed", name_from(path)))
        detail += f"If it is the meter, write {meter} in place of the path."
        if len(experts) == 1:
            detail += (
                f" If it is a vendor's, write {expert}, or else any other file with a column "
                f"{shown(experts[0])} will overwrite it."
            )
    return Note("no_observations", detail)


def other_step_note(in_file: str, of_series: str) -> Note:
    detail = (
        f"The file's slots are {in_file}, and the new series' are {of_series}. For a series at the "
        f"file's step, import with --resolution {in_file}."
    )
    return Note("resolution_assumed", detail)
