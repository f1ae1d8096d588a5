"""The daily calls for a fleet."""

from typing import Annotated

from fastapi import APIRouter, Response

from loadmix.api.access import Identity, Scheduler
from loadmix.api.batches import Batch, batch_body
from loadmix.api.bodies import documented
from loadmix.api.writing import WriteOnce
from loadmix.schemas.batch import (
    BatchRequest,
    ForecastBatch,
    ForecastBatchRequest,
    ObservationBatch,
    ObservationBatchRequest,
)
from loadmix.schemas.requests import ForecastRequest, ObservationRequest
from loadmix.service.forecasts.submit import submission_of, submit_and_issue
from loadmix.service.observations.observe import observe

router = APIRouter(prefix="/v1/batch", tags=["fleets"])

Body = Annotated[BatchRequest, batch_body]


@router.post(
    "/forecasts", response_model=ForecastBatch, openapi_extra=documented(ForecastBatchRequest)
)
async def issue_forecasts(
    caller: Scheduler, key: Identity, write: WriteOnce, body: Body
) -> Response:
    """The noon call for many series. Each has its sent status, and fails alone."""
    return await Batch(
        caller,
        key,
        write,
        body,
        ForecastRequest,
        lambda series, sent: submit_and_issue(series, submission_of(sent), sent.refresh_weights),
    ).answer()


@router.post(
    "/observations",
    response_model=ObservationBatch,
    openapi_extra=documented(ObservationBatchRequest),
)
async def post_many_observations(
    caller: Scheduler, key: Identity, write: WriteOnce, body: Body
) -> Response:
    """The daily call for many series. Each has its sent status, and fails alone."""
    return await Batch(
        caller,
        key,
        write,
        body,
        ObservationRequest,
        lambda series, sent: observe(series, sent.values, sent.start, sent.date, sent.confirm),
    ).answer()
