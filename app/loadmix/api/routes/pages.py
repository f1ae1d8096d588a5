"""The dashboard and the OpenAPI page. Pages and files hold no data, so they need no key."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import HTMLResponse

from loadmix.api.access import Reader
from loadmix.api.downloads import preferences
from loadmix.api.fields import RoundDate, SeriesName, Within
from loadmix.service.reports.dashboard_round import get_round
from loadmix.web import assets, views
from loadmix.web.figures import Figure, as_json
from loadmix.web.markup import policy, render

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


@router.get(_DATA + "/summary")
def dashboard_summary(caller: Reader, series: SeriesName, site: str | None = None) -> Response:
    with caller.read() as transaction:
        return _data(views.summary(transaction, series, site))


@router.get(_DATA + "/rounds/{date}")
def dashboard_round(
    caller: Reader,
    series: SeriesName,
    date: RoundDate,
    site: str | None = None,
    version: Annotated[int | None, Query(ge=1, le=10**9)] = None,
) -> Response:
    with caller.reading(series) as own:
        return _data(dict(get_round(own, date, site, version)))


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


def _page(template: str) -> Response:
    page = render(template, static=f"static/{assets.stamp()}", styles=assets.STYLES)
    return HTMLResponse(page, headers=_PAGE_HEADERS)


def _data(figure: Figure) -> Response:
    return Response(as_json(figure), media_type="application/json")
