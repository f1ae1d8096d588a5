"""The length of a file's slots, told from its times."""

from datetime import tzinfo

import numpy as np

from loadmix.arrays import Bools, Ints
from loadmix.domain.durations import DAY
from loadmix.formats.times.zones import offsets_at

_LONGEST_OWN_STEP = 3600
_RUN = 3
_LONG_RUN = 12
_TURN_SHARE = 0.1  # of a file's time, past which coarser rows are no accident


def tell_step(times: Ints, zone: tzinfo, expected: int | None, coarser: bool) -> int | None:
    """The step of increasing times, or None if they are too few to tell.

    Gaps and stray rows must not decide it: a step counts when it recurs in a row, and otherwise
    the `expected` one is preferred, unless the user has said that the file may be `coarser`.
    """
    gaps = np.diff(times)
    short = gaps[gaps < DAY - 2 * 3600]
    if len(short) == 0:
        local = (times + offsets_at(times, zone)) % DAY
        aligned = len(set(local.tolist())) == 1 or not (gaps % DAY).any()
        daily = len(gaps) >= 2 or (len(gaps) == 1 and gaps[0] < 2 * DAY)
        return DAY if aligned and daily else None
    values, sizes = _runs(gaps)
    recurring = values[(sizes >= min(_RUN, len(gaps))) & (DAY % values == 0)]
    common = int(np.gcd.reduce(short))
    if len(recurring) and recurring.min() < DAY:
        step = int(recurring.min())
        sparse = expected and step > expected and common % expected == 0 and short.min() < step
        return expected if sparse and step <= _LONGEST_OWN_STEP else step
    if coarser and expected and common % expected == 0 and common in short and DAY % common == 0:
        return common
    distinct, counts = np.unique(short, return_counts=True)
    usual = int(distinct[counts.argmax()])
    if (
        expected
        and expected % usual == 0
        and common % usual
        and 3 * counts.max() >= max(len(short), 4)
    ):
        return usual
    if expected and (common % expected == 0 or common not in short or DAY % common or common < 300):
        return expected
    if common >= 300:
        return int(np.gcd(common, DAY))
    return int(np.gcd(usual, DAY))


def with_turns(times: Ints, step: int) -> Ints:
    """The length of each row of a file that may turn from a coarser step to `step`, or back.

    A few rows that happen to be missing at equal gaps are no turn.
    """
    lengths = np.full(len(times), step, dtype=np.int64)
    gaps = np.diff(times)
    if not len(gaps):
        return lengths
    values, sizes = _runs(gaps)
    at_edge = np.isin(np.arange(len(sizes)), (0, len(sizes) - 1))
    coarse = (values > step) & (values <= _LONGEST_OWN_STEP) & (DAY % values == 0)
    coarse &= (values % step == 0) & (sizes >= np.where(at_edge, _RUN, _LONG_RUN))
    spans = values * sizes * coarse
    if spans.sum() < _TURN_SHARE * gaps[gaps < DAY].sum() and spans[at_edge].max() < DAY - 3600:
        return lengths
    return _stretched(lengths, gaps, np.repeat(coarse, sizes))


def around_strays(
    starts: Ints, lengths: Ints, groups: Ints, ends: bool, longest: int
) -> tuple[Ints, Ints] | None:
    """Starts and lengths where a few readings are off the grid; None if none is, or most are.

    Such a reading, and the one before it, last until the next. Where times are `ends`, all this
    runs backwards.
    """
    step = int(lengths.min())
    times = -(starts + lengths) if ends else starts
    phases, counts = np.unique(times % step, return_counts=True)
    if len(phases) == 1 or 2 * counts.max() <= len(times):
        return None
    past = (times - phases[counts.argmax()]) % step
    keys = groups * 2**34 + times
    known, first = np.unique(keys, return_index=True)
    following = np.minimum(known.searchsorted(keys, side="right"), len(known) - 1)
    gaps = known[following] - keys
    near = (gaps > 0) & (gaps < 2 * step) & ((past > 0) | (past[first[following]] > 0))
    lengths = np.where(near, np.minimum(gaps, longest), lengths - past)
    return (-times - lengths if ends else times), lengths


def own_lengths(times: Ints, step: int) -> Ints:
    """The length of each value of a column that may be regularly sparser than its rows.

    A long run of equal gaps is a coarser stretch; so is a whole column that has no closer values.
    """
    lengths = np.full(len(times), step, dtype=np.int64)
    gaps = np.diff(times)
    if len(gaps) == 0 or (np.count_nonzero(gaps != step) < _LONG_RUN and gaps.min() == step):
        return lengths
    least = int(gaps.min())
    if step < least <= _LONGEST_OWN_STEP and DAY % least == 0 and not (gaps % least).any():
        lengths[:] = least
        return lengths
    values, sizes = _runs(gaps)
    coarse = (sizes >= _LONG_RUN) & (values > step) & (values <= _LONGEST_OWN_STEP)
    coarse &= DAY % values == 0
    return _stretched(lengths, gaps, np.repeat(coarse, sizes))


def _stretched(lengths: Ints, gaps: Ints, within: Bools) -> Ints:
    """Rows `within` a coarse run last until the next, and its last row as long as they do."""
    lengths[:-1][within] = gaps[within]
    ending = np.flatnonzero(within & (np.append(gaps[1:], DAY) >= gaps)) + 1
    lengths[ending] = np.maximum(lengths[ending], gaps[ending - 1])
    return lengths


def trusted_lengths(times: Ints, stated: Ints) -> Ints | None:
    """Lengths taken from end labels, which are often wrong beside a clock change.

    One that its neighbours do not share gives way to the usual one. 0 marks none.
    """
    distinct, first, inverse = np.unique(times, return_index=True, return_inverse=True)
    lengths = stated[first]
    sound = (lengths > 0) & (DAY % np.maximum(lengths, 1) == 0)
    if not sound.any():
        return None
    gaps = np.append(np.diff(distinct), 2 * DAY)
    values, counts = np.unique(lengths[sound], return_counts=True)
    same = lengths[1:] == lengths[:-1]
    sound &= (
        np.append(same, False) | np.append(False, same) | ((lengths == gaps) & (lengths <= 3600))
    )
    lengths = np.where(sound, lengths, values[counts.argmax()])
    if np.mean(np.where(lengths == DAY, DAY - 3600, lengths) > gaps) > 0.3:
        return None
    return lengths[inverse]


def _runs(gaps: Ints) -> tuple[Ints, Ints]:
    starts = np.flatnonzero(np.append(True, gaps[1:] != gaps[:-1]))
    return gaps[starts], np.diff(np.append(starts, len(gaps)))
