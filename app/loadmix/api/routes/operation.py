"""Health and status."""

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel

from loadmix.api.access import Identity, Reader
from loadmix.api.fields import Limit, Offset, Search, SeriesName
from loadmix.api.problems import RETRY_AFTER, problem
from loadmix.service import status
from loadmix.service.keys import Role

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
def readyz(request: Request) -> Health | Response:
    """The database answers, and the rules in use are compiled."""
    request.app.state.database.ping()
    if not request.app.state.warm.is_set():
        detail = "The rules are being compiled. Calls are answered meanwhile, but slowly."
        return problem(503, "warming_up", detail, headers=RETRY_AFTER)
    return Health(status="ready")


@router.get("/v1/key")
async def get_key(key: Identity) -> KeyView:
    """The caller's own key. An empty `series` means all of them."""
    return KeyView(name=key.name, role=key.role, expert=key.expert, series=list(key.series))


@router.get("/v1/status")
def list_statuses(
    caller: Reader, key: Identity, search: Search = "", offset: Offset = 0, limit: Limit = 100
) -> status.StatusPage:
    """The status of each series that the key may see."""
    return status.list_statuses(caller, key.series, search, offset, limit)


@router.get("/v1/series/{series}/status")
def get_status(caller: Reader, series: SeriesName) -> status.Status:
    """Whether today's forecast is out, observations are fresh and every expert spoke."""
    return status.get_status(caller, series)
