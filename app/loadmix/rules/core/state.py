"""Saving and restoring learned state as named arrays."""

from typing import Any, ClassVar, Self

import numpy as np

from loadmix.arrays import Arrays


class Stateful:
    """Saves the attributes named in `saved`: arrays, numbers, `Stateful`s and lists of those.

    `restore` is called on an object built like the saved one and given the same experts. Arrays
    take their saved shape, so they may grow; lists keep their length.
    """

    saved: ClassVar[tuple[str, ...]] = ()

    def state(self, prefix: str = "") -> Arrays:
        arrays: Arrays = {}
        for name in self.saved:
            _flatten(getattr(self, name), prefix + name, arrays)
        return arrays

    def copy(self) -> Self:
        """Of one that saves only arrays: a twin that can learn, and leave this one as it is."""
        twin = object.__new__(type(self))
        own = twin.__dict__ = self.__dict__.copy()
        for name in self.saved:
            own[name] = own[name].copy()
        return twin

    def restore(self, arrays: Arrays, prefix: str = "") -> None:
        for name in self.saved:
            setattr(self, name, _rebuild(getattr(self, name), prefix + name, arrays))


def _flatten(value: Any, key: str, arrays: Arrays) -> None:
    if isinstance(value, Stateful):
        arrays.update(value.state(f"{key}."))
    elif isinstance(value, list):
        for rank, item in enumerate(value):
            _flatten(item, f"{key}.{rank}", arrays)
    else:
        arrays[key] = np.asarray(value)


def _rebuild(fresh: Any, key: str, arrays: Arrays) -> Any:
    if isinstance(fresh, np.ndarray):
        return arrays[key].copy()
    if isinstance(fresh, list):
        return [_rebuild(item, f"{key}.{rank}", arrays) for rank, item in enumerate(fresh)]
    if isinstance(fresh, Stateful):
        fresh.restore(arrays, f"{key}.")
        return fresh
    return arrays[key].item()
