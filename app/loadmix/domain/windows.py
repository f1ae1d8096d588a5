"""Sets of instants, as sorted and disjoint [from, until) pairs."""

from collections.abc import Iterable, Mapping, Sequence

FOREVER = 2**53  # exact in every JSON reader

Window = tuple[int, int]
SiteWindows = Mapping[int | None, Sequence[Window]]
"""By a site's rank, and under None those that hold for every site."""


def union(*groups: Iterable[Sequence[int]]) -> list[Window]:
    merged: list[Window] = []
    for start, end in sorted((pair[0], pair[1]) for group in groups for pair in group):
        if merged and start <= merged[-1][1]:
            merged[-1] = (merged[-1][0], max(end, merged[-1][1]))
        else:
            merged.append((start, end))
    return merged


def without(windows: Sequence[Window], removed: Sequence[Window]) -> list[Window]:
    return _complement(union(_complement(windows), removed))


def _complement(windows: Sequence[Window]) -> list[Window]:
    edges = [-FOREVER, *(edge for window in windows for edge in window), FOREVER]
    return [(start, end) for start, end in zip(edges[::2], edges[1::2], strict=True) if start < end]
