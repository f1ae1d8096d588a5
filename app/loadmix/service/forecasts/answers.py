"""A forecast as callers see it."""

import datetime
from collections.abc import Iterable
from typing import Any, Literal

from pydantic import BaseModel, Field

from loadmix.domain.round_inputs import Sheet
from loadmix.domain.warning import Note, distinct
from loadmix.service.ledger import Ledger
from loadmix.service.state.checkpoints import named_track
from loadmix.service.stored_forecast import Forecast
from loadmix.service.views import Time, Values, listed
from loadmix.store.owned import StoredRow


class Curves(BaseModel):
    """For each slot, values = Σ weight × the expert's forecast + correction."""

    values: Values
    correction: Values
    weights: dict[str, list[float]]
    quantiles: dict[str, Values] = Field(description="Null until there is enough history.")


class Heading(BaseModel):
    series: str
    date: datetime.date
    version: int = Field(description="From 1; 0 for a replay.")
    rule: str
    unit: str
    start: Time
    resolution: str
    origin: Literal["issued", "replayed"] = Field(
        description="A replay is what the rule would have said; it was never sent out."
    )
    issued_at: Time | None
    issued_by: str | None = Field(description="The name of the key that made the call.")
    learned_until: Time | None = Field(description="The end of the last slot learned from.")
    warnings: list[Note]


class ForecastView(Curves, Heading):
    """The forecast of a round."""


class SitesForecastView(Heading):
    """The forecast of a round, for a series with sites."""

    sites: dict[str, Curves]


AnyForecast = ForecastView | SitesForecastView


def curves_by_site(view: AnyForecast) -> dict[str | None, Curves]:
    if isinstance(view, ForecastView):
        return {None: view}
    return dict(view.sites.items())


def stored_view(ledger: Ledger, row: StoredRow, extra: Iterable[Note] = ()) -> AnyForecast:
    """A stored version, with the warnings of the present call after its own."""
    return _present(
        ledger,
        row.date,
        Forecast.unpack(row.arrays),
        [*(Note(*pair) for pair in row.warnings), *extra],
        version=row.version,
        rule=row.rule,
        origin="issued",
        issued_at=ledger.stamp(row.issued_at),
        issued_by=row.issued_by,
        learned_until=ledger.stamp(row.learned_until),
    )


def replayed_view(
    ledger: Ledger, sheet: Sheet, rule: str | None, extra: Iterable[Note] = ()
) -> AnyForecast:
    """What one of the series' rules would have said of a round."""
    track, day = named_track(ledger, rule), sheet.round.date
    issued = track.learner_at(day).issue(sheet.day(ledger.deactivated))
    return _present(
        ledger,
        day,
        Forecast.of(issued, ledger.setup.quantiles),
        [*issued.notes, *extra],
        version=0,
        rule=track.name,
        origin="replayed",
        issued_at=None,
        issued_by=None,
        learned_until=ledger.stamp(issued.learned_until),
    )


def _present(
    ledger: Ledger, day: datetime.date, forecast: Forecast, notes: Iterable[Note], **heading: Any
) -> AnyForecast:
    config = ledger.config
    heading |= {
        "series": ledger.name,
        "date": day,
        "unit": config.unit,
        "start": ledger.stamp(ledger.calendar.round(day).start),
        "resolution": config.resolution,
        "warnings": distinct(notes),
    }
    if not config.sites:
        return ForecastView(**heading, **_curves(forecast, slice(None)))
    sites = {
        site: Curves(**_curves(forecast, slice(rank, None, len(config.sites))))
        for rank, site in enumerate(config.sites)
    }
    return SitesForecastView(**heading, sites=sites)


def _curves(forecast: Forecast, rows: slice) -> dict[str, Any]:
    quantiles = zip(forecast.levels, forecast.quantiles[rows].T, strict=True)
    return {
        "values": listed(forecast.values[rows]),
        "correction": listed(forecast.correction[rows]),
        "weights": dict(zip(forecast.experts, forecast.weights[rows].T.tolist(), strict=True)),
        "quantiles": {str(level): listed(values) for level, values in quantiles},
    }
