"""Exponential rules in which each expert's learning rate follows the size of its regrets."""

import numpy as np

from loadmix.arrays import Floats
from loadmix.rules.core.recursive import Recursive
from loadmix.rules.core.steps import VARIANT, LoopJob, run
from loadmix.rules.core.vectors import entry, exponentiate, kernel
from loadmix.rules.options import RegretOptions

# All three have wⱼ ∝ exp(ηⱼ × SCOREⱼ), times ηⱼ except in mlewa. SPREAD is V; PEAK is max |r|;
# IDLE counts the days since an expert was last scored.
_SCORE, _SPREAD, _PEAK, _IDLE = range(4)
_BOA, _MLEWA, _MLPROD = range(3)
_NO_HISTORY = 1e-250


@kernel
def _rate(own: Floats, variant: float, j: int) -> float:
    spread = max(own[_SPREAD, j], _NO_HISTORY)
    if variant == _BOA:
        return float(1 / np.sqrt(2.2 * spread))
    rate = float(np.sqrt(np.log(max(own.shape[1], 2)) / spread))
    return rate if variant == _MLEWA else float(min(rate, 0.5 / own[_PEAK, j]))


@kernel
def _log_weight(own: Floats, variant: float, j: int) -> float:
    rate = _rate(own, variant, j)
    return float(rate * own[_SCORE, j] + (0.0 if variant == _MLEWA else np.log(rate)))


@kernel
def _mean_log_weight(own: Floats, variant: float, prior: Floats, among: Floats) -> float:
    """The log of the mean weight of the experts `among` who have a history; NaN if none has."""
    total, mass = -np.inf, 0.0
    for j in range(len(prior)):
        if among[j] > 0 and own[_SPREAD, j] > _NO_HISTORY:
            total = np.logaddexp(total, _log_weight(own, variant, j) + np.log(prior[j]))
            mass += prior[j]
    return float(total - np.log(mass))


@kernel
def _move(own: Floats, scalars: Floats, prior: Floats, present: Floats) -> bool:
    """Give a newcomer the others' typical rate, and the score that makes its weight their mean."""
    newcomers, veterans = 0, 0
    for j in range(len(prior)):
        veterans += own[_SPREAD, j] > _NO_HISTORY
        newcomers += (present[j] > 0) & (own[_SPREAD, j] <= _NO_HISTORY)
    if not (newcomers and veterans):
        return False
    variant, log_spread, log_peak = scalars[VARIANT], 0.0, 0.0
    for j in range(len(prior)):
        if own[_SPREAD, j] > _NO_HISTORY:
            log_spread += np.log(own[_SPREAD, j]) / veterans
            log_peak += np.log(own[_PEAK, j]) / veterans
    target = _mean_log_weight(own, variant, prior, present)
    if np.isnan(target):
        target = _mean_log_weight(own, variant, prior, prior)
    for j in range(len(prior)):
        if present[j] > 0 and own[_SPREAD, j] <= _NO_HISTORY:
            own[_SCORE, j], own[_SPREAD, j] = 0.0, np.exp(log_spread)
            own[_PEAK, j] = np.exp(log_peak)
            own[_SCORE, j] = (target - _log_weight(own, variant, j)) / _rate(own, variant, j)
    return True


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    variant = scalars[VARIANT]
    if variant == _BOA:  # apart, because its loops then have no branch and are vectorised
        for j in range(len(out)):
            out[j] = _rate(own, _BOA, j) * own[_SCORE, j]
        exponentiate(out, prior, awake)
        for j in range(len(out)):
            out[j] *= _rate(own, _BOA, j)
    else:
        for j in range(len(out)):
            out[j] = _log_weight(own, variant, j) if awake[j] > 0 else 0.0
        exponentiate(out, prior, awake)


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    variant = scalars[VARIANT]
    for j in range(len(regret)):
        regret[j] = regret[j] if regret[j] ** 2 > _NO_HISTORY else 0.0
        own[_IDLE, j] = 0.0 if present[j] > 0 else own[_IDLE, j]
    for j in range(len(regret)):
        own[_SPREAD, j] += regret[j] ** 2
        own[_PEAK, j] = max(own[_PEAK, j], abs(regret[j]))
    if variant == _BOA:
        for j in range(len(regret)):
            regret[j] -= _rate(own, _BOA, j) * regret[j] ** 2
    elif variant == _MLPROD:
        for j in range(len(regret)):
            rate = _rate(own, _MLPROD, j)
            regret[j] = np.log1p(rate * regret[j]) / rate
    for j in range(len(regret)):
        own[_SCORE, j] += regret[j]


@entry
def _loop(job: LoopJob) -> None:
    run(_move, _weigh, _update, job)


class _SecondOrder(Recursive):
    options_model = RegretOptions
    loop = _loop
    fields, sums = 4, 2

    def forget(self) -> None:
        """An expert asleep for longer than the rule remembers comes back as a newcomer.

        Its V would otherwise fade, and it would wake with a rate that takes all the weight.
        """
        super().forget()
        remembered = self.own[:, :, _IDLE, None] <= self.forgetting.span
        self.own[:, :, : self.sums] *= remembered
        self.buckets *= remembered
        self.own[:, :, _IDLE] += 1


class Boa(_SecondOrder):
    """Bernstein online aggregation: exponential weights that penalise erratic experts.

    ηⱼ = 1/√(2.2Vⱼ), R̃ⱼ += rⱼ − ηⱼrⱼ², and wⱼ ∝ ηⱼ · exp(ηⱼR̃ⱼ).

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("boa", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.24, 0.74, 0.03]

    Wintenberger (2017), Optimal learning with Bernstein online aggregation.
    """

    variant = _BOA


class MlEwa(_SecondOrder):
    """Exponential weights with a learning rate for each expert.

    wⱼ ∝ exp(ηⱼRⱼ), with ηⱼ = √(ln N / Vⱼ).

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("mlewa", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.45, 0.49, 0.06]

    Gaillard, Stoltz and van Erven (2014), A second-order bound with excess losses.
    """

    variant = _MLEWA


class MlProd(_SecondOrder):
    """Multiplicative weights, 1 + ηr a step, with a learning rate for each expert.

    η′ⱼ = min(1/(2 max|rⱼ|), √(ln N / Vⱼ)), Lⱼ ← (η′ⱼ/ηⱼ)Lⱼ + ln(1 + η′ⱼrⱼ), wⱼ ∝ η′ⱼ · exp(Lⱼ).

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("mlprod", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.23, 0.74, 0.03]

    Gaillard, Stoltz and van Erven (2014), A second-order bound with excess losses.
    """

    variant = _MLPROD
