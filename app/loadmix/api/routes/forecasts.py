"""The noon call, reading forecasts back, and mending them by hand."""

from typing import Annotated

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from loadmix.api.access import Admin, Identity, Reader, Scheduler
from loadmix.api.bodies import documented, json_body, json_or_file, optional_body
from loadmix.api.downloads import ForecastFormat, TableFormat, also_as, download
from loadmix.api.fields import RoundDate, RoundOrLatest, RuleName, SeriesName
from loadmix.api.writing import WriteOnce
from loadmix.errors import NotFound
from loadmix.schemas import requests
from loadmix.schemas.fields import Date
from loadmix.schemas.forecasts import AnyForecast, Outlook, OverrideList, VersionList, Withdrawal
from loadmix.schemas.intraday import AnyUpdate, UpdateList
from loadmix.schemas.requests import ForecastRequest, OverrideRequest
from loadmix.service.forecasts import override, read
from loadmix.service.forecasts.submit import submission_of, submit_and_issue
from loadmix.service.forecasts.withdraw import withdraw
from loadmix.service.intraday import updates
from loadmix.service.outlook import read as outlook
from loadmix.service.reports.downloads import forecast_csv, forecast_xml, outlook_csv
from loadmix.service.transfer.uploads import Upload, issue_file, read_upload

router = APIRouter(prefix="/v1/series/{series}/forecasts", tags=["forecasts"])

Party = Annotated[str | None, Query(pattern=r"^[0-9A-Z-]{16}$", description="EIC code, for XML.")]
VersionNumber = Annotated[int | None, Query(ge=0, le=10**9, description="Default: newest.")]
OfRecord = Annotated[bool, Query(description="The version that was in force at the gate.")]


@router.post("", openapi_extra=documented(ForecastRequest, files=True))
def issue_forecast(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[
        ForecastRequest | Upload, json_or_file(ForecastRequest, "date", "refresh_weights")
    ],
    date: Annotated[Date | None, Query(description="For a file: the round to issue.")] = None,
    refresh_weights: Annotated[bool, Query(description="For a file.")] = False,
) -> AnyForecast:
    """The noon call: store the submissions, and issue the round from all that it holds."""
    if isinstance(body, Upload):
        file = read_upload(caller, series, body, "forecasts")
        about = date or file.times[:1]
        return write(caller, lambda stored: issue_file(stored, file, date, refresh_weights), about)
    submission, refresh = submission_of(body), body.refresh_weights
    return write(caller, lambda stored: submit_and_issue(stored, submission, refresh))


@router.get("/{date}", response_model=AnyForecast, responses=also_as("csv", "xml"))
def get_forecast(
    caller: Reader,
    series: SeriesName,
    date: RoundOrLatest,
    format: ForecastFormat,
    version: VersionNumber = None,
    record: OfRecord = False,
    rule: RuleName = None,
    sender: Party = None,
    receiver: Party = None,
    area: Party = None,
) -> AnyForecast | Response:
    """A round's forecast, as JSON, CSV or an ENTSO-E GL_MarketDocument."""
    with caller.reading(series) as stored:
        view = read.get_forecast(stored, date, version, rule, record)
    if format == "json":
        return view
    name = _file_name("forecast", view, version)
    if format == "csv":
        return download(forecast_csv(view), name)
    return download(forecast_xml(view, stored.calendar, sender, receiver, area), name, "xml")


@router.get("/{date}/outlook", response_model=Outlook, responses=also_as("csv"))
def get_outlook(
    caller: Reader,
    series: SeriesName,
    date: RoundOrLatest,
    format: TableFormat,
    version: VersionNumber = None,
    record: OfRecord = False,
) -> Outlook | Response:
    """The round and the days after it, as many as `days_ahead` says."""
    with caller.reading(series) as stored:
        view = outlook.get_outlook(stored, date, version, record)
    if format == "json":
        return view
    return download(outlook_csv(view), _file_name("outlook", view.days[0], version))


def _file_name(kind: str, view: AnyForecast, version: int | None) -> str:
    """Refuses a withdrawn version that was not asked for by its number."""
    if view.withdrawn and version is None:
        detail = f"The round of {view.date} was withdrawn. Name a version to read it as a file."
        raise NotFound("withdrawn", detail, "version")
    return f"{kind}-{view.date}-v{view.version}" + "-withdrawn" * view.withdrawn


@router.delete("/{date}")
def withdraw_forecast(
    caller: Admin, write: WriteOnce, series: SeriesName, date: RoundDate
) -> Withdrawal:
    """Withdraw a round that was sent in error. Its date can then be issued again."""
    return write(caller, lambda stored: withdraw(stored, date))


@router.get("/{date}/versions")
def list_versions(caller: Reader, series: SeriesName, date: RoundOrLatest) -> VersionList:
    """Every version of a round, with the experts' values that each was made from."""
    with caller.reading(series) as stored:
        return read.list_versions(stored, date)


@router.put("/{date}/override", openapi_extra=documented(OverrideRequest))
def put_override(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    date: RoundDate,
    body: Annotated[OverrideRequest, json_body(OverrideRequest)],
) -> AnyForecast:
    """A new version with exactly these values on these slots. Later versions keep them."""
    return write(
        caller, lambda stored: override.set_override(stored, date, body.values, body.start)
    )


@router.delete("/{date}/override")
def delete_override(
    caller: Scheduler, write: WriteOnce, series: SeriesName, date: RoundDate
) -> AnyForecast:
    """Lift every override from every slot that is not sealed, as a new version."""
    return write(caller, lambda stored: override.lift_override(stored, date))


@router.get("/{date}/overrides")
def list_overrides(caller: Reader, series: SeriesName, date: RoundDate) -> OverrideList:
    """A round's overrides, each with who set it and why."""
    with caller.reading(series) as stored:
        return override.list_overrides(stored, date)


@router.delete("/{date}/overrides/{id}")
def delete_one_override(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    date: RoundDate,
    id: Annotated[int, Path(ge=0, le=10**9)],
) -> AnyForecast:
    """Lift one override, and leave the others."""
    return write(caller, lambda stored: override.lift_override(stored, date, id))


async def _with_reason(_: Identity, request: Request) -> None:
    request.state.body = await optional_body(request, requests.Request)


@router.post("/{date}/intraday", dependencies=[Depends(_with_reason)])
def issue_update(
    caller: Scheduler, write: WriteOnce, series: SeriesName, date: RoundDate
) -> AnyUpdate:
    """Issue the rest of the round again from the observations in hand. The day-ahead stays."""
    return write(caller, lambda stored: updates.issue_update(stored, date))


@router.get("/{date}/intraday")
def list_updates(caller: Reader, series: SeriesName, date: RoundOrLatest) -> UpdateList:
    """Every intraday update of a round."""
    with caller.reading(series) as stored:
        return updates.list_updates(stored, date)
