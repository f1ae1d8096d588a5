"""The experts of a series, and switching them off and on."""

from collections import Counter
from datetime import date

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.experts import Expert
from loadmix.domain.outdating import Change
from loadmix.domain.warning import Note
from loadmix.domain.windows import FOREVER, Window, union, without
from loadmix.errors import Conflict, InvalidInput
from loadmix.schemas.experts import (
    ACTIVITY_DAYS,
    ActivityChange,
    Deactivation,
    ExpertList,
    ExpertView,
)
from loadmix.service.forecasts.issue import issue
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import follow
from loadmix.service.state.changes import changing
from loadmix.service.state.rule_state import with_builtins


def list_experts(series: Series, retired: bool = False) -> ExpertList:
    activity, views = _activity(series), []
    for name, expert in sorted(series.experts.items()):
        off = any(start <= series.now < end for start, end in expert.deactivated)
        if retired or not expert.retired:
            view = ExpertView(
                name=name,
                status="retired" if expert.retired else "deactivated" if off else "active",
                deactivated=_deactivations(series, expert),
                first_submission=expert.first_date,
                last_submission=expert.last_date,
                submitted_at=series.time(expert.submitted_at),
                activity=activity.get(name, 0.0),
            )
            views.append(view)
    return ExpertList(series=series.name, experts=views)


def set_active(
    series: Series, name: str, active: bool, start: int, until: int | None
) -> ActivityChange:
    """Switch an expert on or off from `start`, on every slot that is not sealed."""
    expert, (first, last) = series.expert(name), _dates(series, start, until)
    asked = [(start, FOREVER if until is None else until)]
    opened, before = without(asked, _sealed(series, first, last)), list(expert.deactivated)
    wanted, after = (without(before, w) if active else union(before, w) for w in (asked, opened))
    notes = _refusals(opened) if wanted != after else []
    if after != before:
        change = Change(series.calendar.date_of(opened[0][0]))
        with changing(series, change):
            expert = series.experts[name] = expert._replace(deactivated=after)
            series.store.experts.change(expert)
        stamp = series.calendar.stamp
        period = {"from": stamp(start), "until": None if until is None else stamp(until)}
        series.record("activate" if active else "deactivate", expert=name, **period)
        follow(series, change)
    touched = [own for own in series.rounds(first, last) if own.issued and own.within(opened).any()]
    return ActivityChange(
        series=series.name,
        expert=name,
        deactivated=_deactivations(series, expert),
        forecasts=[issue(series, inputs.round.date) for inputs in touched],
        warnings=notes,
    )


def _dates(series: Series, start: int, until: int | None) -> tuple[date, date]:
    first = series.calendar.locate(start, "from")[0].date
    if until is None:
        return first, date.max
    if until <= start:
        raise InvalidInput("invalid_period", "`until` must come after `from`.", "until")
    return first, series.calendar.locate(until, "until")[0].date


def _sealed(series: Series, first: date, last: date) -> list[Window]:
    windows: list[Window] = []
    if series.gate.enforced:
        current = series.calendar.round(series.calendar.date_of(int(series.now)))
        windows.append((-FOREVER, int(current.ends[current.ends > series.now][0])))
    for inputs in series.rounds(first, last):
        slots, at = series.gate.sealed(inputs)[:: inputs.width], inputs.round
        windows += union(np.column_stack([at.starts[slots], at.ends[slots]]).tolist())
    return union(windows)


def _refusals(opened: list[Window]) -> list[Note]:
    why = "already observed or have begun"
    if not opened:
        detail = f"All the slots of this period are {why}, so their activity is sealed."
        raise Conflict("slots_sealed", detail, "from")
    detail = f"Slots that are {why} keep their activity. The change applies to the others."
    return [Note("slots_sealed", detail)]


def _deactivations(series: Series, expert: Expert) -> list[Deactivation]:
    return [
        Deactivation(start=series.time(start), until=series.time(end if end < FOREVER else None))
        for start, end in expert.deactivated
    ]


def _activity(series: Series) -> dict[str, float]:
    if not series.experts:
        return {}
    last = max(expert.last_date for expert in series.experts.values())
    last = series.store.rounds.last(min(last, series.gate.horizon(series.calendar))) or last
    awake: Counter[str] = Counter()
    rows = 0
    for inputs in with_builtins(series, series.rounds(last - (ACTIVITY_DAYS - 1) * ONE_DAY, last)):
        day = series.day(inputs)
        awake.update(dict(zip(day.experts, day.awake().sum(axis=0).tolist(), strict=True)))
        rows += len(day.observed) if day.experts else 0
    return {name: count / rows for name, count in awake.items()}
