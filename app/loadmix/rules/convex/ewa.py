"""Exponential weights."""

from typing import ClassVar

from loadmix.arrays import Floats
from loadmix.rules.core.grid import Ladder
from loadmix.rules.core.recursive import RATES, Recursive
from loadmix.rules.core.steps import ETA, LoopJob, run, stay
from loadmix.rules.core.vectors import entry, exponentiate, kernel
from loadmix.rules.options import RegretRateOptions


@kernel
def _weigh(own: Floats, scalars: Floats, prior: Floats, awake: Floats, out: Floats) -> None:
    eta = scalars[ETA]
    for j in range(len(out)):
        out[j] = eta * own[0, j]
    exponentiate(out, prior, awake)


@kernel
def _update(own: Floats, scalars: Floats, prior: Floats, present: Floats, regret: Floats) -> None:
    for j in range(len(regret)):
        own[0, j] += regret[j]


@entry
def _loop(job: LoopJob) -> None:
    run(stay, _weigh, _update, job)


class Ewa(Recursive):
    """Exponentially weighted average: weights grow with the regret summed while awake.

    wⱼ ∝ priorⱼ · exp(ηRⱼ). With `gradient` this is the exponentiated gradient rule.

    >>> from loadmix.rules.core.example import weights_after
    >>> weights_after("ewa:eta=0.002", forecasts=[90, 104, 130], observed=[100, 101, 99])
    [0.55, 0.33, 0.12]

    Devaine, Prévision de consommation électrique par mélange de prédicteurs intermittents, 3.1.
    """

    options_model = RegretRateOptions
    ladders: ClassVar[dict[str, Ladder]] = {"eta": RATES}
    loop = _loop
