"""A table's wall-clock times as instants, by all that it says of zones and of summer time."""

import re
from datetime import UTC, datetime, tzinfo

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.durations import DAY
from loadmix.errors import InvalidInput
from loadmix.formats.account import shown
from loadmix.formats.cells import distinct
from loadmix.formats.options import ReadOptions, option
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.times.wall_clock import NO_OFFSET, TimeCells, Walls
from loadmix.formats.times.zone_columns import read_flags, read_zones
from loadmix.formats.times.zone_notes import zone_in_notes
from loadmix.formats.times.zones import (
    Localized,
    file_zone,
    localize,
    offsets_at,
    readings,
    zone_in_name,
)

_WINTER_TIME = re.compile(r"(?<![A-Z])(CET|MEZ|EET|WET|[ECMP]ST|AEST|NZST)\b", re.IGNORECASE)


class Localizer:
    """The zone is the user's; else that of the time's name, a column, a note or the series."""

    def __init__(
        self, cells: TimeCells, walls: Walls, groups: Ints, zone: tzinfo, options: ReadOptions
    ) -> None:
        self.cells, self.groups, self.account = cells, groups, cells.account
        table, columns = cells.table, cells.columns
        self.name = name = " ".join(table.names[at] for at in columns.used)
        given = file_zone(options.file_timezone) if options.file_timezone else None
        self.local = given or zone
        named = (zone_in_name(table.names[at], zone) for at in columns.used)
        given = given or next(filter(None, named), None)
        self.zones, self.zone_of, self.stated = [given or zone], np.zeros_like(groups), ""
        if columns.zone is not None and not given:
            self.zones, self.zone_of = read_zones(table, columns.zone, zone)
        elif not given and (walls.offsets == NO_OFFSET).any():
            noted, self.stated = zone_in_notes(table.notes, name, zone, self.account)
            self.zones = [noted or (UTC if self._is_utc(walls) else zone)]
        self.zone = self.zones[0] if len(self.zones) == 1 else zone
        self.flags = None if columns.summer is None else read_flags(table, columns.summer)
        self.by_name = not options.file_timezone and self.zone is zone

    def _is_utc(self, walls: Walls) -> bool:
        """Whether a column of local times runs ahead of these by the local zone's offset."""
        names, columns = self.cells.table.names, self.cells.columns
        for at in set(columns.spare) - {*columns.used, columns.end}:
            if words.has(names[at], words.LOCAL) and (local := self.cells.walls_of((at,), None)):
                ahead = local.walls - walls.walls
                if ahead.any() and (ahead == offsets_at(walls.walls, self.local)).all():
                    return True
        return False

    def zones_named(self) -> str:
        return ", ".join(map(str, self.zones[:8]))

    def localize(
        self, walls: Walls, shift: Ints | int = 0, named: tzinfo | None = None
    ) -> Localized:
        times, local = walls.walls - shift, walls.offsets == NO_OFFSET
        found = Localized(times - walls.offsets, np.zeros_like(local), np.zeros_like(local))
        for rank, zone in enumerate(self.zones):
            if (rows := local & (self.zone_of == rank)).any():
                flags, marks = (
                    None if each is None else each[rows] for each in (self.flags, walls.marks)
                )
                parts = localize(times[rows], self.groups[rows], named or zone, flags, marks)
                for whole, part in zip(found, parts, strict=True):
                    whole[rows] = part
        if not (times % DAY).any():  # a day exists even where the clocks skip its midnight
            found.skipped[:] = found.unpaired[:] = False
        return found

    def end_column(self) -> Ints | None:
        column, walls = self.cells.columns.end, self.cells.end_walls()
        if column is None or walls is None:
            return None
        return self.localize(
            walls, named=zone_in_name(self.cells.table.names[column], self.local)
        ).instants

    def from_ends(self, walls: Walls, ends: Localized, lengths: Ints) -> Localized:
        """At each clock change an end is written by the old clock or by the new: take what fits."""
        by_old, by_new = (
            self.localize(walls, lengths),
            ends._replace(instants=ends.instants - lengths),
        )
        differ = (by_old.instants != by_new.instants) | (by_old.skipped != by_new.skipped)
        days = (walls.walls + DAY // 2) // DAY  # a change may straddle midnight, but never noon
        for day in distinct(days[differ & (lengths < DAY)]).tolist():
            rows = days == day
            if _misfits(by_new, rows, lengths) < _misfits(by_old, rows, lengths):
                for old, new in zip(by_old, by_new, strict=True):
                    old[rows] = new[rows]
        return by_old

    def check(self, walls: Walls, found: Localized) -> Bools:
        """Warn of what the clock changes leave in doubt, and return the rows that exist."""
        skipped = found.skipped | self._skipped_locally(found.instants)
        remedy = f"If the file is in another zone, give {option('file_timezone', 'ZONE')}."
        if skipped.any():
            detail = (
                f"{self._some(skipped)} dropped: the clocks skip that time in {self.zone}. {remedy}"
            )
            if skipped.all():
                raise InvalidInput("nonexistent_time", detail, "time")
            self.account.warn("nonexistent_time", detail)
        if found.unpaired.any():
            self.account.warn(
                "ambiguous_time",
                f"{self._some(found.unpaired)} in the hour that {self.zone} repeats, and the "
                "rows are not in order or give it once. The earliest row is taken as its first "
                f"pass. {remedy}",
            )
        self._check_winter_time(walls, found.instants)
        return ~skipped

    def _skipped_locally(self, instants: Ints) -> Bools:
        """Rows whose own local time does not exist, and whose instant is that of a real row."""
        local = self.cells.local_walls()
        if local is None:
            return np.zeros(len(instants), dtype=bool)
        skipped = readings(local, self.zone)[2]
        return skipped & np.isin(instants, instants[~skipped])

    def _check_winter_time(self, walls: Walls, instants: Ints) -> None:
        """CET or EST on a summer's day may be meant strictly, or loosely as the local clock."""
        offsets = offsets_at(instants, self.local)
        row = int(offsets.argmax())
        if not datetime.fromtimestamp(int(instants[row]), self.local).dst():
            return
        written = np.where(walls.offsets == NO_OFFSET, _fixed(self.zone), walls.offsets)
        for row in np.flatnonzero((offsets - written == 3600) & (offsets == offsets.max()))[:1]:
            if _WINTER_TIME.search(self.cells.quote(row)):
                self.account.warn(
                    "winter_time_in_summer",
                    f"{self.cells.quote(row)} names winter time in summer and is read so. "
                    "If the clock's time is meant, remove the zone from the cells.",
                )
        name = self.stated or self.name
        if (
            self.by_name
            and re.search(r"(?<![A-Z])(A?[ECMP]ST|NZST)\b", name)
            and (walls.offsets == NO_OFFSET).any()
        ):
            self.account.warn(
                "winter_time_in_summer",
                f"{shown(name)} names winter time, and its summer rows were read as the clock's "
                "time. If it keeps winter time all year, give its offset, as in "
                f"{option('file_timezone', 'UTC-5')}.",
            )

    def _some(self, rows: Bools) -> str:
        first, count = int(rows.argmax()), int(rows.sum())
        return self.cells.quote(first) + (f" and {count - 1} more are" if count > 1 else " is")


def _fixed(zone: tzinfo) -> int:
    offset = zone.utcoffset(None)
    return NO_OFFSET if offset is None else int(offset.total_seconds())


def _misfits(found: Localized, rows: Bools, lengths: Ints) -> int:
    gaps = np.diff(distinct(found.instants[rows]))
    return int((found.skipped | found.unpaired)[rows].sum() + (gaps != lengths[rows][0]).sum())
