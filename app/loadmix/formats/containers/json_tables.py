"""JSON tables: records, columns, rows, or `start` with lists of values."""

import json
from datetime import datetime
from typing import Any

from loadmix.domain.calendar import DAY, instant_of, parse_duration, utc_stamp
from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import Cells, Number
from loadmix.formats.spelling.times import parse_label

_SHAPES = 'Send a list of records, such as [{"time": "2024-01-31T12:00Z", "observed": 512}].'


def read_json(text: str, account: Account) -> Cells:
    limits.check_count(text.count(","), limits.MOST_CELLS // 2, "JSON values")
    try:
        rows = _table(_parse(text))
    except RecursionError:
        raise unreadable(f"The JSON is nested too deeply. {_SHAPES}") from None
    account.say("JSON")
    return Cells([[_text(cell) for cell in row] for row in rows], record="record")


def _parse(text: str) -> Any:
    decode = json.JSONDecoder(
        parse_float=Number, parse_int=Number, parse_constant=Number, object_pairs_hook=_object
    ).decode
    try:
        return decode(text)
    except json.JSONDecodeError as error:
        try:
            return [decode(line) for line in text.split("\n") if line.strip()]
        except json.JSONDecodeError:
            detail = f"The JSON breaks at line {error.lineno}, column {error.colno}: {error.msg}."
            raise unreadable(detail) from None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise unreadable(f"A JSON object has the key {shown(key)} twice. Keep one.")
        found[key] = value
    return found


def _all(values: Any, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(type(each) is kind for each in values)


def _table(document: Any) -> list[list[Any]]:
    if _all(document, dict):
        return _records(document)
    if _all(document, list):
        return list(document)
    if not isinstance(document, dict) or not document:
        raise unreadable(f"The JSON holds no table. {_SHAPES}")
    if isinstance(document.get("columns"), list) and _all(document.get("data"), list):
        return _split(document)
    inner = [value for value in document.values() if _all(value, dict) or _all(value, list)]
    if len(inner) == 1:
        return _with_unit(_table(inner[0]), document)
    if _all(list(document.values()), dict) and (rows := _keyed(document)):
        return rows
    if all(parse_label(key) for key in document):
        return [["time", "value"], *map(list, document.items())]
    return _with_unit(_columns(_flat(document)), document)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """Nested objects lend their keys, as `experts` does in {"time": …, "experts": {"gam": 1}}."""
    pairs: list[tuple[str, Any]] = []
    for key, value in record.items():
        if isinstance(value, dict):
            prefix = "covariate:" if key == "covariates" else ""
            pairs += [(prefix + name, inner) for name, inner in _flat(value).items()]
        else:
            pairs.append((key, value))
    return _object(pairs)


def _records(records: list[dict[str, Any]]) -> list[list[Any]]:
    flat = [_flat(record) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    limits.check_shape(len(flat), len(names))
    return [names, *([record.get(name) for name in names] for record in flat)]


def _split(document: dict[str, Any]) -> list[list[Any]]:
    rows, index = [document["columns"], *document["data"]], document.get("index")
    if isinstance(index, list) and len(index) == len(rows) - 1:
        return [[key, *row] for key, row in zip(["", *index], rows, strict=True)]
    return rows


def _keyed(document: dict[str, dict[str, Any]]) -> list[list[Any]] | None:
    """An object of objects: by row then column, or by column then row."""
    if all(key.isdigit() or parse_label(key) for key in document):
        return _records([{"": key} | record for key, record in document.items()])
    keys = list(dict.fromkeys(key for column in document.values() for key in column))
    if not all(key.isdigit() or parse_label(key) for key in keys):
        return None
    limits.check_shape(len(keys), len(document))
    return [
        ["", *document],
        *([key, *(each.get(key) for each in document.values())] for key in keys),
    ]


def _columns(document: dict[str, Any]) -> list[list[Any]]:
    columns = {name: cells for name, cells in document.items() if isinstance(cells, list)}
    if not columns:
        return _records([document])
    if len({len(cells) for cells in columns.values()}) > 1:
        raise unreadable(f"The lists {listed(list(columns))} differ in length. Pad them with null.")
    count = len(next(iter(columns.values())))
    limits.check_shape(count, len(columns))
    if isinstance(document.get("start"), str) and "time" not in columns:
        columns = _consecutive(document, count) | columns
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _consecutive(document: dict[str, Any], count: int) -> dict[str, list[Any]]:
    try:
        start = instant_of(datetime.fromisoformat(document["start"]))
        step = parse_duration(str(document["resolution"]), "resolution")
    except (KeyError, ValueError):
        step = 0
    if not 0 < step <= DAY or start + step * count > 2**33:
        raise unreadable(
            'Lists of values need a "start" with its offset and a "resolution" of a day at most, '
            'such as "2024-01-31T12:00:00+01:00" and "PT30M".'
        )
    times = [utc_stamp(start + rank * step) for rank in range(count)]
    return {"time": times, "resolution": [document["resolution"]] * count}


def _with_unit(rows: list[list[Any]], document: dict[str, Any]) -> list[list[Any]]:
    if not isinstance(document.get("unit"), str) or "unit" in rows[0]:
        return rows
    return [["unit", *rows[0]], *([document["unit"], *row] for row in rows[1:])]


def _text(cell: Any) -> str:
    if type(cell) is Number:
        return cell
    if isinstance(cell, list | dict):
        return "[...]"
    return "" if cell is None else str(cell).encode(errors="replace").decode()
