"""The built-in experts by name."""

from dataclasses import replace
from importlib import import_module

from loadmix.domain.experts import BUILTINS, builtin_name
from loadmix.engine.learner import Learner
from loadmix.engine.setup import Setup
from loadmix.errors import InvalidInput
from loadmix.rules.base import Frame, Options, Rule
from loadmix.rules.catalogue import parse_spec

_PREFIX = builtin_name("")
_FORECASTERS = {
    "yesterday": "persistence:Yesterday",
    "last_week": "persistence:LastWeek",
    "forest": "forest:ForestForecaster",
}


def build_builtin(name: str, frame: Frame) -> Rule:
    """A standalone rule: its forecast is its correction, NaN where it has nothing to say."""
    kind = _builtin_class(name)
    return kind(kind.options_model(), frame)


def builtin_learner(name: str, setup: Setup) -> Learner:
    """Its forecast of a round is the expert's column: no hindsight, like any rule's."""
    return Learner(build_builtin(name, setup.frame), replace(setup, quantiles=()))


def new_learner(name: str, setup: Setup) -> Learner:
    """For a rule by its text, or a built-in expert by the name that it appears under."""
    if name.startswith(_PREFIX):
        return builtin_learner(name.removeprefix(_PREFIX), setup)
    return Learner(parse_spec(name).build(setup.frame), setup)


def find_rule(name: str) -> tuple[type[Rule], Options]:
    """The class and the options that `new_learner` would run."""
    if name.startswith(_PREFIX):
        kind = _builtin_class(name.removeprefix(_PREFIX))
        return kind, kind.options_model()
    spec = parse_spec(name)
    return spec.kind, spec.options


def _builtin_class(name: str) -> type[Rule]:
    if name not in _FORECASTERS:
        detail = f"Unknown built-in expert {name!r}. Choose from: {', '.join(BUILTINS)}."
        raise InvalidInput("unknown_builtin", detail, "builtins")
    module, _, attribute = _FORECASTERS[name].partition(":")
    kind: type[Rule] = getattr(import_module(f"loadmix.engine.builtin_experts.{module}"), attribute)
    return kind
