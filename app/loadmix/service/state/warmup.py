"""Compiles a rule's loops ahead of time, so that no noon call waits for the compiler."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.domain.settings import SeriesConfig
from loadmix.engine.builtin_experts.catalogue import build_builtin, expert_name
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.rules.base import Rule
from loadmix.rules.catalogue import DEFAULT_RULE, parse_spec
from loadmix.store import series
from loadmix.store.database import Database

_SETUP = Setup(Calendar("UTC", resolution=6 * 3600))
_DAYS = 40  # long enough for the parts of a rule that wait for history


def warm(config: SeriesConfig) -> None:
    """Also refuses a rule that cannot be built here, such as one whose extra is not installed."""
    for rule in _rules(config):
        warm_rule(rule)


def rules_in_use(database: Database) -> list[str]:
    """The default rule, and every rule that some series runs."""
    with database.read() as connection:
        rows = series.page(connection)[0]
    used = {rule for row in rows for rule in _rules(SeriesConfig.model_validate(row.config))}
    return [*sorted(used - {DEFAULT_RULE}), DEFAULT_RULE]


@lru_cache(maxsize=256)
def warm_rule(text: str) -> None:
    """A rule by its spec, or a built-in expert by the name that it submits under."""
    builtin = text.removeprefix(expert_name(""))
    frame = _SETUP.frame
    _exercise(parse_spec(text).build(frame) if builtin == text else build_builtin(builtin, frame))


def _rules(config: SeriesConfig) -> list[str]:
    return [*config.rules, *map(expert_name, config.builtin_experts)]


def _exercise(rule: Rule) -> None:
    calendar = _SETUP.calendar
    dates = (date(2020, 1, 1) + timedelta(days=day) for day in range(_DAYS))
    times = np.concatenate([calendar.round(day).starts for day in dates])
    cells = 100 + np.random.default_rng(0).normal(size=(len(times), 4))
    panel = Panel(times, cells[:, 0].copy(), ("a", "b", "c"), cells[:, 1:])
    for _ in Learner(rule, _SETUP, lambda: panel.days(calendar)).replay(panel.days(calendar)):
        pass
