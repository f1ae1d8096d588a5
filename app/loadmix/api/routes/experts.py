"""Experts: their own submissions, switching them off and on, renaming and retiring them."""

from typing import Annotated

from fastapi import APIRouter, Query

from loadmix.api.access import Admin, AnyRole, Identity, Reader, Scheduler, Submitter
from loadmix.api.bodies import documented, json_body, json_or_file
from loadmix.api.fields import ExpertName, RoundDate, SeriesName
from loadmix.api.problems import Forbidden
from loadmix.api.writing import WriteOnce
from loadmix.schemas.experts import ActivityChange, ExpertChange, ExpertList
from loadmix.schemas.forecasts import Receipt, SubmissionView
from loadmix.schemas.requests import (
    ActivationRequest,
    ActivityRequest,
    ExpertChanges,
    SubmissionRequest,
)
from loadmix.service.experts import activity
from loadmix.service.experts.change import change_expert
from loadmix.service.forecasts import read
from loadmix.service.forecasts.submit import Submission, submit
from loadmix.service.keys import Role
from loadmix.service.transfer.uploads import Upload, read_upload, submit_file

router = APIRouter(prefix="/v1/series/{series}/experts", tags=["experts"])

Activity = Annotated[ActivityRequest, json_body(ActivityRequest)]


@router.get("")
def list_experts(
    caller: Reader,
    series: SeriesName,
    retired: Annotated[bool, Query(description="List the retired ones too.")] = False,
) -> ExpertList:
    """Each expert's status, last submission and activity."""
    with caller.reading(series) as stored:
        return activity.list_experts(stored, retired)


@router.put("/{expert:path}/forecasts/{date}", openapi_extra=documented(SubmissionRequest, True))
def put_submission(
    caller: Submitter,
    key: Identity,
    write: WriteOnce,
    series: SeriesName,
    expert: ExpertName,
    date: RoundDate,
    body: Annotated[SubmissionRequest | Upload, json_or_file(SubmissionRequest)],
) -> Receipt:
    """One expert's own submission. Reissues the round if it is already out."""

    def shown(receipt: Receipt) -> Receipt:
        """The combined forecast and its weights would give the competitors' values away."""
        if key.role is not Role.EXPERT:
            return receipt
        warnings = [note for note in receipt.warnings if note.code != "expert_new"]
        return receipt.model_copy(update={"forecast": None, "warnings": warnings})

    if isinstance(body, Upload):
        file = read_upload(caller, series, body, "forecasts")
        return write(caller, lambda stored: shown(submit_file(stored, file, date, expert)))
    if body.covariates and key.role is Role.EXPERT:
        detail = "Covariates are shared by every expert, so a key of role expert cannot set them."
        raise Forbidden("forbidden", detail, "covariates")
    confidence = {} if body.confidence is None else {expert: body.confidence}
    values = {} if body.values is None else {expert: body.values}
    submission = Submission(
        date,
        body.start,
        values,
        confidence,
        body.covariates,
        quantiles={expert: body.quantiles or {}},
    )
    return write(caller, lambda stored: shown(submit(stored, submission)))


@router.get("/{expert:path}/forecasts/{date}")
def get_submission(
    caller: AnyRole, series: SeriesName, expert: ExpertName, date: RoundDate
) -> SubmissionView:
    """What is stored of an expert's submission."""
    with caller.reading(series) as stored:
        return read.get_submission(stored, expert, date)


@router.post("/{expert:path}/deactivate", openapi_extra=documented(ActivityRequest))
def deactivate(
    caller: Scheduler, write: WriteOnce, series: SeriesName, expert: ExpertName, body: Activity
) -> ActivityChange:
    """Put an expert to sleep over a period, and reissue the rounds that this touches."""
    return write(
        caller, lambda stored: activity.set_active(stored, expert, False, body.start, body.until)
    )


@router.post("/{expert:path}/activate", openapi_extra=documented(ActivationRequest))
def activate(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    expert: ExpertName,
    body: Annotated[ActivationRequest, json_body(ActivationRequest)],
) -> ActivityChange:
    """Undo a deactivation over a period, and reissue the rounds that this touches."""
    asked = body.start, body.until, body.keep_planned
    return write(caller, lambda stored: activity.set_active(stored, expert, True, *asked))


@router.patch("/{expert:path}", openapi_extra=documented(ExpertChanges))
def patch_expert(
    caller: Admin,
    write: WriteOnce,
    series: SeriesName,
    expert: ExpertName,
    body: Annotated[ExpertChanges, json_body(ExpertChanges)],
) -> ExpertChange:
    """Rename an expert, keeping its history and weight; or bring a retired one back."""
    return write(caller, lambda stored: change_expert(stored, expert, body.name, body.retired))


@router.delete("/{expert:path}")
def retire_expert(
    caller: Admin, write: WriteOnce, series: SeriesName, expert: ExpertName
) -> ExpertChange:
    """Retire an expert. The rules learn again without it, and its past stays readable."""
    return write(caller, lambda stored: change_expert(stored, expert, retired=True))
