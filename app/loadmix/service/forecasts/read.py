"""Reading forecasts, their versions and the observations back."""

import datetime
from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, Field

from loadmix.domain.calendar import check_date
from loadmix.domain.limits import MOST_VALUES_READ
from loadmix.domain.period import Period
from loadmix.domain.warning import Note, distinct
from loadmix.errors import InvalidInput, NotFound
from loadmix.service.forecasts.answers import AnyForecast, replayed_view, stored_view
from loadmix.service.forecasts.submit import as_sent
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.observations.observe import Flag, read_flags
from loadmix.service.state.checkpoints import find_rule, named_track
from loadmix.service.stored_forecast import Forecast
from loadmix.service.views import Time, Values
from loadmix.store.owned import StoredRow


class VersionView(BaseModel):
    version: int
    rule: str
    issued_at: Time
    issued_by: str
    learned_until: Time | None
    values: Values | dict[str, Values]
    experts: dict[str, Values | dict[str, Values]] = Field(
        description="The experts' values that it was made from; null where asleep."
    )
    warnings: list[Note]


class VersionList(BaseModel):
    series: str
    date: datetime.date
    times: list[Time] = Field(description="The start of each slot.")
    versions: list[VersionView]


class ObservationsView(BaseModel):
    """`values` are consecutive slots from `start`, null where nothing was observed."""

    series: str
    unit: str
    resolution: str
    start: Time | None
    times: list[Time]
    values: Values | dict[str, Values]
    flagged: list[Flag]


def get_forecast(
    caller: Caller,
    series: str,
    day: datetime.date | None,
    version: int | None = None,
    rule: str | None = None,
) -> AnyForecast:
    """A round as it was issued; replayed if it was imported, or the rule was added since."""
    with reading(caller, series) as ledger:
        sheet = ledger.sheet(check_date(day) if day else _latest(ledger))
        day, versions = sheet.round.date, ledger.store.versions
        if not sheet.version and not sheet.imported:
            raise _not_issued(day)
        if version is not None and not min(sheet.version, 1) <= version <= sheet.version:
            detail = f"The round of {day} has no version {version}; its newest is {sheet.version}."
            raise NotFound("unknown_version", detail, "version")
        rows = versions.find(
            versions.c.date == day, versions.c.version == (version or sheet.version)
        )
        if rows and (row := _of_rule(rows, rule)):
            return stored_view(ledger, row)
        track = named_track(ledger, rule)
        if version and version != sheet.version:
            detail = f"{track.name} did not run when version {version} was issued."
            raise NotFound("unknown_version", detail, "version")
        return replayed_view(ledger, sheet, rule)


def list_versions(caller: Caller, series: str, day: datetime.date | None) -> VersionList:
    with reading(caller, series) as ledger:
        day, table = check_date(day) if day else _latest(ledger), ledger.store.versions
        rows = table.find(table.c.date == day, table.c.rank == 0)
        if not rows:
            raise _not_issued(day)
        times = [ledger.calendar.stamp(start) for start in ledger.calendar.round(day).starts]
        versions = [_version_view(ledger, row) for row in rows]
        return VersionList(series=series, date=day, times=times, versions=versions)


def get_observations(caller: Caller, series: str, period: Period) -> ObservationsView:
    """From the first to the last observed slot in the period."""
    with reading(caller, series) as ledger:
        calendar, width = ledger.calendar, ledger.setup.width
        span = period.on(calendar)
        held = {
            sheet.round.date: sheet.observed
            for sheet in ledger.sheets(span.first, span.last)
            if sheet.observed_slots().any()
        }
        starts, values = [np.empty(0, np.int64)], [np.empty(0)]
        for ordinal in range(min(held).toordinal(), max(held).toordinal() + 1) if held else ():
            at = calendar.round(datetime.date.fromordinal(ordinal))
            starts.append(at.starts)
            values.append(held.get(at.date, np.full(at.size * width, np.nan)))
            if len(starts) * at.size * width > MOST_VALUES_READ:
                detail = (
                    f"That is over {MOST_VALUES_READ:,} values. Narrow it with `from` and `until`."
                )
                raise InvalidInput("period_too_long", detail, "from")
        times, table = np.concatenate(starts), np.concatenate(values).reshape(-1, width)
        known = np.flatnonzero(span.holds(times) & ~np.isnan(table).all(axis=1))
        kept = slice(known[0], known[-1] + 1) if len(known) else slice(0)
        stamps = [calendar.stamp(start) for start in times[kept]]
        return ObservationsView(
            series=series,
            unit=ledger.config.unit,
            resolution=ledger.config.resolution,
            start=stamps[0] if stamps else None,
            times=stamps,
            values=as_sent(ledger, table[kept].ravel()),
            flagged=read_flags(ledger, span.start, span.end),
        )


def _latest(ledger: Ledger) -> datetime.date:
    if ledger.last_issued is None:
        raise NotFound("not_issued", f"Series {ledger.name!r} has issued no round yet.", "date")
    return ledger.last_issued


def _not_issued(day: datetime.date) -> NotFound:
    detail = f"The round of {day} has not been issued. POST to …/forecasts issues it."
    return NotFound("not_issued", detail, "date")


def _of_rule(rows: Sequence[StoredRow], rule: str | None) -> StoredRow | None:
    text = rows[0].rule if rule is None else find_rule(rule, [row.rule for row in rows])
    return next((row for row in rows if row.rule == text), None)


def _version_view(ledger: Ledger, row: StoredRow) -> VersionView:
    forecast = Forecast.unpack(row.arrays)
    inputs = zip(forecast.experts, forecast.inputs.T, strict=True)
    return VersionView(
        version=row.version,
        rule=row.rule,
        issued_at=ledger.calendar.stamp(row.issued_at),
        issued_by=row.issued_by,
        learned_until=ledger.stamp(row.learned_until),
        values=as_sent(ledger, forecast.values),
        experts={name: as_sent(ledger, values) for name, values in inputs},
        warnings=distinct(Note(*pair) for pair in row.warnings),
    )
