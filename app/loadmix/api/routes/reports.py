"""Weights, scores and the catalogue of rules."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from loadmix.api.access import AnyRole, Reader
from loadmix.api.downloads import TableFormat, also_as, download
from loadmix.api.fields import RuleName, SeriesName, Within
from loadmix.domain.settings import DEFAULT_RULE
from loadmix.rules.catalogue import describe_rules
from loadmix.schemas.experts import WeightHistory, WeightsView
from loadmix.schemas.series_scores import ScoresView
from loadmix.service.intraday.record import with_updates
from loadmix.service.outlook.scores import score_days
from loadmix.service.reports import downloads, weights
from loadmix.service.reports.record import read_past
from loadmix.service.reports.scores import score_past
from loadmix.service.reports.worth import prepare_worth

router = APIRouter(prefix="/v1", tags=["weights and scores"])


class Parameter(BaseModel):
    name: str
    default: Any
    description: str


class RuleView(BaseModel):
    name: str
    summary: str
    parameters: list[Parameter]


class RuleList(BaseModel):
    default: str
    rules: list[RuleView]


@router.get("/series/{series}/weights", response_model=WeightsView, responses=also_as("csv"))
def get_weights(
    caller: Reader,
    series: SeriesName,
    format: TableFormat,
    rule: RuleName = None,
    active: Annotated[
        list[str] | None, Query(description="Renormalise on these experts: `a,b`, or repeated.")
    ] = None,
) -> WeightsView | Response:
    """The weights for the coming round."""
    with caller.reading(series) as stored:
        view = weights.get_weights(stored, rule, active)
    return view if format == "json" else download(downloads.weights_csv(view), "weights")


@router.get(
    "/series/{series}/weights/history",
    response_model=WeightHistory,
    responses=also_as("csv"),
)
def get_weight_history(
    caller: Reader, series: SeriesName, period: Within, format: TableFormat, rule: RuleName = None
) -> WeightHistory | Response:
    """Mean weights by round: as published, or with `rule` as that rule replays them."""
    with caller.reading(series) as stored:
        view = weights.get_weight_history(stored, period, rule)
    return view if format == "json" else download(downloads.weight_history_csv(view), "weights")


@router.get("/series/{series}/scores", response_model=ScoresView, responses=also_as("csv"))
def get_scores(
    caller: Reader,
    series: SeriesName,
    period: Within,
    format: TableFormat,
    oracles: Annotated[bool, Query(description="False skips them, which is quicker.")] = True,
    splits: Annotated[bool, Query(description="By time of day, day type and month.")] = True,
    worth: Annotated[bool, Query(description="Replay without each expert. Takes seconds.")] = False,
) -> ScoresView | Response:
    """What was published, each rule and each expert, against the oracles."""
    with caller.reading(series) as stored:
        past = with_updates(stored, read_past(stored, period))
        days = score_days(stored, past, splits)
        replay = prepare_worth(stored, past) if worth else lambda: past
    view = score_past(stored, replay(), oracles, splits).model_copy(update={"days": days})
    return view if format == "json" else download(downloads.scores_csv(view), "scores")


@router.get("/rules")
def list_rules(_: AnyRole) -> RuleList:
    """Every rule, with its parameters."""
    return RuleList(default=DEFAULT_RULE, rules=[RuleView(**rule) for rule in describe_rules()])
