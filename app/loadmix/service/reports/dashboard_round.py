"""What the dashboard reads of one round, at one site. Any date gives an answer."""

import datetime

import numpy as np
from pydantic import BaseModel

from loadmix.arrays import Floats
from loadmix.domain.warning import Note, distinct
from loadmix.service.forecasts.answers import Curves, Heading, curves_by_site
from loadmix.service.forecasts.read import get_forecast
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.observations.observe import Flag, read_flags, site_name
from loadmix.service.reports.dashboard import site_rows
from loadmix.service.stored_forecast import Forecast, rearranged
from loadmix.service.views import Time, Values, listed
from loadmix.store.owned import StoredRow


class Change(BaseModel):
    """From one version to the next."""

    slots: int
    largest: float | None  # the move of the greatest size, with its sign
    woke: list[str]  # experts that are awake on more slots
    slept: list[str]
    revised: list[str]
    relearned: bool


class Version(BaseModel):
    version: int
    rule: str
    issued_at: Time
    issued_by: str
    values: Values
    warnings: list[Note]
    change: Change | None


class RoundView(BaseModel):
    date: datetime.date
    site: str | None
    times: list[Time]
    end: Time
    observed: Values
    flagged: list[Flag]
    experts: dict[str, Values]  # what the version shown was made from
    versions: list[Version]
    heading: Heading | None = None  # these two are missing until it is issued or imported
    curves: Curves | None = None


def get_round(
    caller: Caller,
    series: str,
    day: datetime.date,
    site: str | None = None,
    version: int | None = None,
) -> RoundView:
    with reading(caller, series) as ledger:
        rows, sheet, table = site_rows(ledger, site), ledger.sheet(day), ledger.store.versions
        at, site = sheet.round, site_name(ledger, rows.start)
        stored = table.find(table.c.date == day, table.c.rank == 0)
        forecasts = {row.version: Forecast.unpack(row.arrays) for row in stored}
        facts, wanted = sheet.day(ledger.deactivated), version or sheet.version
        shown = forecasts.get(wanted)
        names, inputs = (shown.experts, shown.inputs) if shown else (facts.experts, facts.forecasts)
        view = RoundView(
            date=day,
            site=site,
            times=[ledger.calendar.stamp(start) for start in at.starts],
            end=ledger.calendar.stamp(at.end),
            observed=listed(sheet.observed[rows]),
            flagged=[flag for flag in read_flags(ledger, at.start, at.end) if flag.site == site],
            experts={name: listed(inputs[rows, column]) for column, name in enumerate(names)},
            versions=[
                _version(ledger, row, before, forecasts, rows)
                for row, before in zip(stored, [None, *stored], strict=False)
            ],
        )
    if wanted or sheet.imported:
        # Asked for by number, so that a version issued meanwhile is not mixed with these inputs.
        forecast = get_forecast(caller, series, day, wanted or None)
        view.heading = Heading(**dict(forecast))
        view.curves = Curves(**dict(curves_by_site(forecast)[site]))
    return view


def _version(
    ledger: Ledger,
    row: StoredRow,
    before: StoredRow | None,
    forecasts: dict[int, Forecast],
    rows: slice,
) -> Version:
    own, change = forecasts[row.version], None
    if before is not None:
        relearned = row.learned_until != before.learned_until
        change = _change(forecasts[before.version], own, rows, relearned)
    return Version(
        version=row.version,
        rule=row.rule,
        issued_at=ledger.calendar.stamp(row.issued_at),
        issued_by=row.issued_by,
        values=listed(own.values[rows]),
        warnings=distinct(Note(*pair) for pair in row.warnings),
        change=change,
    )


def _change(old: Forecast, new: Forecast, rows: slice, relearned: bool) -> Change:
    experts = tuple(sorted({*old.experts, *new.experts}))
    was, now = (rearranged(f.inputs[rows], f.experts, experts, np.nan) for f in (old, new))
    moved = ~np.isclose(new.values[rows], old.values[rows], rtol=1e-9, atol=0, equal_nan=True)
    moves: Floats = np.nan_to_num(new.values[rows] - old.values[rows])[moved]

    def named(cells: np.ndarray) -> list[str]:
        return [experts[column] for column in np.flatnonzero(cells.any(axis=0))]

    return Change(
        slots=int(moved.sum()),
        largest=float(moves[np.abs(moves).argmax()]) if moves.any() else None,
        woke=named(np.isnan(was) & ~np.isnan(now)),
        slept=named(~np.isnan(was) & np.isnan(now)),
        revised=named(np.abs(now - was) > 0),
        relearned=relearned,
    )
