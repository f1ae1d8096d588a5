"""The shapes of a table in JSON: records, rows, columns, or `start` with lists of values."""

from collections import Counter
from datetime import datetime
from typing import Any

from loadmix.domain.calendar import instant_of, utc_stamp
from loadmix.domain.durations import DAY, parse_duration
from loadmix.formats import limits
from loadmix.formats.account import listed, unreadable
from loadmix.formats.spelling.numeric_times import number_as_label
from loadmix.formats.spelling.times import parse_label

JsonRows = list[list[Any]]  # the first holds the names

_SHORTEST_NUMERIC_TIME = 8  # digits, as in 20240131


def as_table(node: Any, around: dict[str, Any], surely: bool = False) -> JsonRows | None:
    """An object counts only if it holds times itself, unless it is `surely` meant as the table."""
    if _all(node, dict):
        return _records(node)
    if _all(node, list):
        return _with_names(node, around)
    if not isinstance(node, dict) or not node:
        return None
    if _all(list(node.values()), dict) and (rows := _keyed(node)):
        return rows
    if all(map(_is_time, node)) and not any(isinstance(each, list) for each in node.values()):
        return [["time", "value"], *map(list, node.items())]
    inner = [each for each in flat(node).values() if _all(each, dict) or _all(each, list)]
    if inner:
        return as_table(max(inner, key=len), node) if surely else None
    timed = any(isinstance(each, list) and each and _is_time(each[0]) for each in node.values())
    spaced = "start" in node and "resolution" in node and list in map(type, flat(node).values())
    return _columns(flat(node)) if surely or timed or spaced else None


def is_dated(rows: JsonRows) -> bool:
    names = {str(name).lower() for name in rows[0]}
    return {"year", "month", "day"} <= names or any(any(map(_is_time, row)) for row in rows[1:3])


def flat(record: dict[str, Any]) -> dict[str, Any]:
    """Nested objects lend their keys, as `experts` does in {"time": …, "experts": {"gam": 1}}."""
    if dict not in map(type, record.values()):
        return record
    found: list[tuple[str, str, Any]] = []
    for key, value in record.items():
        if isinstance(value, dict):
            prefix = "covariate:" if key == "covariates" else ""
            found += [(key, prefix + name, inner) for name, inner in flat(value).items()]
        else:
            found.append(("", key, value))
    counts = Counter(name for _, name, _ in found)
    return {f"{key} {name}".strip() if counts[name] > 1 else name: v for key, name, v in found}


def _is_time(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    long = len(cell.partition(".")[0]) >= _SHORTEST_NUMERIC_TIME
    return bool(parse_label(cell) or (long and number_as_label(cell)))


def _all(values: Any, kind: type) -> bool:
    return isinstance(values, list) and bool(values) and all(type(each) is kind for each in values)


def _records(records: list[dict[str, Any]]) -> JsonRows:
    records = [flat(record) for record in records]
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check_shape(len(records), len(names))
    return [names, *([record.get(name) for name in names] for record in records)]


def _with_names(rows: JsonRows, around: dict[str, Any]) -> JsonRows:
    """Names may stand beside the rows, as pandas' `columns` and ERCOT's `fields` do."""
    width, names = len(rows[0]), around.get("columns", around.get("fields"))
    if isinstance(names, list) and len(names) == width:
        names = [each.get("name", each.get("id")) if type(each) is dict else each for each in names]
        index = around.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            return [[key, *row] for key, row in zip(["", *index], [names, *rows], strict=True)]
        return [names, *rows]
    if not (rows[0] and any(map(_is_time, rows[0]))):
        return rows
    return [["time", "value"] if width == 2 else [f"column {at + 1}" for at in range(width)], *rows]


def _keyed(document: dict[str, dict[str, Any]]) -> JsonRows | None:
    """An object of objects: by row then column, or by column then row."""
    if all(key.isdigit() or parse_label(key) for key in document):
        rows = _records([{"": key} | record for key, record in document.items()])
        return rows if is_dated(rows) else None
    keys = list(dict.fromkeys(key for column in document.values() for key in column))
    if not keys or not all(key.isdigit() or parse_label(key) for key in keys):
        return None
    limits.check_shape(len(keys), len(document))
    return [
        ["", *document],
        *([key, *(each.get(key) for each in document.values())] for key in keys),
    ]


def _columns(document: dict[str, Any]) -> JsonRows:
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
