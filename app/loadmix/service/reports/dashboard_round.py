"""What the dashboard reads of one round, at one site. Any date gives an answer."""

import datetime
from collections import deque
from collections.abc import Mapping
from statistics import fmean

import numpy as np
from pydantic import BaseModel

from loadmix.domain.calendar import ONE_DAY
from loadmix.domain.override import overrides_of
from loadmix.domain.round_inputs import RoundInputs
from loadmix.schemas.answer import Time, Values, listed
from loadmix.schemas.forecasts import Curves, Heading
from loadmix.schemas.observations import ExclusionView, Flag
from loadmix.service.forecasts.read import get_forecast
from loadmix.service.observations.read import read_flags
from loadmix.service.reports.dashboard import exclusions_between, site_rows
from loadmix.service.reports.dashboard_ahead import DayAhead, RunShown, days_ahead, runs_of_round
from loadmix.service.reports.dashboard_versions import VersionShown, versions_shown
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import with_builtins

MOST_UPDATES = 24  # the newest; a meter may bring one on every slot


class UpdateShown(BaseModel):
    """An intraday one, null on the slots that it leaves out."""

    version: int
    issued_at: Time
    issued_by: str
    values: Values


class Part(BaseModel):
    site: str
    values: Values
    observed: Values  # those that are scored
    weights: dict[str, float]  # means; those of its own parts if it has no expert


class OverrideShown(BaseModel):
    number: int
    start: Time
    until: Time
    slots: int
    sites: list[str]
    by: str | None
    reason: str | None
    can_lift: bool


class RoundView(BaseModel):
    date: datetime.date
    site: str | None
    times: list[Time]
    end: Time
    observed: Values
    flagged: list[Flag]
    exclusions: list[ExclusionView]  # those that touch the round
    excluded: list[bool]  # for each slot, like the next two
    sealed: list[bool]
    switched_off: dict[str, list[bool]]  # the experts that are, on any slot
    overrides: list[OverrideShown]  # those in force at any site, whatever the version shown
    earlier: list[
        Time
    ]  # the slots of the round before that have not begun, for acts that span both
    later: list[Time]  # the ends of the next round's slots
    experts: dict[str, Values]  # what the version shown was made from
    versions: list[VersionShown]
    record: int | None  # the version of record, once the gate has closed
    runs: dict[str, list[RunShown]]
    outlook: list[DayAhead] = []
    updates: list[UpdateShown] = []
    parts: list[Part] = []  # if the site is a sum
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
    off = {
        n: inputs.within(e.deactivated)[rows] for n, e in series.experts.items() if not e.retired
    }
    before, after = (series.calendar.round(day + step * ONE_DAY) for step in (-1, 1))
    sums = series.setup.summed
    observed = sums.completed(inputs.observed) if sums else inputs.observed
    behind = _behind(series, inputs, site)
    view = RoundView(
        date=day,
        site=site,
        times=[series.time(start) for start in at.starts],
        end=series.time(at.end),
        observed=listed(observed[rows]),
        flagged=[flag for flag in read_flags(series, at.start, at.end) if flag.site in behind],
        exclusions=exclusions_between(series, at.start, at.end),
        excluded=inputs.within_at_sites(series.excluded)[rows].tolist(),
        sealed=series.gate.sealed(inputs)[rows].tolist(),
        overrides=_overrides(series, inputs),
        earlier=[series.time(start) for start in before.starts if start > series.now],
        later=[series.time(end) for end in after.ends],
        switched_off={name: slots.tolist() for name, slots in off.items() if slots.any()},
        experts={name: listed(table[rows, column]) for column, name in enumerate(names)},
        record=inputs.issuance.version_of_record if series.gate.is_closed(inputs) else None,
        runs=runs_of_round(series, inputs),
        versions=versions_shown(series, stored, rows),
    )
    if inputs.issued:
        view.updates = _updates(series, inputs, rows)
    if wanted or inputs.issuance.imported:
        forecast = get_forecast(series, day, wanted or None)
        by_site = forecast.by_site()
        curves = by_site[site]
        if series.config.days_ahead > 1 and not forecast.withdrawn:
            view.outlook = days_ahead(series, day, wanted or None, site)
        view.parts = _parts(series, inputs, site, by_site)
        view.heading = Heading(**{name: getattr(forecast, name) for name in Heading.model_fields})
        view.curves = Curves(**{name: getattr(curves, name) for name in Curves.model_fields})
    return view


def _overrides(series: Series, inputs: RoundInputs) -> list[OverrideShown]:
    at, shown = inputs.round, []
    for held in (each for each in overrides_of(inputs) if each.rows.any()):
        number, source, rows = held.number, held.source, held.rows
        table = rows.reshape(at.size, inputs.width)
        slots = np.flatnonzero(table.any(axis=1))
        override = OverrideShown(
            number=number,
            start=series.time(at.starts[slots[0]]),
            until=series.time(at.ends[slots[-1]]),
            slots=len(slots),
            sites=[
                site
                for site, slots in zip(series.config.sites, table.T, strict=False)
                if slots.any()
            ],
            by=source.key,
            reason=source.reason,
            can_lift=bool((rows & ~series.gate.sealed(inputs)).any()),
        )
        shown.append(override)
    return shown


def _behind(series: Series, inputs: RoundInputs, site: str | None) -> set[str | None]:
    """Whose flags bear on a site: its own, and its parts' if it is a sum with no meter."""
    parts = series.config.sums.get(site or "", ())
    if not np.isnan(inputs.observed[site_rows(series, site)]).all():
        parts = ()
    return {site}.union(*(_behind(series, inputs, part) for part in parts))


def _parts(
    series: Series, inputs: RoundInputs, site: str | None, by_site: Mapping[str | None, Curves]
) -> list[Part]:
    if not (sums := series.setup.summed):
        return []
    at = inputs.round
    unscored = inputs.among(series.store.flags.between(at.start, at.end))
    unscored |= inputs.within_at_sites(series.excluded)
    observed = sums.completed(np.where(unscored, np.nan, inputs.observed))

    def weights(name: str) -> dict[str, float]:
        own = {expert: fmean(column) for expert, column in by_site[name].weights.items()}
        if any(own.values()) or not (inner := list(map(weights, series.config.sums.get(name, ())))):
            return own
        return {expert: fmean(each[expert] for each in inner) for expert in own}

    return [
        Part(
            site=name,
            values=by_site[name].values,
            observed=listed(observed[site_rows(series, name)]),
            weights=weights(name),
        )
        for name in series.config.sums.get(site or "", ())
    ]


def _updates(series: Series, inputs: RoundInputs, rows: slice) -> list[UpdateShown]:
    day, shown = inputs.round.date, []
    for own in deque(series.store.updates.between(day, day), MOST_UPDATES):
        if own.version > inputs.issuance.withdrawn:
            rest = listed(own.forecast.values[rows])
            update = UpdateShown(
                version=own.version,
                issued_at=series.time(own.issued_at),
                issued_by=own.issued_by,
                values=[None] * (inputs.round.size - len(rest)) + rest,
            )
            shown.append(update)
    return shown
