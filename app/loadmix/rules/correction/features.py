"""A list of named features, and the table of their values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from loadmix.arrays import Floats

Situation = TypeVar("Situation")
Compute = Callable[[Situation], ArrayLike]


@dataclass(frozen=True)
class Feature(Generic[Situation]):
    compute: Compute[Situation]
    penalty: float  # a factor on the ridge penalty: small for a feature that is known to matter
    persists: bool  # whether its coefficient starts from the persistence of errors, and not from 0
    needs_recent_errors: bool


class Features(Generic[Situation]):
    """Each feature is a function of the facts of a situation, and has that function's name.

    A feature gives one value for each row, or one for all rows. A feature `per_source` gives a
    column for each source, such as an expert. The table holds the plain features first and then one
    source after another, so that a new source only adds columns at the end.
    """

    def __init__(self) -> None:
        self.plain: dict[str, Feature[Situation]] = {}
        self.per_source: dict[str, Feature[Situation]] = {}

    def add(
        self,
        *,
        penalty: float = 1.0,
        persists: bool = False,
        needs_recent_errors: bool = False,
        per_source: bool = False,
    ) -> Callable[[Compute[Situation]], Compute[Situation]]:
        """A decorator that makes a function a feature."""

        def register(compute: Compute[Situation]) -> Compute[Situation]:
            if (name := compute.__name__) in self.plain or name in self.per_source:
                raise ValueError(f"There is already a feature {name}.")
            listed = self.per_source if per_source else self.plain
            listed[name] = Feature(compute, penalty, persists, needs_recent_errors)
            return compute

        return register

    def width(self, sources: int = 0) -> int:
        return len(self.plain) + sources * len(self.per_source)

    def table(self, facts: Situation, rows: int, sources: int = 0) -> Floats:
        """[rows, columns]."""
        table = np.empty((rows, self.width(sources)))
        for column, feature in enumerate(self.plain.values()):
            table[:, column] = feature.compute(facts)
        for name, feature in self.per_source.items():
            table[:, self.columns(name)] = feature.compute(facts)
        return table

    def columns(self, name: str) -> int | slice:
        """Where a feature stands in the table."""
        if name in self.plain:
            return list(self.plain).index(name)
        first = len(self.plain) + list(self.per_source).index(name)
        return slice(first, None, len(self.per_source))

    def columns_of_source(self, source: int) -> slice:
        return slice(self.width(source), self.width(source + 1))

    def by_column(
        self, read: Callable[[Feature[Situation]], Any], sources: int = 0
    ) -> NDArray[Any]:
        """Something about each column's feature."""
        plain, per_source = (list(map(read, f.values())) for f in (self.plain, self.per_source))
        return np.array(plain + per_source * sources)
