"""Answers as files: CSV tables, and the forecast as ENTSO-E XML."""

from collections.abc import Sequence

from loadmix.domain.calendar import Calendar
from loadmix.errors import InvalidInput
from loadmix.evaluation.tables import score_rows
from loadmix.formats.spelling.quantiles import quantile_name
from loadmix.formats.writers.csv import write_csv
from loadmix.formats.writers.entsoe import write_forecast
from loadmix.schemas.experts import WeightHistory, WeightsView
from loadmix.schemas.forecasts import AnyForecast, ForecastView, Outlook
from loadmix.schemas.observations import ObservationsView
from loadmix.schemas.series_scores import ScoresView
from loadmix.service.reports.record import panel_of
from loadmix.service.series.stored import Series
from loadmix.service.state.rule_state import with_builtins


def forecast_csv(view: AnyForecast) -> str:
    return _days_csv([view], numbered=False)


def outlook_csv(outlook: Outlook) -> str:
    """The days one under the other, with the column `day`, from 1."""
    return _days_csv(outlook.days, numbered=True)


def _days_csv(views: Sequence[AnyForecast], numbered: bool) -> str:
    days = [{site: curves.columns() for site, curves in each.by_site().items()} for each in views]
    names = list(dict.fromkeys(n for sites in days for columns in sites.values() for n in columns))
    withdrawn = views[0].withdrawn
    rows = (
        [
            time.isoformat(),
            *[site] * (site is not None),
            *(columns[name][slot] if name in columns else None for name in names),
            *["true"] * withdrawn,
            *[day] * numbered,
        ]
        for day, (view, sites) in enumerate(zip(views, days, strict=True), 1)
        for slot, time in enumerate(view.times)
        for site, columns in sites.items()
    )
    header = ["time", *["site"] * (None not in days[0]), *names]
    return write_csv([*header, *["withdrawn"] * withdrawn, *["day"] * numbered], rows)


def scores_csv(view: ScoresView) -> str:
    """With days ahead, the later days follow, and the column `day` tells them apart."""
    header, rows = score_rows(view)
    if not view.days:
        return write_csv(header, rows)
    rows = [[*row, 1] for row in rows]
    for scores in view.days[1:]:
        rows += [
            [*row, *[None] * (len(header) - len(row)), scores.day] for row in score_rows(scores)[1]
        ]
    return write_csv([*header, "day"], rows)


def forecast_xml(
    view: AnyForecast,
    calendar: Calendar,
    sender: str | None,
    receiver: str | None,
    area: str | None,
) -> bytes:
    if not isinstance(view, ForecastView):
        detail = "A GL_MarketDocument holds one area's curve, and this series has sites. Use CSV."
        raise InvalidInput("unsupported_format", detail, "format")
    at = calendar.round(view.date)
    return write_forecast(
        at,
        view.values,
        unit=view.unit,
        series=view.series,
        version=max(view.version, 1),
        issued_at=view.issued_at or at.issue_at,
        sender=sender,
        receiver=receiver,
        area=area,
        withdrawn=view.withdrawn,
    )


def observations_csv(view: ObservationsView) -> str:
    flags = {(flag.time, flag.site): flag.reason for flag in view.flagged}
    if isinstance(view.values, list):
        pairs = zip(view.times, view.values, strict=True)
        rows = ([time.isoformat(), value, flags.get((time, None))] for time, value in pairs)
        return write_csv(["time", "observed", "flag"], rows)
    by_site = (
        [time.isoformat(), site, values[slot], flags.get((time, site))]
        for slot, time in enumerate(view.times)
        for site, values in view.values.items()
    )
    return write_csv(["time", "site", "observed", "flag"], by_site)


def weights_csv(view: WeightsView) -> str:
    return write_csv(["expert", "weight"], view.weights.items())


def weight_history_csv(view: WeightHistory) -> str:
    experts = sorted({name for entry in view.rounds for name in entry.weights})
    rows = (
        [str(entry.date), entry.rule, entry.origin, *map(entry.weights.get, experts)]
        for entry in view.rounds
    )
    return write_csv(["date", "rule", "origin", *experts], rows)


def panel_csv(series: Series) -> str:
    """Observations and the experts' awake values, as `loadmix backtest` reads them."""
    panel = panel_of(series, list(with_builtins(series, series.rounds())))
    header = ["time", *["site"] * bool(panel.sites), "observed", *panel.experts]
    header += [f"covariate:{name}" for name in panel.covariates]
    labels = [
        [series.calendar.stamp(time), *site]
        for time in panel.times
        for site in [[name] for name in panel.sites] or [[]]
    ]
    columns = [panel.observed, *panel.forecasts.T, *panel.covariates.values()]
    header += [quantile_name(*key) for key in panel.expert_quantiles]
    columns += panel.expert_quantiles.values()
    if panel.confidence is not None:
        header += [f"confidence:{name}" for name in panel.experts]
        columns += list(panel.confidence.T)
    cells = zip(*(column.tolist() for column in columns), strict=True)
    return write_csv(header, ([*label, *row] for label, row in zip(labels, cells, strict=True)))
