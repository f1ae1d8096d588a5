"""Experts: their own submissions, and switching them off and on."""

from typing import Annotated

from fastapi import APIRouter

from loadmix.api.access import AnyRole, Identity, Reader, Scheduler, Submitter
from loadmix.api.bodies import documented, json_body, json_or_file
from loadmix.api.fields import ExpertName, RoundDate, SeriesName
from loadmix.api.problems import Forbidden
from loadmix.api.requests import ActivityRequest, SubmissionRequest
from loadmix.service.experts import activity
from loadmix.service.forecasts import submit as submissions
from loadmix.service.keys import Role
from loadmix.service.transfer.uploads import Upload, submit_file

router = APIRouter(prefix="/v1/series/{series}/experts", tags=["experts"])

Activity = Annotated[ActivityRequest, json_body(ActivityRequest)]


@router.get("")
def list_experts(caller: Reader, series: SeriesName) -> activity.ExpertList:
    """Each expert's status, last submission and activity."""
    return activity.list_experts(caller, series)


@router.put("/{expert:path}/forecasts/{date}", openapi_extra=documented(SubmissionRequest, True))
def put_submission(
    caller: Submitter,
    key: Identity,
    series: SeriesName,
    expert: ExpertName,
    date: RoundDate,
    body: Annotated[SubmissionRequest | Upload, json_or_file(SubmissionRequest)],
) -> submissions.Receipt:
    """One expert's own submission. Reissues the round if it is already out."""
    if isinstance(body, Upload):
        receipt = submit_file(caller, series, body, date, expert)
    elif body.covariates and key.role is Role.EXPERT:
        detail = "Covariates are shared by every expert, so a key of role expert cannot set them."
        raise Forbidden("forbidden", detail, "covariates")
    else:
        confidence = {} if body.confidence is None else {expert: body.confidence}
        submission = submissions.Submission(
            date, body.start, {expert: body.values}, confidence, body.covariates
        )
        receipt = submissions.submit(caller, series, submission)
    # The combined forecast and its weights would give the competitors' values away.
    return receipt.model_copy(update={"forecast": None}) if key.role is Role.EXPERT else receipt


@router.get("/{expert:path}/forecasts/{date}")
def get_submission(
    caller: AnyRole, series: SeriesName, expert: ExpertName, date: RoundDate
) -> submissions.SubmissionView:
    """What is stored of an expert's submission."""
    return submissions.read_submission(caller, series, expert, date)


@router.post("/{expert:path}/deactivate", openapi_extra=documented(ActivityRequest))
def deactivate(
    caller: Scheduler, series: SeriesName, expert: ExpertName, body: Activity
) -> activity.ActivityChange:
    """Put an expert to sleep over a period, and reissue the rounds that this touches."""
    return activity.set_active(caller, series, expert, False, body.start, body.until)


@router.post("/{expert:path}/activate", openapi_extra=documented(ActivityRequest))
def activate(
    caller: Scheduler, series: SeriesName, expert: ExpertName, body: Activity
) -> activity.ActivityChange:
    """Undo a deactivation over a period, and reissue the rounds that this touches."""
    return activity.set_active(caller, series, expert, True, body.start, body.until)
