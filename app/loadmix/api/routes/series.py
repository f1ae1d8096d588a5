"""Series and their settings."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from loadmix.api.access import Admin, AnyRole, Identity, Reader, check_scope
from loadmix.api.bodies import documented, json_body
from loadmix.api.fields import Limit, Offset, Search, SeriesName
from loadmix.api.writing import WriteOnce
from loadmix.domain.settings import SeriesConfig
from loadmix.schemas.requests import CopyRequest, SeriesChanges, SeriesRequest
from loadmix.schemas.series import SeriesPage, SeriesView, WriteList
from loadmix.service.reports.writes import list_writes
from loadmix.service.series import settings
from loadmix.service.series.copy import read_copy, write_copy
from loadmix.service.transaction import Transaction

router = APIRouter(prefix="/v1/series", tags=["series"])


@router.get("")
def list_series(
    caller: AnyRole, key: Identity, search: Search = "", offset: Offset = 0, limit: Limit = 100
) -> SeriesPage:
    """The series that the key may see, by name."""
    with caller.read() as transaction:
        return settings.list_series(transaction, key.series, search, offset, limit)


@router.put(
    "/{series}",
    openapi_extra=documented(SeriesRequest),
    responses={201: {"model": SeriesView, "description": "Created."}},
)
def put_series(
    caller: Admin,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[SeriesRequest, json_body(SeriesRequest)],
    response: Response,
) -> SeriesView:
    """Create a series, or replace its settings. A rule that is new catches up from history."""
    config = settings.checked(SeriesConfig(**body.given()))
    left_out = [name for name in SeriesConfig.model_fields if name not in body.given()]

    def put(transaction: Transaction) -> SeriesView:
        view, created = settings.put_series(transaction, series, config, left_out)
        response.status_code = 201 if created else 200
        return view

    return write.in_transaction(caller, put)


@router.patch("/{series}", openapi_extra=documented(SeriesChanges))
def patch_series(
    caller: Admin,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[SeriesChanges, json_body(SeriesChanges)],
) -> SeriesView:
    """Change only the settings given."""

    def changed(config: SeriesConfig) -> SeriesConfig:
        return settings.checked(settings.amended(config, body.given()))

    with caller.reading(series) as present:
        config = present.config
    changed(config)  # compiles a new rule before the series is locked
    return write(caller, lambda stored: settings.configure(stored, changed(stored.config)))


@router.post("/{series}/copy", status_code=201, openapi_extra=documented(CopyRequest))
def copy_series(
    caller: Admin,
    key: Identity,
    write: WriteOnce,
    series: SeriesName,
    body: Annotated[CopyRequest, json_body(CopyRequest)],
    response: Response,
) -> SeriesView:
    """A new series with other settings, and this one's inputs as imported history."""
    check_scope(key, body.name)
    copy, response.status_code = read_copy(caller, series, body.given()), 201
    return write.in_transaction(
        caller, lambda transaction: write_copy(transaction, body.name, copy), locks=False
    )


@router.get("/{series}")
def get_series(caller: AnyRole, series: SeriesName) -> SeriesView:
    """The settings of a series."""
    with caller.reading(series) as stored:
        return settings.view_of(stored)


@router.delete("/{series}", status_code=204)
def delete_series(caller: Admin, write: WriteOnce, series: SeriesName) -> None:
    """Remove a series with all its data. Only the record of writes stays."""
    return write(caller, settings.delete_series)


@router.get("/{series}/writes")
def get_writes(
    caller: Reader,
    series: SeriesName,
    before: Annotated[int | None, Query(ge=0, le=2**53, description="A write's `id`.")] = None,
    limit: Limit = 100,
) -> WriteList:
    """Which key changed what, when and why. A revised observation's old value is here."""
    with caller.read() as transaction:
        return list_writes(transaction, series, before, limit)
