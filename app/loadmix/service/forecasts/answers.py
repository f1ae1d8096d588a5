"""A forecast as callers see it."""

from collections.abc import Iterable
from datetime import date
from typing import Any

import numpy as np

from loadmix.domain.forecast import Forecast
from loadmix.domain.versioning import Version
from loadmix.domain.warning import Note, warn
from loadmix.schemas.answer import listed
from loadmix.schemas.forecasts import AnyForecast, Curves, ForecastView, SitesForecastView
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import RuleState
from loadmix.store.outlooks import LaterDay

_REPLAYED: dict[str, Any] = {
    "version": 0,
    "origin": "replayed",
    "issued_at": None,
    "issued_by": None,
}


def issued_answer(
    series: Series, version: Version, extra: Iterable[Note] = (), withdrawn: bool = False
) -> AnyForecast:
    """A stored version, with the warnings of the present call after its own."""
    if withdrawn:
        extra = [*extra, warn("withdrawn")]
    return _answer(
        series,
        version.date,
        version.forecast,
        extra,
        version=version.number,
        rule=version.rule,
        origin="issued",
        issued_at=series.time(version.issued_at),
        issued_by=version.issued_by,
        withdrawn=withdrawn,
    )


def replayed_answer(
    series: Series, day: date, rule: str, extra: Iterable[Note] = ()
) -> AnyForecast:
    """What one of the series' rules would have said of a round."""
    state = RuleState(series, rule)
    return _answer(series, day, state.predict(state.day(day)), extra, rule=rule, **_REPLAYED)


def later_day_answer(
    series: Series, first: AnyForecast, later: LaterDay, replayed: bool
) -> AnyForecast:
    """One of the days that go with a round's version."""
    heading = {name: getattr(first, name) for name in (*_REPLAYED, "withdrawn")}
    heading |= (_REPLAYED if replayed else {}) | {"rule": later.rule}
    extra = [warn("withdrawn")] if first.withdrawn else []
    return _answer(series, first.date, later.forecast, extra, later.day, **heading)


def _answer(
    series: Series,
    day: date,
    forecast: Forecast,
    extra: Iterable[Note],
    day_ahead: int = 1,
    **heading: Any,
) -> AnyForecast:
    config, at = series.config, series.calendar.for_day(day_ahead).round(day)
    elapsed = at.horizon * series.calendar.resolution
    if any(np.count_nonzero(times - times[0] - elapsed) for times in (at.starts, at.local)):
        heading["slot_starts"] = [series.time(start) for start in at.starts]
    heading |= {
        "series": series.name,
        "date": day,
        "unit": config.unit,
        "start": series.time(at.start),
        "resolution": config.resolution,
        "learned_until": series.time(forecast.learned_until),
        "warnings": [*forecast.notes, *extra],
    }
    if not config.sites:
        return ForecastView(**heading, **_curves(forecast))
    sites = {
        site: Curves(**_curves(forecast.rows(slice(rank, None, len(config.sites)))))
        for rank, site in enumerate(config.sites)
    }
    return SitesForecastView(**heading, sites=sites)


def _curves(forecast: Forecast) -> dict[str, Any]:
    weights = forecast.weights_of(forecast.experts).T.tolist()
    shares: dict[str, dict[str, list[float]]] = {}
    for (source, level), rows in forecast.quantile_weights.items():
        shares.setdefault(str(level), {})[source] = rows.tolist()
    return {
        "values": listed(forecast.values),
        "correction": listed(forecast.corrections()),
        "weights": dict(zip(forecast.experts, weights, strict=True)),
        "quantiles": {str(level): listed(rows) for level, rows in forecast.quantiles.items()},
        "quantile_weights": shares or None,
        "override": None if forecast.override is None else listed(forecast.override),
    }
