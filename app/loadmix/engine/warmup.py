"""Compiles a rule's loops, or loads them from the cache, by running it on a few made-up days."""

from datetime import date, timedelta
from functools import lru_cache

import numpy as np

from loadmix.domain.calendar import Calendar
from loadmix.domain.panel import Panel
from loadmix.engine.builtin_experts.catalogue import new_learner
from loadmix.engine.setup import Setup

_SETUP = Setup(Calendar("UTC", resolution=6 * 3600))
_DAYS = 40  # long enough for the parts of a rule that wait for history


@lru_cache(maxsize=256)
def warm_rule(text: str) -> None:
    """A rule by its spec, or a built-in expert by the name that it appears under."""
    calendar, learner = _SETUP.calendar, new_learner(text, _SETUP)
    dates = (date(2020, 1, 1) + timedelta(days=day) for day in range(_DAYS))
    times = np.concatenate([calendar.round(day).starts for day in dates])
    cells = 100 + np.random.default_rng(0).normal(size=(len(times), 4))
    panel = Panel(times, cells[:, 0].copy(), ("a", "b", "c"), cells[:, 1:])
    learner.history = lambda: panel.days(calendar)
    for _ in learner.replay(panel.days(calendar)):
        pass
