"""A learner's whole state as named arrays, and back."""

import json
from collections.abc import Callable
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from loadmix.arrays import Arrays, Floats
from loadmix.domain.panel import Day
from loadmix.engine.blocks import with_awake
from loadmix.engine.learner import REVIEW, Learner, Pending
from loadmix.rules.core.state import ArrayReader, InvalidState
from loadmix.rules.quantile.mix import Mixed


class _Entry(NamedTuple):
    """A pending round's row in the saved queue, which says what arrays the round has."""

    ordinal: int  # of its date
    done: int
    screened: int
    memo_columns: int  # -1 for no memo
    mixed: int


def save(learner: Learner) -> Arrays:
    """The arrays are the learner's own: write them out before it learns again.

    What the inputs hold is left out, so a state depends on no observation past its cutoff.
    """
    arrays, since = learner.state(), learner.cutoff - REVIEW
    arrays["experts"] = _text(learner.experts)
    flags = sorted((*key, why) for key, why in learner.flagged.items() if key[0] >= since)
    arrays["flagged"] = _text(flags)
    queue = [_entry(waiting) for waiting in learner.pending]
    arrays["pending"] = np.array(queue, np.int64).reshape(-1, len(_Entry._fields))
    for rank, waiting in enumerate(learner.pending):
        arrays |= _arrays(waiting, f"pending.{rank}.")
    return arrays


def load(fresh: Learner, arrays: Arrays, find_day: Callable[[date], Day] | None) -> Learner:
    """Restore into a new learner, or raise `InvalidState` unless every array fits it.

    Without `find_day` the learner can predict, but must not learn.
    """
    reader = ArrayReader(arrays)
    try:
        fresh.enrol(_from_text(reader, "experts"))
        fresh.flagged = {(at, site): why for at, site, why in _from_text(reader, "flagged")}
        fresh.restore(arrays)
    except (TypeError, json.JSONDecodeError, UnicodeDecodeError) as error:
        raise InvalidState(f"it cannot be read: {error}") from error
    fresh.flagged_since = fresh.cutoff - REVIEW
    known = {"experts", "flagged", "pending", *fresh.state()}
    queue = reader.read("pending", np.int64, "rounds", len(_Entry._fields))
    for rank, entry in enumerate(queue.tolist()):
        key = f"pending.{rank}."
        if find_day is None:
            known.update(name for name in arrays if name.startswith(key))
        else:
            fresh.pending.append(_pending(fresh, _Entry(*entry), arrays, key, find_day))
            known.update(_arrays(fresh.pending[-1], key))
    if extra := arrays.keys() - known:
        raise InvalidState(f"{min(extra)} is no part of this state")
    return fresh


def _entry(waiting: Pending) -> _Entry:
    columns = -1 if waiting.memo is None else waiting.memo.shape[1]
    ordinal, mixed = waiting.day.round.date.toordinal(), waiting.mixed is not None
    return _Entry(ordinal, waiting.done, waiting.screened, columns, mixed)


def _arrays(waiting: Pending, key: str) -> Arrays:
    arrays = {key + "values": waiting.values, key + "quantiles": waiting.quantiles}
    if waiting.screened:
        arrays[key + "awake"] = waiting.block.awake
    if waiting.memo is not None:
        arrays[key + "memo"] = waiting.memo
    if waiting.mixed is not None:
        arrays |= {f"{key}mixed.{name}": part for name, part in waiting.mixed._asdict().items()}
    return arrays


def _pending(
    learner: Learner, entry: _Entry, arrays: Arrays, key: str, find_day: Callable[[date], Day]
) -> Pending:
    if not 1 <= entry.ordinal <= date.max.toordinal():
        raise InvalidState(f"{key}date is not a date")
    day, experts = find_day(date.fromordinal(entry.ordinal)), len(learner.experts)
    block, slots, levels = learner.block(day), day.round.size, len(learner.setup.quantiles)
    if len(learner.experts) != experts or not 0 <= entry.done < slots:
        raise InvalidState(f"the round of {day.round.date} is not the one that was saved")
    reader, rows = ArrayReader(arrays), slots * learner.width

    def read(name: str, *axes: int | str) -> Floats:
        return reader.read(key + name, np.float64, *axes)

    if entry.screened:
        block = with_awake(block, read("awake", rows, experts))
    memo = read("memo", rows, entry.memo_columns) if entry.memo_columns >= 0 else None
    values, quantiles = read("values", rows), read("quantiles", rows, levels)
    waiting = Pending(day, block, bool(entry.screened), memo, values, quantiles, entry.done)
    if entry.mixed:
        cells = slots, learner.width
        waiting.mixed = Mixed(
            ranks=reader.read(key + "mixed.ranks", np.int64, "candidates"),
            candidates=read("mixed.candidates", *cells, "candidates", levels),
            trust=read("mixed.trust", *cells, "candidates", levels),
            mixed=read("mixed.mixed", *cells, levels),
            issued=read("mixed.issued", *cells, levels),
            scales=read("mixed.scales", *cells),
            sizes=read("mixed.sizes", *cells),
        )
    return waiting


def _from_text(reader: ArrayReader, name: str) -> Any:
    return json.loads(reader.read(name, np.uint8, name).tobytes())


def _text(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.uint8)
