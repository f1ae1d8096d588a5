"""What the person on duty does from the dashboard, and a rehearsal of it that stores nothing."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date
from typing import Annotated, Literal, TypeVar

import numpy as np
from pydantic import ConfigDict, Field

from loadmix.domain.calendar import check_date
from loadmix.domain.warning import Note
from loadmix.errors import Conflict, InvalidInput
from loadmix.schemas.fields import Instant, SentValues
from loadmix.schemas.requests import Request
from loadmix.service.experts.activity import set_active
from loadmix.service.forecasts.issue import issue
from loadmix.service.forecasts.override import lift_override, set_override
from loadmix.service.forecasts.read import not_issued
from loadmix.service.observations.exclude import exclude, lift_exclusion
from loadmix.service.observations.observe import Tally, observe_rounds
from loadmix.service.series.stored import Series
from loadmix.service.transaction import Caller, Transaction
from loadmix.store.link import TooSlow
from loadmix.store.private_copy import private_copy

_T = TypeVar("_T")
_Count = Annotated[int, Field(ge=0, le=10**9)]


class Act(Request):
    """Each kind reads the fields that it needs."""

    model_config = ConfigDict(json_schema_extra={"examples": [{"kind": "lift_override"}]})

    kind: Literal[
        "switch_off",
        "switch_on",
        "override",
        "lift_override",
        "issue_again",
        "confirm",
        "exclude",
        "lift_exclusion",
    ]
    version: _Count | None = None  # the round's newest when the effect was shown
    start: Instant | None = None
    until: Instant | None = None
    expert: str | None = None
    site: str | None = None
    only_site: bool = False  # an exclusion is otherwise for every site
    values: SentValues = None
    override: _Count | None = None
    exclusion: _Count | None = None


def rehearse(caller: Caller, name: str, act: Callable[[Series], _T]) -> _T:
    """Writes to a series as if in earnest, and keeps none of it.

    A brief act is done under the series' lock, and rolled back. One that needs a long replay is
    done on a copy, so that no call waits for it.
    """
    with suppress(TooSlow), caller.database.write() as connection:
        series = Transaction(connection, caller, writable=True).series(name)
        series.store.link.keep_brief()
        result = act(series)
        connection.rollback()
        return result
    with caller.reading(name) as stored, private_copy(stored.store.connection, stored.row) as copy:
        return act(Series(copy, stored.row, stored.source, stored.now, writable=True))


def perform(series: Series, day: date, act: Act) -> list[Note]:
    """On the round of `day`. Returns the call's warnings."""
    if act.version not in (None, series.inputs(check_date(day)).issuance.version):
        detail = "The round has changed since the effect was shown. Look at the effect again."
        raise Conflict("round_changed", detail, "version")
    match act.kind:
        case "switch_off" | "switch_on":
            expert, start = _given(act.expert, "expert"), _given(act.start, "start")
            if act.kind == "switch_on" and act.until is None:
                return _end_switch_off(series, expert, start)
            return set_active(series, expert, act.kind == "switch_on", start, act.until).warnings
        case "override":
            return set_override(series, day, _given(act.values, "values"), act.start).warnings
        case "lift_override":
            return lift_override(series, day, act.override).warnings
        case "issue_again":
            if not series.inputs(day).issued:
                raise not_issued(day)
            return issue(series, day, refresh=True).warnings
        case "confirm":
            return _confirm(series, day, act)
        case "exclude":
            start, until = _given(act.start, "start"), _given(act.until, "until")
            return exclude(series, start, until, act.site if act.only_site else None).warnings
        case "lift_exclusion":
            return lift_exclusion(series, _given(act.exclusion, "exclusion")).warnings


def _end_switch_off(series: Series, expert: str, start: int) -> list[Note]:
    """The first one from `start` on. Those that are planned to begin later stay."""
    begins = next((first for first, until in series.expert(expert).deactivated if until > start), 0)
    return set_active(series, expert, True, max(start, begins), None, keep_planned=True).warnings


def _confirm(series: Series, day: date, act: Act) -> list[Note]:
    """The flagged observations of a period in one round, at the values that they have."""
    inputs = series.inputs(day)
    flags = series.store.flags.between(_given(act.start, "start"), _given(act.until, "until"))
    rows = inputs.among([cell for cell in flags if act.site in (None, series.site(cell[1]))])
    if not rows.any():
        raise InvalidInput("nothing_flagged", "No observation is flagged on these slots.", "start")
    values = np.where(rows, inputs.observed, np.nan)
    return observe_rounds(Tally(series, confirm=True), [(inputs.round, values)]).warnings


def _given(value: _T | None, field: str) -> _T:
    if value is None:
        raise InvalidInput("missing_field", f"This needs `{field}`.", field)
    return value
