"""The built-in experts by name."""

from dataclasses import replace
from importlib import import_module

from loadmix.domain.experts import BUILTINS
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.rules.base import Frame, Rule
from loadmix.rules.catalogue import parse_spec

_FORECASTERS = {
    "yesterday": "persistence:Yesterday",
    "last_week": "persistence:LastWeek",
    "forest": "forest:ForestForecaster",
}


def build_builtin(name: str, frame: Frame) -> Rule:
    """A standalone rule: its forecast is its correction, NaN where it has nothing to say."""
    if name not in _FORECASTERS:
        detail = f"Unknown built-in expert {name!r}. Choose from: {', '.join(BUILTINS)}."
        raise InvalidInput("unknown_builtin", detail, "builtins")
    module, _, attribute = _FORECASTERS[name].partition(":")
    kind: type[Rule] = getattr(import_module(f"loadmix.engine.builtin_experts.{module}"), attribute)
    return kind(kind.options_model(), frame)


def builtin_learner(name: str, setup: Setup) -> Learner:
    """Its forecast of a round is the expert's column: no hindsight, like any rule's."""
    return Learner(build_builtin(name, setup.frame), replace(setup, quantiles=()))


def new_learner(name: str, setup: Setup) -> Learner:
    """For a rule by its text, or a built-in expert by the name that it appears under."""
    kind, _, builtin = name.partition("builtin.")
    if not kind:
        return builtin_learner(builtin, setup)
    return Learner(parse_spec(name).build(setup.frame), setup)
