"""Health, status and metrics."""

from fastapi import APIRouter, Depends, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse
from pydantic import BaseModel

from loadmix.api.access import READERS, Identity, Reader, authorise, bearer, identify
from loadmix.api.fields import Limit, Offset, Search, SeriesName
from loadmix.api.metrics import MEDIA_TYPE, Stored, Traffic
from loadmix.api.problems import DATABASE_STATES, RETRY_AFTER, Busy, log_unavailable, problem
from loadmix.api.server_metrics import ServerState
from loadmix.errors import Conflict
from loadmix.schemas.series import Status, StatusPage
from loadmix.service.keys import Role
from loadmix.service.reports import status
from loadmix.service.transaction import Caller
from loadmix.service.webhooks.register import list_webhooks
from loadmix.store.database import UNAVAILABLE
from loadmix.store.schema import check_schema
from loadmix.store.writable import obstacle_to_writing

router = APIRouter(tags=["operation"])


class Health(BaseModel):
    status: str


class KeyView(BaseModel):
    name: str
    role: Role
    expert: str | None
    series: list[str]


@router.get("/healthz")
async def healthz() -> Health:
    """The process is alive."""
    return Health(status="ok")


@router.get("/readyz", response_model=Health)
async def readyz(request: Request) -> Health | Response:
    """The database takes writes and has this release's schema, and the rules in use are ready."""
    async with request.app.state.lanes.checks.turn("readyz"):  # which leaves a place for keys
        return await run_in_threadpool(_readiness, request)


def _readiness(request: Request) -> Health | Response:
    try:
        check_schema(request.app.state.database)
    except Conflict as error:  # its words say where the database is, and this route needs no key
        detail = "The database's schema is not this release's. `loadmix migrate` says more."
        return problem(503, error.code, detail, headers=RETRY_AFTER)
    if obstacle := obstacle_to_writing(request.app.state.database):
        detail = f"{DATABASE_STATES[obstacle]} Reads are answered, but no forecast can be issued."
        return problem(503, f"database_{obstacle}", detail, headers=RETRY_AFTER)
    if not request.app.state.warm.is_set():
        detail = "The rules are being compiled. Calls are answered meanwhile, but slowly."
        return problem(503, "warming_up", detail, headers=RETRY_AFTER)
    return Health(status="ready")


@router.get("/metrics", response_class=PlainTextResponse, dependencies=[Depends(bearer)])
async def metrics(request: Request, search: Search = "") -> Response:
    """For Prometheus: the requests served, and the status of each series that the key may see.

    While the database is away a key cannot be checked; then anyone is told that, and nothing else.
    """
    state = request.app.state
    try:
        key = await identify(request)
    except (Busy, *UNAVAILABLE) as error:
        log_unavailable(error)
        return Response(Stored().text(), media_type=MEDIA_TYPE)
    caller = authorise(request, key, *READERS)
    with state.lanes.reads.admitted():
        async with state.lanes.reads.turn("metrics"):  # a large fleet's scrape takes seconds
            text = await run_in_threadpool(_metrics, caller, state.traffic, key.series, search)
    return Response(text, media_type=MEDIA_TYPE)


def _metrics(caller: Caller, traffic: Traffic, among: tuple[str, ...], search: str) -> bytes:
    stored, writable = Stored(), False
    try:
        stored = _stored(caller, among, search)
        writable = obstacle_to_writing(caller.database) is None
    except UNAVAILABLE as error:
        log_unavailable(error)
    return ServerState(writable).text() + traffic.text() + stored.text()


@router.get("/v1/key")
async def get_key(key: Identity) -> KeyView:
    """The caller's own key. An empty `series` means all of them."""
    return KeyView(name=key.name, role=key.role, expert=key.expert, series=list(key.series))


@router.get("/v1/status")
def list_statuses(
    caller: Reader, key: Identity, search: Search = "", offset: Offset = 0, limit: Limit = 100
) -> StatusPage:
    """The status of each series that the key may see."""
    with caller.read() as transaction:
        return status.list_statuses(transaction, key.series, search, offset, limit)


@router.get("/v1/series/{series}/status")
def get_status(caller: Reader, series: SeriesName) -> Status:
    """Whether today's forecast is out, observations are fresh and every expert spoke."""
    with caller.read() as transaction:
        return status.get_status(transaction, series)


def _stored(caller: Caller, among: tuple[str, ...], search: str) -> Stored:
    with caller.read() as transaction:
        statuses = status.list_statuses(transaction, among, search).series
        return Stored(statuses, list_webhooks(transaction, among), transaction.now())
