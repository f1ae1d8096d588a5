"""The experts of a series, and switching them off and on."""

import datetime
from collections import Counter
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from loadmix.domain.warning import Note, distinct
from loadmix.domain.windows import FOREVER, Window, union, without
from loadmix.errors import Conflict, InvalidInput
from loadmix.service.forecasts.answers import AnyForecast
from loadmix.service.forecasts.issue import issue
from loadmix.service.ledger import ONE_DAY, Caller, Ledger, reading, writing
from loadmix.service.views import Time

ACTIVITY_DAYS = 30


class Period(BaseModel):
    start: Time = Field(serialization_alias="from")
    until: Time | None = Field(description="Null when it has no end.")


class ExpertView(BaseModel):
    name: str
    status: Literal["active", "deactivated"] = Field(description="Now, on the server's clock.")
    deactivated: list[Period]
    first_submission: datetime.date
    last_submission: datetime.date = Field(description="The latest round that it has sent.")
    submitted_at: Time
    activity: float = Field(
        description=f"The share of slots where it was awake, over the last {ACTIVITY_DAYS} days "
        "of submissions."
    )


class ExpertList(BaseModel):
    series: str
    experts: list[ExpertView]


class ActivityChange(BaseModel):
    series: str
    expert: str
    deactivated: list[Period] = Field(description="Every period in which the expert is off.")
    forecasts: list[AnyForecast] = Field(description="The issued rounds that the call touches.")
    warnings: list[Note]


def list_experts(caller: Caller, series: str) -> ExpertList:
    with reading(caller, series) as ledger:
        activity = _activity(ledger)
        experts = []
        for name, row in sorted(ledger.experts.items()):
            off = any(start <= ledger.now < end for start, end in row.deactivated)
            view = ExpertView(
                name=name,
                status="deactivated" if off else "active",
                deactivated=_periods(ledger, name),
                first_submission=row.first_date,
                last_submission=row.last_date,
                submitted_at=ledger.calendar.stamp(row.submitted_at),
                activity=activity.get(name, 0.0),
            )
            experts.append(view)
        return ExpertList(series=series, experts=experts)


def set_active(
    caller: Caller, series: str, expert: str, active: bool, start: int, until: int | None
) -> ActivityChange:
    """Switch an expert on or off from `start`, on every slot that is not sealed."""
    with writing(caller, series) as ledger:
        ledger.expert(expert)
        first, last = _dates(ledger, start, until)
        asked = [(start, FOREVER if until is None else until)]
        opened = without(asked, _sealed(ledger, first, last))
        before = ledger.deactivated.get(expert, [])
        wanted, after = (
            without(before, w) if active else union(before, w) for w in (asked, opened)
        )
        notes = _refusals(ledger, opened) if wanted != after else []
        if after != before:
            ledger.deactivated[expert] = after
            ledger.store.experts.change(ledger.store.experts.c.name == expert, deactivated=after)
            ledger.outdate(ledger.calendar.date_of(opened[0][0]))
            period = {"from": ledger.stamp(start), "until": ledger.stamp(until)}
            ledger.record("activate" if active else "deactivate", expert=expert, **period)
        forecasts = [
            issue(ledger, sheet)
            for sheet in ledger.sheets(first, last)
            if sheet.version and sheet.within(opened).any()
        ]
        return ActivityChange(
            series=series,
            expert=expert,
            deactivated=_periods(ledger, expert),
            forecasts=forecasts,
            warnings=distinct(notes)
            + [each for view in forecasts for each in view.warnings if each.code == "round_closed"],
        )


def _dates(ledger: Ledger, start: int, until: int | None) -> tuple[datetime.date, datetime.date]:
    first = ledger.calendar.locate(start, "from")[0].date
    if until is None:
        return first, datetime.date.max
    if until <= start:
        raise InvalidInput("invalid_period", "`until` must come after `from`.", "until")
    return first, ledger.calendar.locate(until, "until")[0].date


def _sealed(ledger: Ledger, first: datetime.date, last: datetime.date) -> list[Window]:
    windows: list[Window] = []
    if ledger.config.enforce_gate:
        current = ledger.calendar.round(ledger.calendar.date_of(int(ledger.now)))
        windows.append((-FOREVER, int(current.ends[current.ends > ledger.now][0])))
    for sheet in ledger.sheets(first, last):
        slots, at = sheet.observed_slots(), sheet.round
        windows += union(np.column_stack([at.starts[slots], at.ends[slots]]).tolist())
    return union(windows)


def _refusals(ledger: Ledger, opened: list[Window]) -> list[Note]:
    why = "observed or have begun" if ledger.config.enforce_gate else "observed"
    if not opened:
        detail = f"All the slots of this period are already {why}, so their activity is sealed."
        raise Conflict("slots_sealed", detail, "from")
    detail = f"Slots that are already {why} keep their activity. The change applies to the others."
    return [Note("slots_sealed", detail)]


def _periods(ledger: Ledger, expert: str) -> list[Period]:
    return [
        Period(
            start=ledger.calendar.stamp(start), until=ledger.stamp(end if end < FOREVER else None)
        )
        for start, end in ledger.deactivated.get(expert, [])
    ]


def _activity(ledger: Ledger) -> dict[str, float]:
    if not ledger.experts:
        return {}
    last = max(row.last_date for row in ledger.experts.values())
    awake: Counter[str] = Counter()
    rows = 0
    for day in ledger.days(last - (ACTIVITY_DAYS - 1) * ONE_DAY, last):
        counts = day.awake().sum(axis=0).tolist()
        awake.update(dict(zip(day.experts, counts, strict=True)))
        rows += len(day.observed) if day.experts else 0
    return {name: count / rows for name, count in awake.items()}
