"""Imports from the optional `context` extra."""

from importlib import import_module
from types import ModuleType

from loadmix.errors import InvalidInput


def require(module: str, wanted_by: str, field: str) -> ModuleType:
    """Import a module, or say what to install."""
    try:
        return import_module(module)
    except ImportError:
        detail = f"{wanted_by} needs the context extra. Install it: pip install 'loadmix[context]'."
        raise InvalidInput("missing_extra", detail, field) from None
