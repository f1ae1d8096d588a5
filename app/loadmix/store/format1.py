"""Reads the rounds of schema 0001 and of exports in format 1, which kept arrays by position.

The migration and the import both use it, and both outlive any release: so it writes its blobs
itself, in the layout of schema 0002, and must go on doing so.
"""

import json
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from datetime import date, datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from loadmix.domain.calendar import Calendar, Round, round_between
from loadmix.domain.durations import DAY
from loadmix.store.blobs import UNREADABLE, pack, unpack, unpack_names

OldRow = dict[str, Any]

_KINDS = {"forecasts": "forecast", "confidence": "confidence", "covariates": "covariate"}
_CALENDAR = ("timezone", "resolution", "issue_time", "lead_time", "observation_delay")


class Converted(NamedTuple):
    """The new columns of a round's row, and the rows of its inputs."""

    round: OldRow
    submissions: list[OldRow]
    observations: list[OldRow]


class Converter:
    """For one series. When and from whom an input came is found in the record of writes."""

    def __init__(self, config: OldRow, writes: Iterable[Mapping[str, Any]]) -> None:
        self.calendar = Calendar.parse(*(config[name] for name in _CALENDAR))
        self.width = len(config["sites"]) or 1
        self.derived = {f"builtin.{name}" for name in config["builtin_experts"]}
        # That release took the system's zone rules where there were any, and so must this.
        self.system = copy(self.calendar)
        with suppress(KeyError, ValueError, OSError):
            object.__setattr__(self.system, "zone", ZoneInfo(config["timezone"]))
        self.previous: Round | None = None
        self.submitted: dict[tuple[str, str], tuple[float, str]] = {}
        self.imports: list[tuple[str, str, tuple[float, str]]] = []
        self.observed: dict[int, list[tuple[int, float, float, tuple[float, str]]]] = {}  # by day
        for rank, write in enumerate(writes):
            self._note(rank, write["action"], write["detail"], (write["at"], write["key"]))

    def convert(self, row: Mapping[str, Any], first_issued_at: float | None) -> Converted:
        """Rounds come in order. A blob that cannot be read is carried over as it is."""
        sent, seen = _readable(row["submissions"]), _readable(row["observations"])
        arrays = [seen.get("observed"), *(sent.get(group) for group in _KINDS)]
        rows = next((each.shape[-1] for each in arrays if each is not None), None)
        at = self.previous = self._round(row["date"], rows and rows // self.width)
        if first_issued_at is not None and first_issued_at < at.end < time.time():
            first_issued_at = None  # the clock did not seal it then, and it stays as it was
        slots = {"edges": np.append(at.starts, at.ends[-1:]), "local": at.local}
        columns = {
            "issue_at": at.issue_at,
            "slots": pack({k: (v - at.issue_at).astype(np.int32) for k, v in slots.items()}),
            "withdrawn": 0,
            "first_issued_at": first_issued_at,
            "pinned_format": None,
            "pin_held": False,
            "missing_experts": [],
        }
        submissions, observations = self._submissions(at, sent), self._observations(at, seen)
        if row["submissions"] and _damaged(row["submissions"]):
            submissions = [{"date": at.date, "arrays": row["submissions"]} | _source(None)]
        if row["observations"] and _damaged(row["observations"]):
            observations = [{"start": at.start, "arrays": row["observations"]} | _source(None)]
        return Converted(columns, submissions, observations)

    def _note(self, rank: int, action: str, detail: OldRow, source: tuple[float, str]) -> None:
        if action == "submit":
            self.submitted |= {(detail["date"], name): source for name in detail["names"]}
        elif action == "import":
            self.imports.append((detail["first"], detail["last"], source))
        elif action == "observe":
            start, end = (datetime.fromisoformat(detail[k]).timestamp() for k in ("from", "until"))
            for day in range(int(start // DAY), int(end // DAY) + 1):
                self.observed.setdefault(day, []).append((rank, start, end, source))

    def _round(self, day: date, size: int | None) -> Round:
        """By the rules under which its arrays fit; else as that many slots after the last round."""
        anchor, before = self.calendar.issue_time + self.calendar.lead_time, self.previous
        follows = before.end if before and (day - before.date).days == 1 else None
        for calendar in (self.system, self.calendar):
            start, end = calendar.at(day, anchor), calendar.at(day, anchor + DAY)
            found = round_between(calendar, day, follows or start, end)
            if size in (None, found.size):
                return found
        start = follows or self.system.at(day, anchor)
        return round_between(self.system, day, start, start + (size or 0) * calendar.resolution)

    def _submissions(self, at: Round, sent: OldRow) -> list[OldRow]:
        day = str(at.date)
        imports = [source for first, last, source in self.imports if first <= day <= last]
        by_source: dict[tuple[float, str] | None, dict[tuple[str, str], Any]] = {}
        for group in sent.keys() & _KINDS.keys():
            for name, values in zip(unpack_names(sent[f"{group}.names"]), sent[group], strict=True):
                if group == "covariates" or name not in self.derived:
                    source = self.submitted.get((day, name), imports[-1] if imports else None)
                    by_source.setdefault(source, {})[_KINDS[group], name] = values
        rows = []
        for source, columns in by_source.items():
            names = np.frombuffer(json.dumps(sorted(columns)).encode(), np.uint8)
            values = np.array([columns[each] for each in sorted(columns)])
            blob = pack({"columns": names, "values": values})
            rows.append({"date": at.date, "arrays": blob} | _source(source))
        return rows

    def _observations(self, at: Round, seen: OldRow) -> list[OldRow]:
        if not seen:
            return []
        starts = at.starts.repeat(self.width)
        sources: list[tuple[float, str] | None] = [None]
        latest = np.zeros(len(starts), np.int64)
        days = range(at.start // DAY, at.end // DAY + 1)
        for _, start, end, source in sorted(
            {w for day in days for w in self.observed.get(day, ())}
        ):
            if start < at.end and end > at.start:
                latest[(starts >= start) & (starts < end)] = len(sources)
                sources.append(source)
        found, known = [], ~np.isnan(seen["observed"])
        for rank in np.unique(latest[known]):
            rows = np.flatnonzero(known & (latest == rank))
            arrays = {
                "offsets": (starts[rows] - starts[rows[0]]).astype(np.int32),
                "sites": (rows % self.width).astype(np.int16),
                "values": seen["observed"][rows],
                "confirmed": seen["confirmed"][rows],
            }
            found.append(
                {"start": int(starts[rows[0]]), "arrays": pack(arrays)} | _source(sources[rank])
            )
        return found


def _source(source: tuple[float, str] | None) -> OldRow:
    at, key = source or (None, None)
    return {"received_at": at, "received_from": key, "reason": None}


def _readable(blob: bytes | None) -> OldRow:
    return {} if blob is None or _damaged(blob) else unpack(blob)


def _damaged(blob: bytes) -> bool:
    try:
        unpack(blob)
    except UNREADABLE:
        return True
    return False
