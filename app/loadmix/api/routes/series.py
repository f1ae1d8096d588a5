"""Series and their settings."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from loadmix.api.access import Admin, AnyRole, Identity, Reader
from loadmix.api.bodies import documented, json_body
from loadmix.api.fields import Limit, Offset, Search, SeriesName
from loadmix.api.requests import SeriesRequest
from loadmix.service.reports.writes import WriteList, list_writes
from loadmix.service.series import settings as use

router = APIRouter(prefix="/v1/series", tags=["series"])


@router.get("")
def list_series(
    caller: AnyRole, key: Identity, search: Search = "", offset: Offset = 0, limit: Limit = 100
) -> use.SeriesPage:
    """The series that the key may see, by name."""
    return use.list_series(caller, key.series, search, offset, limit)


@router.put(
    "/{series}",
    openapi_extra=documented(SeriesRequest),
    responses={201: {"model": use.SeriesView, "description": "Created."}},
)
def put_series(
    caller: Admin,
    series: SeriesName,
    body: Annotated[SeriesRequest, json_body(SeriesRequest)],
    response: Response,
) -> use.SeriesView:
    """Create a series, or replace its settings. A rule that is new catches up from history."""
    view, created = use.put_series(caller, series, body)
    response.status_code = 201 if created else 200
    return view


@router.get("/{series}")
def get_series(caller: AnyRole, series: SeriesName) -> use.SeriesView:
    """The settings of a series."""
    return use.get_series(caller, series)


@router.delete("/{series}", status_code=204)
def delete_series(caller: Admin, series: SeriesName) -> None:
    """Remove a series with all its data. Only the record of writes stays."""
    use.delete_series(caller, series)


@router.get("/{series}/writes")
def get_writes(
    caller: Reader,
    series: SeriesName,
    before: Annotated[int | None, Query(ge=0, le=2**53, description="A write's `id`.")] = None,
    limit: Limit = 100,
) -> WriteList:
    """Which key changed what, and when. A revised observation's old value is here."""
    return list_writes(caller, series, before, limit)
