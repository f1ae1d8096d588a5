"""JSON, in which the table is whatever holds times, however deep it lies."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from loadmix.formats import limits
from loadmix.formats.account import Account, listed, shown, unreadable
from loadmix.formats.cells import Cells, Number
from loadmix.formats.containers.json_shapes import JsonRows, as_table, flat, is_dated
from loadmix.formats.containers.sheets import choose_sheet
from loadmix.formats.options import ReadOptions
from loadmix.formats.spelling import vocabulary as words
from loadmix.formats.spelling.times import parse_label

_SHAPES = 'Send a list of records, such as [{"time": "2024-01-31T12:00Z", "observed": 512}].'
_NAMING = ("name", "title", "label", "type")  # keys that best name one of several lists


class _Found(NamedTuple):
    rows: JsonRows
    key: str
    around: dict[str, Any]  # what the objects that hold it say


def read_json(text: str, options: ReadOptions, account: Account) -> Cells:
    limits.check_count(text.count(","), limits.MOST_CELLS // 2, "JSON values")
    try:
        document = _parse(text)
        found = list(_tables(document, "", {}))
        rows = _one(found, options, account) if found else as_table(document, {}, surely=True)
    except RecursionError:
        raise unreadable(f"The JSON is nested too deeply. {_SHAPES}") from None
    if not rows:
        raise unreadable(f"The JSON holds no table. {_SHAPES}")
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


def _tables(node: Any, key: str, around: dict[str, Any]) -> Iterator[_Found]:
    """The innermost tables of times: a list of series has dates too, but is not the table."""
    inner: list[_Found] = []
    if isinstance(node, dict):
        around = around | {name: each for name, each in node.items() if not isinstance(each, dict)}
        if zone := _stated_zone(node):
            around["timezone"] = zone
        if rows := as_table(node, around):
            yield _Found(rows, key, around)
            return
        for name, value in node.items():
            if isinstance(value, dict | list):
                yield from _tables(value, name, around)
    elif isinstance(node, list) and node:
        if isinstance(node[0], dict) and list in map(type, flat(node[0]).values()):
            limits.check_count(len(node) * len(around), limits.MOST_CELLS, "JSON values")
            inner = [table for each in node for table in _tables(each, key, around)]
        if sum(len(each.rows) - 1 for each in inner) >= len(node):
            yield from inner
        elif (rows := as_table(node, around)) and is_dated(rows):
            yield _Found(rows, key, around)
        else:
            yield from inner


def _stated_zone(node: dict[str, Any]) -> str | None:
    """Under a key of the object, or of one within it such as `meta`."""
    said = {key: each for key, each in flat(node).items() if isinstance(each, str) and each}
    labels = [key for key in said if words.ZONE_LABEL.search(words.spaced(key))]
    return str(said[min(labels, key=words.zone_label_rank)]) if labels else None


def _one(found: list[_Found], options: ReadOptions, account: Account) -> JsonRows:
    """Lists with the same columns make one long table."""
    names = _names(found)
    if options.sheet or any(each.rows[0] != found[0].rows[0] for each in found):
        distinct = list(dict.fromkeys(names))
        chosen = choose_sheet(distinct, distinct, options)
        found = [each for each, name in zip(found, names, strict=True) if name == chosen]
        names = [chosen] * len(found)
    added: dict[str, list[Any]] = {"series": names} if len(set(names)) > 1 else {}
    issue_keys = [key for key, each in found[0].around.items() if _is_issue_time(key, each)]
    for key in ("unit", "units", "timezone", *issue_keys):
        said = [each.around.get(key) for each in found]
        if all(type(each) is str and each for each in said) and key not in found[0].rows[0]:
            added[key] = said
    if found[0].key:
        account.say(f"Records: {listed(list(dict.fromkeys(names)), 8)}")
    header = list(dict.fromkeys(_text(name) for each in found for name in each.rows[0]))
    limits.check_shape(sum(len(each.rows) for each in found), len(header))
    rows = [[*added, *(header if len(found) > 1 else found[0].rows[0])]]
    for rank, each in enumerate(found):
        lead = [cells[rank] for cells in added.values()]
        body = each.rows[1:]
        if len(found) > 1 and each.rows[0] != header:
            records = (dict(zip(map(_text, each.rows[0]), row, strict=False)) for row in body)
            body = [list(map(record.get, header)) for record in records]
        rows += [[*lead, *row] for row in body]
    return rows


def _is_issue_time(key: str, value: Any) -> bool:
    return words.names_issue_time(key) and type(value) is str and parse_label(value) is not None


def _names(found: list[_Found]) -> list[str]:
    """Each list's key, or else a text beside it that tells it from the others."""
    keys = [each.key for each in found]
    if len(set(keys)) == 1:
        for trait in (*_NAMING, *found[0].around):
            names = [each.around.get(trait) for each in found]
            texts = [name for name in names if type(name) is str and not parse_label(name)]
            if len(texts) == len(found) and len(set(texts)) > 1:
                return texts
    return keys


def _text(cell: Any) -> str:
    if type(cell) is Number:
        return cell
    if isinstance(cell, list | dict):
        return "[...]"
    return "" if cell is None else str(cell).encode(errors="replace").decode()
