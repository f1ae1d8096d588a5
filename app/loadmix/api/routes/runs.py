"""Runs of experts and of covariates."""

from typing import Annotated

from fastapi import APIRouter, Path, Query

from loadmix.api.access import Admin, AnyRole, Identity, Reader, Scheduler, Submitter
from loadmix.api.bodies import documented, json_or_file
from loadmix.api.fields import ExpertName, IssuedAt, Limit, Offset, SeriesName, Within
from loadmix.api.problems import Forbidden
from loadmix.api.writing import WriteOnce
from loadmix.domain.round_inputs import COVARIATE, FORECAST, Column
from loadmix.schemas.requests import CovariateRunRequest, RunRequest
from loadmix.schemas.runs import RunList, RunReceipt
from loadmix.service.keys import Key, Role
from loadmix.service.runs.files import read_run_file
from loadmix.service.runs.read import list_runs
from loadmix.service.runs.submit import SentRuns, from_lists, retract_run, submit_runs
from loadmix.service.series.stored import Series
from loadmix.service.transfer.uploads import Upload

router = APIRouter(prefix="/v1/series/{series}", tags=["runs"])

CovariateName = Annotated[str, Path(examples=["temperature"])]
WithValues = Annotated[bool, Query(description="Give each run's values too.")]


@router.post("/experts/{expert:path}/runs", openapi_extra=documented(RunRequest, files=True))
def post_run(
    caller: Submitter,
    key: Identity,
    write: WriteOnce,
    series: SeriesName,
    expert: ExpertName,
    body: Annotated[RunRequest | Upload, json_or_file(RunRequest, "issued")],
    issued: IssuedAt = None,
) -> RunReceipt:
    """A forecast of any length. Every round that it reaches can use it, once it is issued."""
    if isinstance(body, Upload):
        file = read_run_file(caller, series, body, Column(FORECAST, expert), issued)
        return write(caller, lambda into: _submit(into, file.for_series(into), key), file.times)
    if body.covariates and key.role is Role.EXPERT:
        detail = "Covariates are shared by every expert, so a key of role expert cannot set them."
        raise Forbidden("forbidden", detail, "covariates")
    lists = body.issued, body.start, {expert: (body.values, body.quantiles or {})}, body.covariates
    return write(caller, lambda stored: _submit(stored, from_lists(stored, *lists), key))


@router.get("/experts/{expert:path}/runs")
def get_runs(
    caller: AnyRole,
    series: SeriesName,
    expert: ExpertName,
    period: Within,
    offset: Offset = 0,
    limit: Limit = 100,
    values: WithValues = False,
) -> RunList:
    """An expert's runs that reach a period, with when each was issued and when it came."""
    with caller.reading(series) as stored:
        return list_runs(stored, Column(FORECAST, expert), period, offset, limit, values)


@router.post(
    "/covariates/{covariate:path}/runs", openapi_extra=documented(CovariateRunRequest, files=True)
)
def post_covariate_run(
    caller: Scheduler,
    key: Identity,
    write: WriteOnce,
    series: SeriesName,
    covariate: CovariateName,
    body: Annotated[CovariateRunRequest | Upload, json_or_file(CovariateRunRequest, "issued")],
    issued: IssuedAt = None,
) -> RunReceipt:
    """A forecast of a covariate, such as the temperature, of any length."""
    if isinstance(body, Upload):
        file = read_run_file(caller, series, body, Column(COVARIATE, covariate), issued)
        return write(caller, lambda into: _submit(into, file.for_series(into), key), file.times)
    timing, lists = (body.issued, body.start), {covariate: body.values}
    return write(
        caller, lambda stored: _submit(stored, from_lists(stored, *timing, {}, lists), key)
    )


@router.get("/covariates/{covariate:path}/runs")
def get_covariate_runs(
    caller: Reader,
    series: SeriesName,
    covariate: CovariateName,
    period: Within,
    offset: Offset = 0,
    limit: Limit = 100,
    values: WithValues = False,
) -> RunList:
    """A covariate's runs that reach a period."""
    with caller.reading(series) as stored:
        return list_runs(stored, Column(COVARIATE, covariate), period, offset, limit, values)


@router.delete("/runs/{id}")
def delete_run(
    caller: Admin, write: WriteOnce, series: SeriesName, id: Annotated[int, Path(ge=0, le=10**9)]
) -> RunReceipt:
    """Withdraw a run that was sent in error. Older runs take its place on the open slots."""
    return write(caller, lambda stored: retract_run(stored, id))


def _submit(series: Series, sent: SentRuns, key: Key) -> RunReceipt:
    receipt = submit_runs(series, sent, may_backdate=key.role is Role.ADMIN)
    if key.role is not Role.EXPERT:
        return receipt
    # The combined forecast, and the names that a new one resembles, would give competitors away.
    warnings = [note for note in receipt.warnings if note.code != "expert_new"]
    return receipt.model_copy(update={"forecasts": [], "warnings": warnings})
