"""An expert exists from its first submission."""

from collections.abc import Collection, Iterable
from datetime import date

from loadmix.domain.experts import Expert, bare_name, closest_name
from loadmix.domain.limits import MOST_EXPERTS, check_round_size
from loadmix.domain.warning import Note, warn
from loadmix.errors import InvalidInput
from loadmix.service.series.stored import Series


def enrol(series: Series, names: Iterable[str], first: date, last: date) -> None:
    """Note that these experts, and the built-in ones, speak in rounds from `first` to `last`."""
    names, known = list(dict.fromkeys([*names, *series.builtins])), series.experts
    check_room(series, names)
    if returning := [name for name in names if name in known]:
        series.store.experts.note_submission(returning, first, last, series.now)
    taken, newcomers = {expert.stored_as for expert in known.values()}, []
    for name in names:
        if (old := known.get(name)) is not None:
            span = min(old.first_date, first), max(old.last_date, last)
            known[name] = old._replace(
                first_date=span[0], last_date=span[1], submitted_at=series.now
            )
            continue
        stored_as = name
        while stored_as in taken:  # by an expert that has since been renamed
            stored_as += "\t"  # which no name may hold
        known[name] = Expert(name, stored_as, first, last, series.now)
        newcomers.append(known[name])
    series.store.experts.add(newcomers)


def check_room(series: Series, names: Iterable[str]) -> None:
    total = len({name for name, own in series.experts.items() if not own.retired}.union(names))
    check_round_size(series.config.rows, total)  # a rule has a column for each, awake or not
    if total > MOST_EXPERTS:
        detail = f"A series has at most {MOST_EXPERTS} experts. Retire those that have left."
        raise InvalidInput("too_many_experts", detail, "experts")


def newcomer_notes(series: Series, names: Collection[str], day: date) -> list[Note]:
    """Of those that first speak in a round. In a series' first round, only of look-alikes."""
    experts, notes = series.experts, []
    new = [n for n in names if n not in series.builtins and experts[n].first_date == day]
    older = [name for name, own in experts.items() if own.first_date < day] if new else []
    for name in new:
        twins = (o for o in experts if o != name and bare_name(o) == bare_name(name))
        former = (own.name for own in experts.values() if own.stored_as == name != own.name)
        if like := next(former, None) or next(twins, None) or closest_name(name, older):
            notes.append(warn("expert_new", expert=name, reason="look_alike", names=[like]))
        elif older:
            notes.append(warn("expert_new", expert=name))
    return notes


def retired_note(names: Iterable[str]) -> Note:
    return warn("expert_retired", experts=sorted(names))
