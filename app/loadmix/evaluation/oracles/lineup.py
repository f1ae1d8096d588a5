"""The oracles that scores are shown against, each with a bound on its work."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from loadmix.arrays import Floats
from loadmix.errors import InvalidInput, Note
from loadmix.evaluation.oracles import experts
from loadmix.evaluation.oracles.table import Oracle, Table
from loadmix.evaluation.record import Record

DEFAULT_SWITCHES = (5, 50)


class Entry(NamedTuple):
    title: str
    oracle: Oracle


Lineup = tuple[dict[str, Entry], tuple[Note, ...]]
_Plan = tuple[str, str, bool, Callable[[Table], Oracle]]  # name, title, affordable, solver

# A page asks for the scores and the forecasts of one record: it is solved once.
_SOLVED: WeakKeyDictionary[Record, dict[tuple[int, ...], Lineup]] = WeakKeyDictionary()


def oracle_forecasts(
    record: Record, switches: Sequence[int] = DEFAULT_SWITCHES
) -> dict[str, Floats]:
    """Each oracle's forecast by row, named as in the scores; NaN where it has none.

    The mix weighted by awake mass is left out, as its rows do not count alike.
    """
    entries, _ = line_up(record, tuple(switches))
    return {name: e.oracle.forecast for name, e in entries.items() if e.oracle.row_weights is None}


def line_up(record: Record, switches: tuple[int, ...] = DEFAULT_SWITCHES) -> Lineup:
    """The oracles of a record by name, and a note for each that is left out."""
    solved = _SOLVED.setdefault(record, {})
    if switches not in solved:
        solved[switches] = _solve(record, switches)
    return solved[switches]


def _solve(record: Record, switches: tuple[int, ...]) -> Lineup:
    try:
        table = Table(record.panel)
    except InvalidInput as error:
        return {}, (Note("oracle_left_out", f"There are no oracles. {error.detail}"),)
    entries, notes = {}, []
    for name, title, affordable, solver in _plans(table, switches):
        why = "It would take too long here. Score a shorter period, or call it from Python."
        if affordable:
            try:
                entries[name] = Entry(title, solver(table))
                continue
            except InvalidInput as error:
                why = error.detail
        notes.append(Note("oracle_left_out", f"{title} is left out. {why}"))
    return entries, tuple(notes)


def _plans(table: Table, switches: tuple[int, ...]) -> Iterator[_Plan]:
    rows, count = table.present.shape
    yield "uniform", "Uniform mix", True, experts.uniform
    yield "best_expert", "Best expert, where awake", True, experts.expert
    always = partial(experts.expert, always_awake=True)
    yield "best_always_awake", "Best always-awake expert", True, always
    for most in sorted(set(switches)):
        title = f"Best sequence, {most} switch{'es' * (most != 1)}"
        affordable = rows * count * (min(most, rows) + 10) <= 6e8
        yield f"best_sequence_{most}", title, affordable, partial(experts.sequence, switches=most)
    unlimited = partial(experts.sequence, switches=None)
    yield "best_sequence_any", "Best sequence, any switches", True, unlimited
