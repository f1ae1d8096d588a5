"""The dashboard and the OpenAPI page. Pages and files hold no data, so they need no key."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from loadmix.api.access import Identity, Reader, Scheduler
from loadmix.api.bodies import documented, json_body
from loadmix.api.downloads import TableFormat, download, preferences
from loadmix.api.fields import Limit, Offset, RoundDate, Search, SeriesName, Within
from loadmix.api.writing import WriteOnce
from loadmix.errors import InvalidInput
from loadmix.evaluation.tables import score_rows
from loadmix.formats.writers.csv import write_csv
from loadmix.service.acts import Act, perform, rehearse
from loadmix.service.health.acknowledge import Seen, acknowledge
from loadmix.service.keys import Role
from loadmix.service.series.stored import Series
from loadmix.web import assets, views
from loadmix.web.effect import effect
from loadmix.web.figures import Figure, as_json
from loadmix.web.listing import listing
from loadmix.web.log import log
from loadmix.web.markup import policy, render
from loadmix.web.summary import summary

router = APIRouter(include_in_schema=False)

_DATA = "/dashboard/{series}"
_FOR_GOOD = "public, max-age=31536000, immutable"
_PAGE_HEADERS = {
    "Content-Security-Policy": policy(
        ["'self'"],
        ["'self'"],
        "img-src 'self' data:",
        "connect-src 'self'",
        "frame-ancestors 'none'",
    ),
    "Referrer-Policy": "no-referrer",
}


@router.get("/")
def dashboard_page() -> Response:
    return _page("dashboard.html")


@router.get("/docs")
def docs_page() -> Response:
    return _page("docs.html")


@router.get("/static/{stamp}/{name}")
def static_file(request: Request, stamp: str, name: str) -> Response:
    """Another release's stamp is answered too, as replicas differ during an upgrade."""
    if name not in assets.paths():
        raise HTTPException(404)
    asset, headers = assets.asset(name), {"Vary": "Accept-Encoding"}
    if stamp == assets.stamp():
        headers["Cache-Control"] = _FOR_GOOD
    if not preferences(request.headers.get("accept-encoding", "")).get("gzip"):
        return Response(asset.plain, 200, headers, asset.media_type)
    return Response(asset.gzipped, 200, headers | {"Content-Encoding": "gzip"}, asset.media_type)


@router.get("/dashboard")
def dashboard_list(
    caller: Reader, key: Identity, search: Search = "", offset: Offset = 0, limit: Limit = 100
) -> Response:
    with caller.read() as transaction:
        return _data(listing(transaction, key.series, search, offset, limit))


@router.get(_DATA + "/summary")
def dashboard_summary(
    caller: Reader, key: Identity, series: SeriesName, site: str | None = None
) -> Response:
    may_act = key.role in (Role.ADMIN, Role.SCHEDULER)
    with caller.read() as transaction:
        return _data(summary(transaction, series, site) | {"may_act": may_act})


@router.get(_DATA + "/rounds/{date}")
def dashboard_round(
    caller: Reader,
    series: SeriesName,
    date: RoundDate,
    site: str | None = None,
    version: Annotated[int | None, Query(ge=1, le=10**9)] = None,
) -> Response:
    with caller.reading(series) as own:
        return _data(views.round_view(own, date, site, version))


@router.post(_DATA + "/rounds/{date}/effect", openapi_extra=documented(Act))
def dashboard_effect(
    caller: Scheduler, series: SeriesName, date: RoundDate, act: Annotated[Act, json_body(Act)]
) -> Response:
    caller = caller._replace(reason=act.reason or "yet to be given")  # a closed gate asks for one
    return _data(rehearse(caller, series, lambda trial: effect(trial, date, act)))


@router.post(_DATA + "/rounds/{date}/act", openapi_extra=documented(Act), status_code=204)
def dashboard_act(
    caller: Scheduler,
    write: WriteOnce,
    series: SeriesName,
    date: RoundDate,
    act: Annotated[Act, json_body(Act)],
) -> None:
    if not act.reason:
        raise InvalidInput("missing_reason", "Say why, for the record.", "reason")

    def run(own: Series) -> None:
        perform(own, date, act)

    return write(caller, run)


@router.post(_DATA + "/acknowledgements", openapi_extra=documented(Seen), status_code=204)
def dashboard_acknowledge(
    caller: Scheduler, write: WriteOnce, series: SeriesName, seen: Annotated[Seen, json_body(Seen)]
) -> None:
    if not seen.reason:
        raise InvalidInput("missing_reason", "Say why, for the record.", "reason")
    return write.in_transaction(caller, lambda opened: acknowledge(opened, series, seen.concern))


@router.get(_DATA + "/timeline")
def dashboard_timeline(
    caller: Reader, series: SeriesName, period: Within, site: str | None = None
) -> Response:
    with caller.reading(series) as own:
        return _data(views.timeline(own, period, site))


@router.get(_DATA + "/history")
def dashboard_history(
    caller: Reader, series: SeriesName, period: Within, site: str | None = None
) -> Response:
    with caller.reading(series) as own:
        return _data(views.history(own, period, site))


@router.get(_DATA + "/oracles")
def dashboard_oracles(
    caller: Reader, series: SeriesName, period: Within, site: str | None = None
) -> Response:
    with caller.reading(series) as own:
        return _data(views.oracles(own, period, site))


@router.get(_DATA + "/scores")
def dashboard_scores(
    caller: Reader,
    series: SeriesName,
    period: Within,
    format: TableFormat,
    site: str | None = None,
    worth: bool = False,
) -> Response:
    with caller.reading(series) as stored:
        scores = views.prepare_scores(stored, period, site, worth, whole=format == "csv")
    if format == "csv":
        return download(write_csv(*score_rows(scores())), "scores")
    return _data(dict(scores()))


@router.get(_DATA + "/log")
def dashboard_log(
    caller: Reader, series: SeriesName, before: Annotated[int | None, Query(ge=1, le=2**62)] = None
) -> Response:
    with caller.reading(series) as stored:
        return _data(log(stored, before))


def _page(template: str) -> Response:
    page = render(template, static=f"static/{assets.stamp()}", styles=assets.STYLES)
    return HTMLResponse(page, headers=_PAGE_HEADERS)


def _data(figure: Figure) -> Response:
    return Response(as_json(figure), media_type="application/json")
