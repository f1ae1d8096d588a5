"""What everything that corrects a forecast has in common."""

from abc import ABC, abstractmethod

import numpy as np

from loadmix.arrays import Floats, Ints


class Corrector(ABC):
    """Forecasts errors from named features, with coefficients that depend on the lead.

    Coefficients are fitted at a few leads, the knots, and interpolated between them. Leads are
    counted in slots. Correctors differ in their features, their knots and the rows that they fit.
    """

    knots: Ints

    @abstractmethod
    def coefficients(self, knots: Ints) -> Floats:
        """[knots, columns], for the knots of these ranks."""

    def expected_errors(self, table: Floats, leads: Ints) -> Floats:
        shares = interpolation(self.knots, leads)
        needed = np.flatnonzero(shares.any(axis=0))
        fitted = table @ self.coefficients(needed).T
        return np.asarray((shares[:, needed] * fitted).sum(axis=1))


def interpolation(knots: Ints, leads: Ints) -> Floats:
    """[leads, knots]: the share of each knot in each lead."""
    ranks = np.arange(len(knots))
    position: Floats = np.interp(leads, knots, ranks)
    return np.asarray(np.maximum(1 - np.abs(position[:, None] - ranks), 0.0))
