"""Which code a saved state came from. A state of any other version is replayed from the inputs.

A rule's own version is its class attribute `state_version`. The parts that rules share have theirs
here. Raise one when that part saves something else, or computes other results.
"""

import zlib
from collections.abc import Iterable
from functools import lru_cache

from loadmix.domain.experts import builtin_name
from loadmix.domain.settings import SeriesConfig
from loadmix.engine.builtin_experts.catalogue import find_rule
from loadmix.errors import InvalidInput

LEARNER_VERSION = 1
"""Of what runs around every rule: intervals, quantiles, bounds, sums, the fill and the snapshot."""

GUARDS_VERSION = 2


@lru_cache(maxsize=1024)
def version_text(name: str, builtins: tuple[str, ...] = ()) -> str:
    """Of a rule that sees these built-in experts, or of a built-in expert, which sees none."""
    try:
        kind, options = find_rule(name)
    except InvalidInput:
        return "not installed"
    # A subclass takes on the changes of its bases, which may be in another package.
    numbers = (vars(base).get("state_version") for base in reversed(kind.__mro__))
    dotted = ".".join(str(number) for number in numbers if number is not None)
    parts = [f"rule {dotted}", f"learner {LEARNER_VERSION}"]
    if options.guard:
        parts.append(f"guards {GUARDS_VERSION}")
    return ", ".join([*parts, *(() if kind.standalone else _of_builtins(builtins))])


def state_key(config: SeriesConfig, name: str, day_ahead: int = 1) -> str:
    """What the states of a series' rule or built-in expert are stored under."""
    key = f"{name} ({version_text(name, tuple(config.builtin_experts))})"
    return key if day_ahead == 1 else f"{key} for day {day_ahead}"


def running_rules(config: SeriesConfig) -> list[tuple[str, int]]:
    """Each built-in expert and rule with its day ahead. Challengers forecast day 1 alone."""
    builtins = [builtin_name(name) for name in config.builtin_experts]
    later = [(name, day) for day in config.later_days for name in (*builtins, config.rule)]
    return [(name, 1) for name in (*builtins, *config.rules)] + later


def state_keys(config: SeriesConfig) -> list[str]:
    return [state_key(config, *each) for each in running_rules(config)]


def pin_version(config: SeriesConfig) -> int:
    """Kept with an issued round: that of the state which the published rule issued it from."""
    return _number(state_key(config, config.rule))


def flags_version(config: SeriesConfig) -> int:
    """Kept with a series: that of the guards which flagged its observations."""
    parts = [f"learner {LEARNER_VERSION}"]
    if guarded_rules(config):
        parts += [f"guards {GUARDS_VERSION}", *_of_builtins(config.builtin_experts)]
    return _number(", ".join(parts))


def guarded_rules(config: SeriesConfig) -> list[str]:
    return [rule for rule in config.rules if _has_guards(rule)]


def _has_guards(rule: str) -> bool:
    """A standalone rule's guards see no expert, so they cannot stand for the series' guards."""
    try:
        kind, options = find_rule(rule)
    except InvalidInput:
        return False
    return options.guard and not kind.standalone


def _of_builtins(names: Iterable[str]) -> list[str]:
    return [f"{name} ({version_text(builtin_name(name))})" for name in sorted(names)]


def _number(text: str) -> int:
    """Fits a 32-bit column, and is above the small numbers that earlier releases wrote there."""
    return 2**30 + zlib.crc32(text.encode()) % 2**30
