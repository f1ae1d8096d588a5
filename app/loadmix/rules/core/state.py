"""Saving and restoring learned state as named arrays."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from loadmix.arrays import Arrays

FIXED = "_"


class InvalidState(ValueError):
    """Saved arrays that do not fit the object they are restored into."""


class Stateful:
    """Saves the attributes named in `saved`: arrays, numbers, `Stateful`s and lists of those.

    `restore` is called on an object built like the saved one and given the same experts. Each
    value must have the type and the shape that it has there, unless `grows` names its axes:

        saved = ("days", "errors", "count")
        grows = {"days": "kept", "errors": "kept _"}

    A named axis may have any length, which must be the same wherever this object uses that name.
    An axis written `_` keeps its length, and so does a list.
    """

    saved: ClassVar[tuple[str, ...]] = ()
    grows: ClassVar[Mapping[str, str]] = {}

    def state(self, prefix: str = "") -> Arrays:
        arrays: Arrays = {}
        for name in self.saved:
            _flatten(getattr(self, name), prefix + name, arrays)
        return arrays

    def restore(self, arrays: Arrays, prefix: str = "") -> None:
        """Raises `InvalidState`, after which the object must not be used."""
        reader = ArrayReader(arrays)
        for name in self.saved:
            value = _rebuild(getattr(self, name), prefix + name, self.grows.get(name), reader)
            setattr(self, name, value)
        if not self.consistent():
            raise InvalidState(f"the arrays of {type(self).__name__} do not agree with each other")

    def consistent(self) -> bool:
        """After a restore: whether indices are in range, and parts agree with each other."""
        return True


class ArrayReader:
    """Copies saved arrays out after checking them, and keeps the length of each named axis."""

    def __init__(self, arrays: Arrays, **lengths: int) -> None:
        self.arrays, self.lengths = arrays, lengths

    def read(self, key: str, dtype: Any, *axes: int | str) -> NDArray[Any]:
        """Each axis is a length or a name."""
        if (array := self.arrays.get(key)) is None:
            raise InvalidState(f"{key} is missing")
        if array.dtype != dtype:
            raise InvalidState(f"{key} holds {array.dtype}, not {np.dtype(dtype)}")
        if array.shape != axes:
            if array.ndim != len(axes):
                raise InvalidState(f"{key} has {array.ndim} axes, not {len(axes)}")
            expected = tuple(
                self.lengths.setdefault(axis, length) if isinstance(axis, str) else axis
                for axis, length in zip(axes, array.shape, strict=True)
            )
            if array.shape != expected:
                raise InvalidState(f"{key} has the shape {array.shape}, not {expected}")
        return array.copy()


def _flatten(value: Any, key: str, arrays: Arrays) -> None:
    if isinstance(value, Stateful):
        arrays.update(value.state(f"{key}."))
    elif isinstance(value, list):
        for rank, item in enumerate(value):
            _flatten(item, f"{key}.{rank}", arrays)
    else:
        arrays[key] = np.asarray(value)


def _rebuild(fresh: Any, key: str, growing: str | None, reader: ArrayReader) -> Any:
    if isinstance(fresh, np.ndarray):
        if growing is None:
            return reader.read(key, fresh.dtype, *fresh.shape)
        if len(names := growing.split()) != fresh.ndim:
            raise TypeError(f"`grows` gives {key} {len(names)} axes, but it has {fresh.ndim}")
        axes = (n if name == FIXED else name for name, n in zip(names, fresh.shape, strict=True))
        return reader.read(key, fresh.dtype, *axes)
    if isinstance(fresh, list):
        return [_rebuild(item, f"{key}.{n}", growing, reader) for n, item in enumerate(fresh)]
    if isinstance(fresh, Stateful):
        fresh.restore(reader.arrays, f"{key}.")
        return fresh
    return reader.read(key, np.asarray(fresh).dtype).item()
