"""Answers as pandas frames. pandas is imported only when one is asked for."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any

FrameColumns = Mapping[str, Sequence[float | None]]


def frame_by_time(
    times: Sequence[datetime.datetime], sites: Mapping[str | None, FrameColumns]
) -> Any:
    """Indexed by each slot's start in UTC, and by site unless that is None."""
    import pandas

    index = pandas.to_datetime(list(times), utc=True).rename("time")
    frames = {
        site: pandas.DataFrame(columns, index, dtype=float) for site, columns in sites.items()
    }
    if None in frames:
        return frames[None]
    return pandas.concat(frames, names=["site"]).swaplevel().loc[index]


def stacked_frames(frames: Sequence[Any], column: str) -> Any:
    """One under the other, with a column that numbers them from 1."""
    import pandas

    return pandas.concat(frame.assign(**{column: rank}) for rank, frame in enumerate(frames, 1))


def frame_of(rows: Sequence[Mapping[str, object]], index: str | list[str]) -> Any:
    import pandas

    return pandas.DataFrame(list(rows)).set_index(index) if rows else pandas.DataFrame()
