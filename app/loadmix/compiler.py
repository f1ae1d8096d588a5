"""Compiles loops with Numba, and keeps the machine code on disk where that is possible.

Numba's own cache is keyed on the file of the cached function, so after an upgrade it would keep
running old copies of what that function calls. This one is keyed on all that the file imports.
"""

import hashlib
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import caching
from numba.core.runtime import rtsys

_F = TypeVar("_F", bound=Callable[..., Any])
_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(r"^from (loadmix[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: _F, **options: Any) -> _F:
    """Compile on first use. The loop releases the GIL."""
    dispatcher = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    dispatcher._cache = _Cache(function)
    return cast(_F, dispatcher)


def inlined(function: _F) -> _F:
    """Compile a small helper into the loops that call it."""
    return compiled(function, inline="always")


@cache
def _source(path: Path) -> tuple[str, list[Path]]:
    """A file's text, and the files of this package that it imports."""
    text, modules = path.read_text(encoding="utf-8"), []
    for module, names in _IMPORT.findall(text):
        modules += [module, *(f"{module}.{n}" for n in ("__init__", *re.findall(r"\w+", names)))]
    files = (f"{_ROOT}/{module.replace('.', '/')}.py" for module in modules)
    return text, [Path(file) for file in files if os.path.isfile(file)]


@cache
def fingerprint(path: Path) -> str:
    """Changes with a file, and with any file that it imports, however indirectly."""
    reached = [path]
    for each in reached:
        reached += [file for file in dict.fromkeys(_source(each)[1]) if file not in reached]
    return hashlib.sha256("".join(_source(each)[0] for each in reached).encode()).hexdigest()[:16]


def _locator(base: Any, writable: bool = True) -> Any:
    class Locator(base):  # type: ignore[misc]
        def get_disambiguator(self) -> str:
            return f"{self._lineno}.{fingerprint(Path(self._py_file))}"

        def ensure_cache_path(self) -> None:
            if writable:
                super().ensure_cache_path()

    return Locator


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    # A folder that was named is used even if it can only be read, as in a read-only container.
    # The last choice cannot fail, so a process with nowhere to write compiles in memory.
    _locator_classes = (
        _locator(caching.UserProvidedCacheLocator, writable=False),
        _locator(caching.InTreeCacheLocator),
        _locator(caching.UserWideCacheLocator),
        _locator(caching.InTreeCacheLocator, writable=False),
    )


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache that cannot be read or written only costs time."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba's own method first sets up the whole compiler, which takes a third of a second.
        # Machine code needs only the symbols that it links to: the runtime's, and those of hashing.
        with suppress(Exception):
            rtsys.initialize(context)
            import_module("numba.cpython.hashing")
            return self._load_overload(signature, context)
        with suppress(OSError):
            self.flush()  # a damaged index would fail every later save
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            Path(self.cache_path).mkdir(parents=True, exist_ok=True)
            super().save_overload(signature, result)
