"""Leaves a period out of learning and scores, such as an outage. Its observations stay stored."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from loadmix.domain.durations import DAY
from loadmix.domain.limits import MOST_EXCLUSIONS
from loadmix.domain.outdating import Change
from loadmix.domain.warning import Note, warn
from loadmix.errors import InvalidInput, NotFound
from loadmix.schemas.observations import ExclusionList, ExclusionReceipt, ExclusionView
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import catch_up
from loadmix.service.state.changes import changing
from loadmix.store.exclusions import Exclusion

_LONG = 14 * DAY  # longer than an outage, and shorter than a mistyped month


def exclude(series: Series, start: int, until: int, site: str | None = None) -> ExclusionReceipt:
    """Every slot that the period touches. The same period again is the same exclusion."""
    if until <= start:
        raise InvalidInput("invalid_period", "`until` must come after `from`.", "until")
    rank = None if site is None else _rank(series, site)
    start, until = _slot_at(series, start)[0], _slot_at(series, until - 1)[1]
    standing = series.store.exclusions.standing()
    found = next((e for e in standing if (e.start, e.until, e.site) == (start, until, rank)), None)
    if found is None:
        if len(standing) >= MOST_EXCLUSIONS:
            detail = f"A series has at most {MOST_EXCLUSIONS:,} exclusions. Merge some."
            raise InvalidInput("too_many_exclusions", detail, "from")
        with _relearning(series, start, until, rank, "exclude"):
            found = series.store.exclusions.add(start, until, rank, series.source)
    count, notes = _observations(series, found), []
    if until - start > _LONG:
        notes.append(warn("exclusion_unusual", reason="long", days=(until - start) // DAY))
    elif not count and abs(start - series.now) > _LONG:
        notes.append(warn("exclusion_unusual", reason="far"))
    return _receipt(series, found, count, notes)


def lift_exclusion(series: Series, number: int) -> ExclusionReceipt:
    for found in (each for each in series.store.exclusions.standing() if each.number == number):
        with _relearning(series, found.start, found.until, found.site, "lift_exclusion"):
            series.store.exclusions.lift(number)
        return _receipt(series, found, _observations(series, found), [])
    detail = f"Series {series.name!r} has no exclusion {number}. GET …/exclusions lists them."
    raise NotFound("unknown_exclusion", detail, "id")


def list_exclusions(series: Series) -> ExclusionList:
    views = [_view(series, each) for each in series.store.exclusions.standing()]
    return ExclusionList(series=series.name, exclusions=views)


@contextmanager
def _relearning(
    series: Series, start: int, until: int, site: int | None, action: str
) -> Iterator[None]:
    with changing(series, Change(observed_from=_slot_at(series, start)[1])):
        yield
        series.forget()
    stamp = series.calendar.stamp
    where = {} if site is None else {"site": series.site(site)}
    series.record(action, **{"from": stamp(start), "until": stamp(until)}, **where)
    catch_up(series)


def _rank(series: Series, site: str) -> int:
    if site not in (sites := series.config.sites):
        known = f"The sites are: {', '.join(sites)}." if sites else "The series has no sites."
        raise InvalidInput("unknown_site", f"There is no site {site[:60]!r}. {known}", "site")
    return sites.index(site)


def _slot_at(series: Series, instant: int) -> tuple[int, int]:
    at = series.calendar.round(series.calendar.date_of(instant))
    rank = int(at.ends.searchsorted(instant, "right"))
    return int(at.starts[rank]), int(at.ends[rank])


def _observations(series: Series, exclusion: Exclusion) -> int:
    window, date_of = (exclusion.start, exclusion.until), series.calendar.date_of
    rounds = series.rounds(date_of(window[0]), date_of(window[1] - 1))
    rows = (
        each.within_at_sites({exclusion.site: [window]}) & ~np.isnan(each.observed)
        for each in rounds
    )
    return sum(int(each.sum()) for each in rows)


def _view(series: Series, exclusion: Exclusion) -> ExclusionView:
    return ExclusionView(
        id=exclusion.number,
        start=series.time(exclusion.start),
        until=series.time(exclusion.until),
        site=None if exclusion.site is None else series.site(exclusion.site),
        reason=exclusion.source.reason,
        received_at=series.time(exclusion.source.at),
        received_from=exclusion.source.key,
    )


def _receipt(series: Series, found: Exclusion, count: int, notes: list[Note]) -> ExclusionReceipt:
    view = dict(_view(series, found))
    return ExclusionReceipt(
        **view, series=series.name, observations=count, warnings=[*notes, *series.failures]
    )
