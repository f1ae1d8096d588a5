"""Combines competing day-ahead load forecasts, and learns whom to trust.

The names in `__all__` are the public Python API. Each is imported when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from loadmix.version import __version__

if TYPE_CHECKING:
    from loadmix.client import Client, ProblemError
    from loadmix.errors import LoadmixError
    from loadmix.evaluation.oracles.public import (
        best_by_awake_set,
        best_convex,
        best_expert,
        best_linear,
        best_sequence,
        uniform_mix,
    )
    from loadmix.evaluation.python_api import backtest

__all__ = [
    "Client",
    "LoadmixError",
    "ProblemError",
    "__version__",
    "backtest",
    "best_by_awake_set",
    "best_convex",
    "best_expert",
    "best_linear",
    "best_sequence",
    "uniform_mix",
]

_ORACLES = "evaluation.oracles.public"
_HOMES = {
    "Client": "client",
    "ProblemError": "client",
    "LoadmixError": "errors",
    "backtest": "evaluation.python_api",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'loadmix' has no attribute {name!r}")
    return getattr(import_module(f"loadmix.{_HOMES.get(name, _ORACLES)}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
