"""The oracles that scores are shown against, each with a bound on its work."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple
from weakref import WeakKeyDictionary

from loadmix.arrays import Floats
from loadmix.domain.warning import Note
from loadmix.errors import InvalidInput
from loadmix.evaluation.oracles import experts
from loadmix.evaluation.oracles.problem import FitData, Oracle
from loadmix.evaluation.record import Record

DEFAULT_SWITCHES = (5, 50)

# Each bound is about a second of work, and depends on sizes alone so that scores are repeatable.
MOST_FACTORING = 1e9  # rows × experts², for least squares
MOST_SEARCHING = 1.5e8  # condensed rows × experts × steps, for a search among weights
MOST_AWAKE_SETS = 4000
MOST_SWEEPING = 1e9  # rows × experts × switches, for a sequence
FEWEST_STEPS = 100


class Entry(NamedTuple):
    title: str
    oracle: Oracle


Comparison = tuple[dict[str, Entry], tuple[Note, ...]]
_Plan = tuple[str, str, bool, Callable[[FitData], Oracle]]  # name, title, affordable, solver

# A page asks for the scores and the forecasts of one record: it is solved once.
_SOLVED: WeakKeyDictionary[Record, dict[tuple[int, ...], Comparison]] = WeakKeyDictionary()


def oracle_forecasts(
    record: Record, switches: Sequence[int] = DEFAULT_SWITCHES
) -> dict[str, Floats]:
    """Each oracle's forecast by row, named as in the scores; NaN where it has none.

    The mix weighted by awake mass is left out, as its rows do not count alike.
    """
    entries, _ = solve_oracles(record, tuple(switches))
    return {name: e.oracle.forecast for name, e in entries.items() if e.oracle.row_weights is None}


def solve_oracles(record: Record, switches: tuple[int, ...] = DEFAULT_SWITCHES) -> Comparison:
    """The oracles of a record by name, and a note for each that is left out."""
    for most in switches:
        experts.check_switches(most)
    solved = _SOLVED.setdefault(record, {})
    if switches not in solved:
        solved[switches] = _solve(record, switches)
    return solved[switches]


def no_oracles(cause: str) -> Note:
    return Note("oracle_left_out", f"There are no oracles. {cause}")


def _solve(record: Record, switches: tuple[int, ...]) -> Comparison:
    from loadmix.evaluation.oracles.mixes import one_thread

    try:
        data = FitData(record.scored_panel)
    except InvalidInput as error:
        return {}, (no_oracles(error.detail),)
    entries, notes = {}, []
    with one_thread():
        for name, title, affordable, solver in (*_fixed(data), *_sequences(data, switches)):
            why = "It is too costly at this size: take a shorter period, or call it from Python."
            if affordable:
                try:
                    entries[name] = Entry(title, solver(data))
                    continue
                except InvalidInput as error:
                    why = error.detail
            notes.append(Note("oracle_left_out", f"Left out: {title}. {why}"))
    return entries, tuple(notes)


def _fixed(data: FitData) -> Iterator[_Plan]:
    from loadmix.evaluation.oracles import mixes

    rows, count = data.present.shape
    factor = rows * count**2 <= MOST_FACTORING
    steps = min(int(MOST_SEARCHING / (data.condensed_size * count)), mixes.STEPS)
    search = factor and steps >= FEWEST_STEPS
    convex = cache(partial(mixes.convex, steps=steps))

    def renormalised(data: FitData) -> Oracle:
        return mixes.linear_renormalised(data, convex(data), steps * 25 // max(count, 25))

    always = partial(experts.expert, always_awake=True)
    by_mass = partial(mixes.convex_by_mass, steps=steps)
    few_sets = factor and len(mixes.without_confidence(data).awake_sets) <= MOST_AWAKE_SETS
    yield "uniform", "Uniform mix", True, experts.uniform
    yield "best_expert", "Best expert, where awake", True, experts.expert
    yield "best_always_awake", "Best always-awake expert", True, always
    yield "best_convex", "Best convex mix", search, convex
    yield "best_convex_weighted", "Best convex mix, by awake mass", search, by_mass
    yield "best_linear", "Best linear mix", factor, mixes.linear
    yield "best_linear_renormalised", "Best linear mix, renormalised", search, renormalised
    yield "best_by_awake_set", "Best mix for each awake set", few_sets, mixes.by_awake_set


def _sequences(data: FitData, switches: tuple[int, ...]) -> Iterator[_Plan]:
    for most in sorted(set(switches)):
        title = f"Best sequence, {most} switch{'es' * (most != 1)}"
        affordable = data.present.size * (most + 50) <= MOST_SWEEPING or most >= len(data.index)
        yield f"best_sequence_{most}", title, affordable, partial(experts.sequence, switches=most)
    unlimited = partial(experts.sequence, switches=None)
    yield "best_sequence_any", "Best sequence, any switches", True, unlimited
