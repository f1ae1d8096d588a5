"""The noon call, and reading forecasts back."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from loadmix.api.access import Reader, Scheduler
from loadmix.api.bodies import documented, json_or_file
from loadmix.api.downloads import ForecastFormat, also_as, download
from loadmix.api.fields import Date, RoundOrLatest, RuleName, SeriesName
from loadmix.api.requests import ForecastRequest
from loadmix.service.forecasts import read as reading
from loadmix.service.forecasts.answers import AnyForecast
from loadmix.service.forecasts.submit import Submission, submit_and_issue
from loadmix.service.reports.downloads import forecast_csv, forecast_xml
from loadmix.service.series.settings import get_series
from loadmix.service.transfer.uploads import Upload, issue_file

router = APIRouter(prefix="/v1/series/{series}/forecasts", tags=["forecasts"])

Party = Annotated[str | None, Query(pattern=r"^[0-9A-Z-]{16}$", description="EIC code, for XML.")]


@router.post("", openapi_extra=documented(ForecastRequest, files=True))
def issue_forecast(
    caller: Scheduler,
    series: SeriesName,
    body: Annotated[
        ForecastRequest | Upload, json_or_file(ForecastRequest, "date", "refresh_weights")
    ],
    date: Annotated[Date | None, Query(description="For a file: the round to issue.")] = None,
    refresh_weights: Annotated[bool, Query(description="For a file.")] = False,
) -> AnyForecast:
    """The noon call: store the submissions, and issue the round from all that it holds."""
    if isinstance(body, Upload):
        return issue_file(caller, series, body, date, refresh_weights)
    submission = Submission(body.date, body.start, body.experts, body.confidence, body.covariates)
    return submit_and_issue(caller, series, submission, body.refresh_weights)


@router.get("/{date}", response_model=AnyForecast, responses=also_as("csv", "xml"))
def get_forecast(
    caller: Reader,
    series: SeriesName,
    date: RoundOrLatest,
    format: ForecastFormat,
    version: Annotated[int | None, Query(ge=0, le=10**9, description="Default: newest.")] = None,
    rule: RuleName = None,
    sender: Party = None,
    receiver: Party = None,
    area: Party = None,
) -> AnyForecast | Response:
    """A round's forecast, as JSON, CSV or an ENTSO-E GL_MarketDocument."""
    view = reading.get_forecast(caller, series, date, version, rule)
    if format == "json":
        return view
    calendar, name = get_series(caller, series).calendar, f"forecast-{view.date}-v{view.version}"
    if format == "csv":
        return download(forecast_csv(view, calendar), name)
    return download(forecast_xml(view, calendar, sender, receiver, area), name, "xml")


@router.get("/{date}/versions")
def list_versions(caller: Reader, series: SeriesName, date: RoundOrLatest) -> reading.VersionList:
    """Every version of a round, with the experts' values that each was made from."""
    return reading.list_versions(caller, series, date)
