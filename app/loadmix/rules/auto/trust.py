"""How much of each candidate correction to apply, by horizon, judged on what each one issued."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.rules.auto.regression import Knots, interpolated
from loadmix.rules.core.state import Stateful

DISCOUNT = 0.995  # a day
PENALTY = 8.0  # days of evidence that the starting shares are worth


class Trust(Stateful):
    """Least squares with each share held in [0, 1]: a useless correction is switched off."""

    saved = ("products", "days", "shares")

    def __init__(self, knots: Knots, start: Floats) -> None:
        self.knots, self.start = knots, start
        count = knots.read.shape[1]
        # Between the candidates, the error and the residual, in that order.
        self.products = np.zeros((count, len(start) + 2, len(start) + 2))
        self.days = np.zeros(count)
        self.shares = np.tile(start, (count, 1))

    def combine(self, candidates: Floats, horizon: Ints) -> Floats:
        return interpolated(candidates, horizon, self.knots.read, self.shares)

    def learn(self, table: Floats, horizon: Ints, days: float) -> None:
        """`table` has a row for each candidate, then the error and the residual."""
        state = self.products, self.days, self.shares, self.start
        _learn(*state, DISCOUNT**days, table, horizon, self.knots.teach)


@compiled
def _learn(
    products: Floats,
    days: Floats,
    shares: Floats,
    start: Floats,
    kept: float,
    table: Floats,
    horizon: Ints,
    teach: Floats,
) -> None:
    for knot in range(len(shares)):
        own = products[knot]
        days[knot] *= kept
        for i, j in np.ndindex(own.shape):
            own[i, j] *= kept
        for row in range(len(horizon)):
            weight = teach[horizon[row], knot]
            if weight > 0:
                days[knot] += weight
                for i, j in np.ndindex(own.shape):
                    own[i, j] += weight * table[i, row] * table[j, row]
        penalty = PENALTY * own[-1, -1] / (days[knot] + 1e-12) + 1e-9
        for _ in range(20):
            for i in range(len(start)):
                pull = own[i, len(start)] + penalty * start[i]
                for j in range(len(start)):
                    if j != i:
                        pull -= own[i, j] * shares[knot, j]
                shares[knot, i] = min(max(pull / (own[i, i] + penalty), 0.0), 1.0)
