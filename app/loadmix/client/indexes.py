"""Puts pandas objects with a time index on the slots of a series. pandas is never imported."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from math import gcd
from typing import Any, NamedTuple

from loadmix.client.wire import ProblemError, plain
from loadmix.domain.calendar import Calendar, check_date, instant_of
from loadmix.domain.limits import MOST_VALUES_IN_LIST
from loadmix.errors import InvalidInput

_BY_EXPERT = ("experts", "expert_quantiles", "confidence")
_LISTS = (*_BY_EXPERT, "values", "quantiles", "covariates")
_TELLING = 3  # times that it takes to show that an index has a step of its own


class UnalignedError(ProblemError, ValueError):
    """An index cannot be put on the series' slots, so the call was not sent."""


class _Indexed(NamedTuple):
    times: list[datetime.datetime]
    values: list[Any]


class _Placed(NamedTuple):
    """Consecutive slots."""

    start: int
    values: list[Any]


def aligned(body: Mapping[str, Any], settings: Callable[[], Mapping[str, Any]]) -> dict[str, Any]:
    """The body with plain lists from one `start`. Only an index calls for `settings`."""
    given = {name: _parsed(value) if name in _LISTS else value for name, value in body.items()}
    lists = {name: given[name] for name in _LISTS if name in given}
    if not any(isinstance(leaf, _Indexed) for leaf in _leaves(lists)):
        return given
    fields = ("timezone", "resolution", "issue_time", "lead_time")
    stored = settings()
    try:
        return given | _Placer(Calendar.parse(*(stored[name] for name in fields)), given).all(lists)
    except InvalidInput as error:
        raise UnalignedError(422, error.code, error.detail, error.field) from None


def _parsed(value: Any) -> Any:
    """Dicts down to the lists, and each list plain or with its times."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return {str(key): _parsed(item) for key, item in value.items()}
    if times := _times(getattr(value, "index", None)):
        missing = value.isna().tolist()  # pandas has an NA of its own
        values = (None if gap else item for gap, item in zip(missing, value, strict=True))
        return _Indexed(times, plain(values))
    return plain(value)


def _times(index: Any) -> list[datetime.datetime]:
    """Empty unless it is an index of times. They may also be dates, periods or ISO 8601 text."""
    if not hasattr(index, "nlevels"):
        return []
    if index.nlevels > 1:
        if any(_times(level) for level in index.levels):
            detail = "The index has several levels. Unstack it, so that only the times are left."
            raise UnalignedError(422, "invalid_index", detail)
        return []
    if index.dtype.kind in "iufb":
        return []
    if index.dtype.kind == "M" and index.hasnans:
        raise UnalignedError(422, "invalid_index", "The index lacks a time (NaT). Drop that row.")
    with suppress(ValueError):
        labels = index.to_timestamp() if hasattr(index, "to_timestamp") else index
        return [datetime.datetime.fromisoformat(str(label)) for label in labels]
    return []


def _leaves(tree: Any) -> list[Any]:
    if isinstance(tree, dict):
        return [leaf for branch in tree.values() for leaf in _leaves(branch)]
    return [tree]


def _mapped(tree: Any, change: Callable[[Any, str], Any], path: str) -> Any:
    if isinstance(tree, dict):
        return {key: _mapped(branch, change, f"{path}.{key}") for key, branch in tree.items()}
    return change(tree, path)


class _Placer:
    def __init__(self, calendar: Calendar, body: Mapping[str, Any]) -> None:
        self.calendar, self.skips = calendar, body.get("on_error") == "skip"
        day, start = plain(body.get("date")), plain(body.get("start"))
        self.round = day and calendar.round(check_date(datetime.date.fromisoformat(day)))
        self.start = start and instant_of(datetime.datetime.fromisoformat(start))
        self.slots_between = cache(self._slots_between)

    def all(self, lists: Mapping[str, Any]) -> dict[str, Any]:
        placed = {name: self._field(name, tree) for name, tree in lists.items()}
        starts = [leaf.start for leaf in _leaves(placed) if isinstance(leaf, _Placed)]
        if not starts:
            return placed
        first = min(starts)

        def padded(leaf: Any, _: str) -> Any:
            if not isinstance(leaf, _Placed):
                return leaf
            return [None] * len(self.slots_between(first, leaf.start)) + leaf.values

        whole = {name: _mapped(tree, padded, name) for name, tree in placed.items()}
        return whole | {"start": self.calendar.stamp(first)}

    def _field(self, name: str, tree: Any) -> Any:
        def place(leaf: Any, path: str) -> Any:
            try:
                return self._place(leaf, path)
            except InvalidInput as error:
                if not (self.skips and name in _BY_EXPERT):
                    raise
                return [error.code]  # which the server leaves out, with a warning

        return _mapped(tree, place, name)

    def _place(self, leaf: Any, path: str) -> Any:
        if isinstance(leaf, _Indexed):
            return self._by_index(leaf, path)
        if not isinstance(leaf, list):
            return leaf
        if self.start:
            return _Placed(self.start, leaf)
        if self.round and len(leaf) == self.round.size:
            return _Placed(self.round.start, leaf)
        detail = f"{path} has no time index, and is not one whole round. Give it one, or `start`."
        raise InvalidInput("wrong_length", detail, path)

    def _by_index(self, given: _Indexed, path: str) -> _Placed:
        instants = self._instants(given.times, path)
        by_instant = dict(zip(instants, given.values, strict=True))
        if len(by_instant) < len(instants):
            raise InvalidInput("duplicate_time", f"The index of {path} holds a time twice.", path)
        first, last = min(instants), max(instants)
        self.calendar.locate(last, path)
        slots = [*self.slots_between(first, last), last]
        for stray in sorted(by_instant.keys() - set(slots))[:1]:
            self.calendar.locate(stray, path)
        step = gcd(*(rank for rank, slot in enumerate(slots) if slot in by_instant))
        if step > 1 and len(instants) >= _TELLING:
            detail = (
                f"The index of {path} has a time for one slot in {step} only. Resample it to the "
                "series' resolution; or reindex it, if the other slots are to stay empty."
            )
            raise InvalidInput("too_coarse", detail, path)
        return _Placed(first, [by_instant.get(slot) for slot in slots])

    def _slots_between(self, first: int, until: int) -> list[int]:
        count = (until - first) // self.calendar.resolution + 2
        if count > MOST_VALUES_IN_LIST:
            detail = f"The times span over {MOST_VALUES_IN_LIST:,} slots. Check their years."
            raise InvalidInput("wrong_length", detail, "values")
        spans = self.calendar.spans(first, count + count // self.calendar.slots_per_day)
        return [s for at, ranks, _ in spans for s in at.starts[ranks].tolist() if s < until]

    def _instants(self, times: list[datetime.datetime], path: str) -> list[int]:
        """Naive times are the series' local ones, unless `start` or `date` shows them to be UTC."""
        if all(time.tzinfo for time in times):
            return [int(time.timestamp()) for time in times]
        in_utc, local, later = (
            [int(time.replace(tzinfo=zone, fold=fold).timestamp()) for time in times]
            for zone, fold in ((datetime.UTC, 0), (self.calendar.zone, 0), (self.calendar.zone, 1))
        )
        is_round = self.round and sorted(in_utc) == self.round.starts.tolist()
        if min(in_utc) == self.start or (is_round and not self.start):
            return in_utc
        if local != later:
            unclear = next(time for rank, time in enumerate(times) if local[rank] != later[rank])
            cause = f"the clocks of {self.calendar.timezone} repeat or skip {unclear}"
        elif self.start and min(local) != self.start:
            cause = "it begins at `start` neither in UTC nor in the series' zone"
        else:
            return local
        detail = f"The index of {path} has no time zone, and {cause}. Give it one: tz_localize."
        raise InvalidInput("ambiguous_time", detail, path)
