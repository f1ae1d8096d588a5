"""A whole series in one file, to move it between databases.

The file is a ZIP of `loadmix.json` (format, name, settings) and one JSON Lines file for each table
of facts. Dates are ISO 8601 and blobs are base64. Learned state is left out, and replayed.
"""

import base64
import datetime
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from sqlalchemy import Date, LargeBinary, Table
from sqlalchemy.exc import DataError, IntegrityError

from loadmix.domain.settings import SeriesConfig
from loadmix.errors import Conflict, InvalidInput
from loadmix.service.ledger import Caller, Ledger, reading
from loadmix.service.series.settings import prepared
from loadmix.service.state.catch_up import catch_up
from loadmix.service.transfer.history import Tick
from loadmix.store import series as series_table
from loadmix.store import tables, writes
from loadmix.store.blobs import UNREADABLE
from loadmix.store.owned import Owned, StoredRow

FORMAT = 1
_MANIFEST = "loadmix.json"
_SUMMARY = ("created_at", "last_issued", "observed_until", "missing_experts", "recent_rmse")
_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, TypeError, DataError, IntegrityError)


def is_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def export_series(caller: Caller, series: str, file: IO[bytes]) -> None:
    with (
        reading(caller, series) as ledger,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        manifest = {"format": FORMAT, "series": _plain(ledger.row)}
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        for owned in _facts(ledger):
            _write(archive, owned.table, owned.stream())
        _write(archive, tables.writes, reversed(writes.newest(ledger.connection, series)))


def import_series(caller: Caller, path: Path, name: str | None, tick: Tick | None = None) -> str:
    """Create a series from an archive, all or nothing. Returns its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _restore(caller, archive, name, tick)
    except InvalidInput:
        raise
    except (*_DAMAGED, *UNREADABLE) as error:
        detail = f"{path} is damaged ({type(error).__name__}). Nothing was stored; export it again."
        raise InvalidInput("damaged_archive", detail, "file") from error


def _restore(caller: Caller, archive: zipfile.ZipFile, name: str | None, tick: Tick | None) -> str:
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > FORMAT:
        detail = f"The archive has format {manifest['format']}, from a newer release. Upgrade."
        raise InvalidInput("newer_archive", detail, "file")
    row = _typed(tables.series, manifest["series"])
    name = name or str(row["name"])
    config = prepared(name, SeriesConfig.model_validate(row["config"]))
    with caller.database.write() as connection:
        if not series_table.add(connection, name, config.model_dump(), caller.clock()):
            detail = f"Series {name!r} exists. Delete it, or import under another name."
            raise Conflict("series_exists", detail, "series")
        ledger = Ledger(connection, caller, name, writable=True)
        ledger.summarise(**{column: row[column] for column in _SUMMARY})
        for owned in _facts(ledger):
            rows = _read(archive, owned.table)
            while batch := list(islice(rows, 64)):
                owned.add(batch)
        for write in _read(archive, tables.writes):
            writes.add(connection, **write | {"series": name})
        ledger.record("restore")
        catch_up(ledger, tick)
    return name


def _facts(ledger: Ledger) -> list[Owned]:
    store = ledger.store
    return [store.experts, store.rounds, store.versions, store.pins]


def _write(archive: zipfile.ZipFile, table: Table, rows: Iterable[StoredRow]) -> None:
    with archive.open(f"{table.name}.jsonl", "w", force_zip64=True) as member:
        for row in rows:
            member.write(json.dumps(_plain(row)).encode() + b"\n")


def _read(archive: zipfile.ZipFile, table: Table) -> Iterator[dict[str, Any]]:
    with archive.open(f"{table.name}.jsonl") as member:
        for line in member:
            yield _typed(table, json.loads(line))


def _plain(row: StoredRow) -> dict[str, Any]:
    plain = {key: value for key, value in row._asdict().items() if key not in ("id", "series_id")}
    for key, value in plain.items():
        if isinstance(value, bytes):
            plain[key] = base64.b64encode(value).decode()
        elif isinstance(value, datetime.date):
            plain[key] = value.isoformat()
    return plain


def _typed(table: Table, plain: dict[str, Any]) -> dict[str, Any]:
    typed = dict(plain)
    for key, value in plain.items():
        if value is not None and isinstance(table.c[key].type, LargeBinary):
            typed[key] = base64.b64decode(value)
        elif value is not None and isinstance(table.c[key].type, Date):
            typed[key] = datetime.date.fromisoformat(value)
    return typed
