"""Experts that loadmix computes itself, from a series' observations and covariates."""

from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module

import numpy as np

from loadmix.arrays import Floats
from loadmix.domain.panel import Panel
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.rules.base import Frame, Rule

_FORECASTERS = {
    "yesterday": "persistence:Yesterday",
    "last_week": "persistence:LastWeek",
    "forest": "forest:ForestForecaster",
}
BUILTINS = tuple(_FORECASTERS)


def expert_name(name: str) -> str:
    """The column that a built-in expert appears under."""
    return f"builtin.{name}"


def build_builtin(name: str, frame: Frame) -> Rule:
    """A standalone rule: its forecast is its correction, NaN where it has nothing to say."""
    if name not in _FORECASTERS:
        detail = f"Unknown built-in expert {name!r}. Choose from: {', '.join(BUILTINS)}."
        raise InvalidInput("unknown_builtin", detail, "builtins")
    module, _, attribute = _FORECASTERS[name].partition(":")
    kind: type[Rule] = getattr(import_module(f"loadmix.engine.builtin_experts.{module}"), attribute)
    return kind(kind.options_model(), frame)


def with_builtins(panel: Panel, setup: Setup, names: Iterable[str]) -> Panel:
    """The panel with a column for each built-in expert, issued round by round with no hindsight."""
    setup = replace(setup, quantiles=(), sites=panel.sites)
    rules = {expert_name(name): build_builtin(name, setup.frame) for name in names}
    for taken in sorted(rules.keys() & set(panel.experts)):
        detail = f"The panel already has a column {taken!r}. Drop it, or do not ask for it again."
        raise InvalidInput("duplicate_expert", detail, "builtins")
    if not rules:
        return panel
    added = np.column_stack([builtin_column(panel, setup, rule) for rule in rules.values()])
    confidence = panel.confidence
    return replace(
        panel,
        experts=(*panel.experts, *rules),
        forecasts=np.hstack([panel.forecasts, added]),
        confidence=None if confidence is None else np.hstack([confidence, np.ones(added.shape)]),
    )


def builtin_column(panel: Panel, setup: Setup, rule: Rule) -> Floats:
    """A standalone rule's day-ahead forecast of each row of a panel."""
    bare = replace(panel, experts=(), forecasts=panel.forecasts[:, :0], confidence=None)
    column = np.full((len(panel.times), setup.width), np.nan)
    for day, issued in Learner(rule, setup).replay(bare.days(setup.calendar)):
        held = slice(*panel.times.searchsorted([day.round.start, day.round.end]))
        ranks = day.round.starts.searchsorted(panel.times[held])
        column[held] = issued.values.reshape(-1, setup.width)[ranks]
    return column.ravel()
