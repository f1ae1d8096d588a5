"""Polynomial weights with a learning rate for each expert."""

from typing import ClassVar

from pydantic import Field

from loadmix.arrays import Floats
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.recursive import SHARES, Recursive
from loadmix.rules.core.steps import ALPHA, PEAK, LoopJob, run, stay
from loadmix.rules.core.vectors import copy, dot, entry, kernel
from loadmix.rules.options import Alpha, RegretOptions

_REGRET, _SPREAD = range(2)


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    largest = max(scalars[PEAK] ** 2, 1e-250)
    for j in range(len(out)):
        out[j] = prior[j] * max(own[_REGRET, j], 0.0) / (own[_SPREAD, j] + largest)
    mass, alpha = dot(out, awake), scalars[ALPHA]
    if mass == 0:
        copy(prior, out)
    elif alpha > 0:
        shared = alpha * mass / max(dot(prior, awake), 1e-100)
        for j in range(len(out)):
            out[j] = (1 - alpha) * out[j] + shared * prior[j]


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    for j in range(len(regret)):
        own[_REGRET, j] += regret[j]
        own[_SPREAD, j] += regret[j] ** 2


@entry
def _loop(job: LoopJob) -> None:
    run(stay, _weigh, _update, job)


class MlPolOptions(RegretOptions):
    alpha: Alpha = Field(0.0, description="Share spread over the awake: a number, a list or auto.")


class MlPol(Recursive):
    """Weights in proportion to positive regret, with no rate to tune.

    wⱼ ∝ max(Rⱼ, 0) / (Vⱼ + B), where R sums an expert's regrets, V their squares, and B is the
    largest square so far. With `alpha`, that share of the weight is spread evenly over the awake.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("mlpol", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.57, 0.43, 0.0]

    Gaillard, Stoltz and van Erven (2014), A second-order bound with excess losses.
    """

    options_model = MlPolOptions
    ladders: ClassVar[dict[str, Ladder]] = {"alpha": SHARES}
    loop = _loop
    fields = sums = 2
