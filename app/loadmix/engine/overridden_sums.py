"""Keeps sums adding up around values that were set by hand."""

import numpy as np

from loadmix.arrays import Bools, Floats
from loadmix.domain.sums import Sums
from loadmix.engine.reconciliation import reconcile
from loadmix.errors import InvalidInput

ROUNDING = 1e-6  # of the largest value: what may be left of a gap between values typed by hand
LEAST_SHARE = 0.01  # of the largest value: a site at zero must still be able to move


def spread_override(
    sums: Sums | None, values: Floats, given: Floats | None, sealed: Bools
) -> Floats | None:
    """The `given` values, NaN elsewhere, with those that must follow for the sums to hold.

    A sum follows its parts. The parts of a sum that is given move in proportion to their size.
    Nobody can lift what is `sealed`, so there it stands even if the sums were since redefined.
    """
    if sums is None or given is None:
        return given
    table, wanted = values.reshape(-1, sums.width), given.reshape(-1, sums.width).copy()
    is_sum = sums.rows(sums.width)
    for slot in np.flatnonzero((wanted == wanted).any(axis=1)):
        fixed = wanted[slot] == wanted[slot]
        own = np.where(fixed, wanted[slot], np.where(is_sum, np.nan, table[slot]))
        size = np.nanmax(np.abs(own)) or 1.0
        freedom = np.where(fixed, 0.0, np.where(np.abs(own) > 0, np.abs(own) / size, LEAST_SHARE))
        (fitted,) = reconcile(sums, own[None], np.diag(freedom), (-np.inf, np.inf))
        if np.abs(fitted - own)[fixed].max() > ROUNDING * size:
            if sealed[slot * sums.width]:
                continue
            detail = (
                f"The values set by hand do not add up on slot {slot + 1} of the round. Override "
                "a sum or its parts, and the others follow. DELETE lifts an earlier override."
            )
            raise InvalidInput("sums_broken", detail, "values")
        stays = np.isclose(fitted, table[slot], rtol=0, atol=1e-12 * size)
        wanted[slot] = np.where(fixed | stays, wanted[slot], fitted)
    return wanted.ravel()
