"""Compiles a rule's loops ahead of time, so that no noon call waits for the compiler."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.experts import builtin_name
from loadmix.domain.panel import Panel
from loadmix.domain.settings import DEFAULT_RULE, SeriesConfig
from loadmix.engine.setup import Setup
from loadmix.service.state.rule_state import new_learner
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
    """A rule by its spec, or a built-in expert by the name that it appears under."""
    calendar, learner = _SETUP.calendar, new_learner(text, _SETUP)
    dates = (date(2020, 1, 1) + timedelta(days=day) for day in range(_DAYS))
    times = np.concatenate([calendar.round(day).starts for day in dates])
    cells = 100 + np.random.default_rng(0).normal(size=(len(times), 4))
    panel = Panel(times, cells[:, 0].copy(), ("a", "b", "c"), cells[:, 1:])
    learner.history = lambda: panel.days(calendar)
    for each in (learner, learner.guards_alone()):
        for _ in each.replay(panel.days(calendar)):
            pass


def _rules(config: SeriesConfig) -> list[str]:
    return [*config.rules, *map(builtin_name, config.builtin_experts)]
