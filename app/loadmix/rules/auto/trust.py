"""How much of each candidate correction to apply, by horizon, judged on what each one issued."""

import numpy as np

from loadmix.arrays import Floats, Ints
from loadmix.compiler import compiled
from loadmix.rules.auto.regression import Knots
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
        combined: Floats = ((self.knots.read[horizon] @ self.shares) * candidates).sum(axis=1)
        return combined

    def learn(self, table: Floats, horizon: Ints, days: float) -> None:
        """`table` has a column for each candidate, then the error and the residual."""
        teach, kept = self.knots.teach[horizon].T, DISCOUNT**days
        self.products = kept * self.products + (teach[:, None, :] * table.T) @ table
        self.days = kept * self.days + teach.sum(axis=1)
        penalties = PENALTY * self.products[:, -1, -1] / (self.days + 1e-12) + 1e-9
        _descend(self.products, penalties, self.start, self.shares)


@compiled
def _descend(products: Floats, penalties: Floats, start: Floats, shares: Floats) -> None:
    for knot in range(len(shares)):
        for _ in range(20):
            for i in range(len(start)):
                pull = products[knot, i, len(start)] + penalties[knot] * start[i]
                for j in range(len(start)):
                    if j != i:
                        pull -= products[knot, i, j] * shares[knot, j]
                share = pull / (products[knot, i, i] + penalties[knot])
                shares[knot, i] = min(max(share, 0.0), 1.0)
