"""Observations and history."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from loadmix.api.access import Admin, AnyRole, Scheduler
from loadmix.api.bodies import documented, json_or_file
from loadmix.api.downloads import TableFormat, also_as, download
from loadmix.api.fields import Between, SeriesName, Within
from loadmix.api.requests import HistoryRequest, ObservationRequest
from loadmix.service.forecasts import read as reading
from loadmix.service.observations.observe import ObservationReceipt, observe
from loadmix.service.observations.retract import Retraction, retract
from loadmix.service.reports.downloads import observations_csv
from loadmix.service.transfer.history import HistoryReceipt, import_lists
from loadmix.service.transfer.uploads import Upload, import_file, observe_file

router = APIRouter(prefix="/v1/series/{series}", tags=["observations"])


@router.post("/observations", openapi_extra=documented(ObservationRequest, files=True))
def post_observations(
    caller: Scheduler,
    series: SeriesName,
    body: Annotated[ObservationRequest | Upload, json_or_file(ObservationRequest, "confirm")],
    confirm: Annotated[bool, Query(description="For a file.")] = False,
) -> ObservationReceipt:
    """The daily call. Values may come late, partly, out of order, twice or revised."""
    if isinstance(body, Upload):
        return observe_file(caller, series, body, confirm)
    return observe(caller, series, body.values, body.start, body.date, body.confirm)


@router.get("/observations", response_model=reading.ObservationsView, responses=also_as("csv"))
def get_observations(
    caller: AnyRole, series: SeriesName, period: Within, format: TableFormat
) -> reading.ObservationsView | Response:
    """The stored observations, and which of them are flagged."""
    view = reading.get_observations(caller, series, period)
    return view if format == "json" else download(observations_csv(view), "observations")


@router.delete("/observations")
def delete_observations(caller: Admin, series: SeriesName, period: Between) -> Retraction:
    """Take back observations sent under a wrong date, unless their slot was issued and began."""
    return retract(caller, series, period)


@router.post("/history", openapi_extra=documented(HistoryRequest, files=True))
def post_history(
    caller: Admin,
    series: SeriesName,
    body: Annotated[HistoryRequest | Upload, json_or_file(HistoryRequest)],
) -> HistoryReceipt:
    """Import past forecasts and observations, all or nothing."""
    if isinstance(body, Upload):
        return import_file(caller, series, body)
    return import_lists(caller, series, body.start, body.observed, body.experts, body.covariates)
