"""What the dashboard reads of one round, at one site. Any date gives an answer."""

import datetime

import numpy as np
from pydantic import BaseModel

from loadmix.arrays import Floats
from loadmix.domain.forecast import Forecast
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note
from loadmix.schemas.answer import Time, Values, listed
from loadmix.schemas.forecasts import Curves, Heading, curves_by_site
from loadmix.schemas.observations import Flag
from loadmix.service.forecasts.read import get_forecast
from loadmix.service.observations.read import read_flags
from loadmix.service.reports.dashboard import site_rows
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import with_builtins


class Difference(BaseModel):
    """From one version to the next."""

    slots: int
    largest: float | None  # the move of the greatest size, with its sign
    woke: list[str]  # experts that are awake on more slots
    slept: list[str]
    revised: list[str]
    relearned: bool


class VersionShown(BaseModel):
    version: int
    rule: str
    issued_at: Time
    issued_by: str
    values: Values
    warnings: list[Note]
    change: Difference | None


class RoundView(BaseModel):
    date: datetime.date
    site: str | None
    times: list[Time]
    end: Time
    observed: Values
    flagged: list[Flag]
    experts: dict[str, Values]  # what the version shown was made from
    versions: list[VersionShown]
    heading: Heading | None = None  # these two are missing until it is issued or imported
    curves: Curves | None = None


def get_round(
    series: Series, day: datetime.date, site: str | None = None, version: int | None = None
) -> RoundView:
    rows, inputs = site_rows(series, site), series.inputs(day)
    at, site, stored = inputs.round, series.site(rows.start), series.store.versions.published(day)
    wanted = version or inputs.issuance.version * inputs.issued
    if shown := next((each.forecast for each in stored if each.number == wanted), None):
        names, table = shown.experts, shown.inputs_of(shown.experts)
    else:
        seen = series.day(inputs if inputs.is_empty else next(with_builtins(series, [inputs])))
        names, table = seen.experts, seen.forecasts
    view = RoundView(
        date=day,
        site=site,
        times=[series.time(start) for start in at.starts],
        end=series.time(at.end),
        observed=listed(inputs.observed[rows]),
        flagged=[flag for flag in read_flags(series, at.start, at.end) if flag.site == site],
        experts={name: listed(table[rows, column]) for column, name in enumerate(names)},
        versions=[
            _version(series, own, before, rows)
            for own, before in zip(stored, [None, *stored], strict=False)
        ],
    )
    if wanted or inputs.issuance.imported:
        forecast = get_forecast(series, day, wanted or None)
        curves = curves_by_site(forecast)[site]
        view.heading = Heading(**{name: getattr(forecast, name) for name in Heading.model_fields})
        view.curves = Curves(**{name: getattr(curves, name) for name in Curves.model_fields})
    return view


def _version(series: Series, own: Version, before: Version | None, rows: slice) -> VersionShown:
    return VersionShown(
        version=own.number,
        rule=own.rule,
        issued_at=series.time(own.issued_at),
        issued_by=own.issued_by,
        values=listed(own.forecast.values[rows]),
        warnings=list(own.forecast.notes),
        change=before and _difference(before.forecast, own.forecast, rows),
    )


def _difference(old: Forecast, new: Forecast, rows: slice) -> Difference:
    experts = tuple(sorted({*old.experts, *new.experts}))
    was, now = (each.inputs_of(experts)[rows] for each in (old, new))
    moved = ~np.isclose(new.values[rows], old.values[rows], rtol=1e-9, atol=0, equal_nan=True)
    moves: Floats = np.nan_to_num(new.values[rows] - old.values[rows])[moved]

    def named(cells: np.ndarray) -> list[str]:
        return [experts[column] for column in np.flatnonzero(cells.any(axis=0))]

    return Difference(
        slots=int(moved.sum()),
        largest=float(moves[np.abs(moves).argmax()]) if moves.any() else None,
        woke=named(np.isnan(was) & ~np.isnan(now)),
        slept=named(~np.isnan(was) & np.isnan(now)),
        revised=named(np.abs(now - was) > 0),
        relearned=old.learned_until != new.learned_until,
    )
