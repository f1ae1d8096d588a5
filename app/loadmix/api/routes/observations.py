"""Observations, exclusions and history."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Response

from loadmix.api.access import Admin, AnyRole, Reader, Scheduler
from loadmix.api.bodies import documented, json_body, json_or_file
from loadmix.api.downloads import TableFormat, also_as, download
from loadmix.api.fields import Between, SeriesName, Within
from loadmix.api.writing import WriteOnce
from loadmix.schemas.observations import (
    ExclusionList,
    ExclusionReceipt,
    HistoryReceipt,
    ObservationReceipt,
    ObservationsView,
    Retraction,
)
from loadmix.schemas.requests import ExclusionRequest, HistoryRequest, ObservationRequest
from loadmix.service.observations import exclude, read
from loadmix.service.observations.observe import observe
from loadmix.service.observations.retract import retract
from loadmix.service.reports.downloads import observations_csv
from loadmix.service.transfer.history import import_lists
from loadmix.service.transfer.uploads import Upload, import_file, observe_file, read_upload

router = APIRouter(prefix="/v1/series/{series}", tags=["observations"])


@router.post("/observations", openapi_extra=documented(ObservationRequest, files=True))
def post_observations(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[ObservationRequest | Upload, json_or_file(ObservationRequest, "confirm")],
    confirm: Annotated[bool, Query(description="For a file.")] = False,
) -> ObservationReceipt:
    """The daily call. Values may come late, partly, out of order, twice or revised."""
    if isinstance(body, Upload):
        file = read_upload(caller, series, body, "observations")
        return write(caller, lambda stored: observe_file(stored, file, confirm), file.times)
    return write(
        caller, lambda stored: observe(stored, body.values, body.start, body.date, body.confirm)
    )


@router.get("/observations", response_model=ObservationsView, responses=also_as("csv"))
def get_observations(
    caller: AnyRole,
    series: SeriesName,
    period: Within,
    format: TableFormat,
    deliveries: Annotated[bool, Query(description="Say when they came, and from whom.")] = False,
) -> Response:
    """The stored observations, and which of them are flagged."""
    with caller.reading(series) as stored:
        view = read.get_observations(stored, period, deliveries)
    if format == "json":  # FastAPI would write it on the event loop, where every call waits
        return Response(view.model_dump_json(), media_type="application/json")
    return download(observations_csv(view), "observations")


@router.delete("/observations")
def delete_observations(
    caller: Admin, write: WriteOnce, series: SeriesName, period: Between
) -> Retraction:
    """Take back observations sent under a wrong date, unless their slot was issued and began."""
    return write(caller, lambda stored: retract(stored, period))


@router.post("/exclusions", openapi_extra=documented(ExclusionRequest))
def post_exclusion(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[ExclusionRequest, json_body(ExclusionRequest)],
) -> ExclusionReceipt:
    """Leave an outage or load shedding out of learning and scores."""
    return write(caller, lambda stored: exclude.exclude(stored, body.start, body.until, body.site))


@router.get("/exclusions")
def list_exclusions(caller: Reader, series: SeriesName) -> ExclusionList:
    """The periods that are left out."""
    with caller.reading(series) as stored:
        return exclude.list_exclusions(stored)


@router.delete("/exclusions/{id}")
def delete_exclusion(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    id: Annotated[int, Path(ge=0, le=10**9)],
) -> ExclusionReceipt:
    """Learn from the period, and score it, after all."""
    return write(caller, lambda stored: exclude.lift_exclusion(stored, id))


@router.post("/history", openapi_extra=documented(HistoryRequest, files=True))
def post_history(
    caller: Admin,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[HistoryRequest | Upload, json_or_file(HistoryRequest)],
) -> HistoryReceipt:
    """Import past forecasts and observations, all or nothing."""
    if isinstance(body, Upload):
        file = read_upload(caller, series, body, "any")
        return write(caller, lambda stored: import_file(stored, file), file.times)
    lists = body.observed, body.experts, body.covariates, body.expert_quantiles
    return write(caller, lambda stored: import_lists(stored, body.start, *lists))
