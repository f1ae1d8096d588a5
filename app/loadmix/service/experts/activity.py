"""The experts of a series, and switching them off and on."""

from collections import Counter
from datetime import date

import numpy as np

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.experts import Expert
from loadmix.domain.outdating import NOTHING, Change
from loadmix.domain.round_inputs import RoundInputs
from loadmix.domain.warning import Note, warn
from loadmix.domain.windows import FOREVER, Window, union, without
from loadmix.errors import Conflict, InvalidInput
from loadmix.schemas.experts import (
    ACTIVITY_DAYS,
    ActivityChange,
    Deactivation,
    ExpertList,
    ExpertView,
)
from loadmix.service.forecasts.issue import as_issued, is_behind, issue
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
    series: Series,
    name: str,
    active: bool,
    start: int,
    until: int | None,
    keep_planned: bool = False,
) -> ActivityChange:
    """Switch an expert on or off from `start`, on every slot that is not sealed.

    With `keep_planned`, switching it on leaves alone the switch-offs that begin later.
    """
    before, (first, last) = series.expert(name), _dates(series, start, until)
    asked = [(start, FOREVER if until is None else until)]
    opened = without(asked, _sealed(series, first, last))
    begins = opened[0][0] if opened else start
    kept = [off for off in before.switch_offs if keep_planned and off[0] > begins]
    wanted, after = (_switched(before, active, period, kept) for period in (asked, opened))
    notes = _refusals(opened) if wanted.deactivated != after.deactivated else []
    if active and until is None and not keep_planned:
        notes += _cancelled(series, before, begins)
    old, new = before.deactivated, after.deactivated
    switched = union(without(old, new), without(new, old))
    touched = [
        (inputs, _reaches(series, inputs, switched), is_behind(series, inputs))
        for inputs in series.rounds(first - len(series.config.later_days) * ONE_DAY, last)
        if inputs.issued and _reaches(series, inputs, opened)
    ]
    if after != before:
        change = Change(series.calendar.date_of(begins)) if switched else NOTHING
        with changing(series, change):
            series.experts[name] = after
            series.store.experts.change(after)
        stamp = series.calendar.stamp
        period = {"from": stamp(start), "until": None if until is None else stamp(until)}
        series.record("activate" if active else "deactivate", expert=name, **period)
        follow(series, change)
    # A round that is behind has changes waiting which are no part of this act.
    forecasts = [
        issue(series, inputs.round.date, only=inputs.within(switched) if behind else None)
        if changes
        else as_issued(series, inputs)
        for inputs, changes, behind in touched
    ]
    return ActivityChange(
        series=series.name,
        expert=name,
        deactivated=_deactivations(series, after),
        forecasts=forecasts,
        warnings=notes,
    )


def _switched(expert: Expert, active: bool, period: list[Window], kept: list[Window]) -> Expert:
    offs = {*expert.switch_offs, *period}
    if active:
        cut = {*expert.switch_offs} - {*kept}
        offs = {*kept, *(part for off in cut for part in without([off], period))}
    return expert._replace(switch_offs=tuple(sorted(offs)))


def _cancelled(series: Series, expert: Expert, instant: int) -> list[Note]:
    """Whoever ends the switch-off in force may not know of one that is planned for later."""
    later = [start for start, _ in expert.switch_offs if start > instant]
    if not (later and any(start <= instant < end for start, end in expert.switch_offs)):
        return []
    first = series.calendar.stamp(min(later))
    return [warn("switch_off_cancelled", expert=expert.name, first=first)]


def _reaches(series: Series, inputs: RoundInputs, period: list[Window]) -> bool:
    """Whether it holds a slot of the round, or of a later day that may still be reissued."""
    day, calendar = inputs.round.date, series.calendar
    rounds = [inputs.round]
    if day >= calendar.moment(series.now).date() and not series.gate.is_closed(inputs):
        rounds += [calendar.round(day + (n - 1) * ONE_DAY) for n in series.config.later_days]
    starts = np.concatenate([at.starts for at in rounds])
    return any(((since <= starts) & (starts < until)).any() for since, until in period)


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
