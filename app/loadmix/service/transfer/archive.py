"""A whole series in one file, to move it between databases.

The file is a ZIP of `loadmix.json` (format, name, settings) and one JSON Lines file for each table.
Learned state is left out and replayed, but for what an open round is pinned to.
"""

import base64
import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from datetime import date
from pathlib import Path
from typing import IO

from loadmix.domain.limits import check_name
from loadmix.domain.settings import SeriesConfig
from loadmix.errors import Conflict, InvalidInput
from loadmix.service.health.assess import last_due
from loadmix.service.series.front import observed_until
from loadmix.service.series.settings import checked
from loadmix.service.series.stored import Series
from loadmix.service.state.catch_up import catch_up
from loadmix.service.state.rule_state import Tick
from loadmix.service.transaction import Caller
from loadmix.store import series as series_table
from loadmix.store import watch
from loadmix.store.archive import DAMAGED, TABLES, PlainRow, read_rows, write_rows
from loadmix.store.format1 import Converter
from loadmix.store.watch import DeadlineState
from loadmix.version import __version__

FORMAT = 3
_ADDED_IN = {"runs": 3, "outlooks": 3, "acknowledgements": 3}  # older formats lack them
_MANIFEST = "loadmix.json"


def is_archive(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return _MANIFEST in archive.namelist()
    except (OSError, zipfile.BadZipFile):
        return False


def export_series(series: Series, file: IO[bytes]) -> None:
    row = series.row
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        stated = {"name": row.name, "config": row.config, "created_at": row.created_at}
        last_deadline = watch.checked(series.store.connection, row.id)
        stated["last_deadline"] = last_deadline and str(last_deadline)
        manifest = {"format": FORMAT, "version": __version__, "series": stated}
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1))
        for table in TABLES:
            with archive.open(f"{table}.jsonl", "w", force_zip64=True) as member:
                for each in read_rows(series.store.connection, table, row.id, row.name):
                    member.write(json.dumps(each).encode() + b"\n")


def import_series(caller: Caller, path: Path, name: str | None, tick: Tick | None = None) -> str:
    """Create a series from an archive, all or nothing. Returns its name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _restore(caller, archive, name, tick)
    except InvalidInput:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, *DAMAGED) as error:
        detail = f"{path} is damaged ({type(error).__name__}). Nothing was stored; export it again."
        raise InvalidInput("damaged_archive", detail, "file") from error


def _restore(caller: Caller, archive: zipfile.ZipFile, name: str | None, tick: Tick | None) -> str:
    manifest = json.loads(archive.read(_MANIFEST))
    if manifest["format"] > FORMAT:
        detail = f"The archive has format {manifest['format']}, from a newer release. Upgrade."
        raise InvalidInput("newer_archive", detail, "file")
    stated = manifest["series"]
    name = check_name(name or str(stated["name"]), "series", slash=False)
    config = checked(SeriesConfig.model_validate(stated["config"])).model_dump()
    with caller.write() as transaction:
        connection = transaction.connection
        if not (added := series_table.add(connection, name, config, stated["created_at"])):
            detail = f"Series {name!r} exists. Delete it, or import under another name."
            raise Conflict("series_exists", detail, "series")
        held = [table for table in TABLES if _ADDED_IN.get(table, 1) <= manifest["format"]]
        tables = ((table, _rows(archive, table)) for table in held)
        for table, rows in _from_format_1(archive, stated) if manifest["format"] == 1 else tables:
            write_rows(connection, table, added, name, rows)
        series = transaction.series(name)
        series.summary.last_run = series.store.runs.last_number()
        series.summary.last_issued = series.store.rounds.last_issued()
        series.summary.observed_until = observed_until(series)
        _skip_past_deadline(series, archive, stated.get("last_deadline"))
        series.record("restore")
        catch_up(series, tick=tick)
    return name


def _skip_past_deadline(series: Series, archive: zipfile.ZipFile, last: str | None) -> None:
    """The worker would deal with the latest deadline again, though the source already has.

    Older archives do not state it. There, each deadline before the last write was dealt with.
    """
    last_write = max((row["at"] for row in _rows(archive, "writes")), default=series.now)
    dealt_with = date.fromisoformat(last) if last else last_due(series.config, last_write).date
    if dealt_with >= (latest := last_due(series.config, series.now).date):
        watch.save(series.store.connection, {series.row.id: DeadlineState(0, latest, False)})


def _rows(archive: zipfile.ZipFile, table: str) -> Iterator[PlainRow]:
    with archive.open(f"{table}.jsonl") as member:
        yield from map(json.loads, member)


def _from_format_1(
    archive: zipfile.ZipFile, series: PlainRow
) -> Iterator[tuple[str, Iterable[PlainRow]]]:
    """Its pins are left out, as their states have another format."""
    yield "writes", _rows(archive, "writes")
    experts = _rows(archive, "experts")
    yield "experts", (row | {"stored_as": row["name"], "retired": False} for row in experts)
    first_issued: dict[str, float] = {}
    for row in _rows(archive, "versions"):
        first_issued.setdefault(row["date"], row["issued_at"])
        row["fingerprint"] = row.pop("digest")
        yield "versions", [row]
    converter = Converter(series["config"], _rows(archive, "writes"))
    for row in _rows(archive, "rounds"):
        blobs = {k: row.pop(k) for k in ("submissions", "observations")}
        old = {k: blob and base64.b64decode(blob) for k, blob in blobs.items()}
        old["date"] = date.fromisoformat(row["date"])
        columns, submissions, observations = converter.convert(old, first_issued.get(row["date"]))
        if row["date"] == series["last_issued"]:
            columns["missing_experts"] = series["missing_experts"]
        yield from (
            ("rounds", [row | columns]),
            ("submissions", submissions),
            ("observations", observations),
        )
