"""The oracles on arrays or a pandas frame.

Each takes the observations and the forecasts (a column for each expert, NaN where it sleeps), or
one frame with both. `target`, `experts`, `covariates`, `confidence` and `sites` mean what they do
in `loadmix.backtest`. Unlike the scores, these functions take any size.
"""

from typing import Any

from loadmix.evaluation.inputs import to_panel
from loadmix.evaluation.oracles import experts, mixes
from loadmix.evaluation.oracles.problem import FitData, Oracle


def _data(observed: Any, forecasts: Any, layout: dict[str, Any]) -> FitData:
    return FitData(to_panel(observed, forecasts, **layout)[0])


def uniform_mix(observed: Any, forecasts: Any = None, **layout: Any) -> Oracle:
    """The mean of the awake experts."""
    return experts.uniform(_data(observed, forecasts, layout))


def best_expert(
    observed: Any, forecasts: Any = None, *, always_awake: bool = False, **layout: Any
) -> Oracle:
    """The expert with the lowest RMSE where it is awake, or the best of those that never sleep."""
    return experts.expert(_data(observed, forecasts, layout), always_awake)


def best_convex(
    observed: Any, forecasts: Any = None, *, weighted: bool = False, **layout: Any
) -> Oracle:
    """The best fixed convex weights, renormalised on the awake experts.

    With `weighted`, each slot counts for the share of the weights that is awake on it.
    """
    with mixes.one_thread():
        solver = mixes.convex_by_mass if weighted else mixes.convex
        return solver(_data(observed, forecasts, layout))


def best_linear(
    observed: Any, forecasts: Any = None, *, renormalised: bool = False, **layout: Any
) -> Oracle:
    """The best fixed real weights, a sleeper's forecast counting as zero.

    With `renormalised`, the weights of the awake experts are scaled to the sum of all the weights.
    """
    data = _data(observed, forecasts, layout)
    with mixes.one_thread():
        if renormalised:
            return mixes.linear_renormalised(data, mixes.convex(data))
        return mixes.linear(data)


def best_by_awake_set(
    observed: Any, forecasts: Any = None, *, linear: bool = False, **layout: Any
) -> Oracle:
    """The best convex weights, or `linear` ones, for each distinct set of awake experts."""
    with mixes.one_thread():
        return mixes.by_awake_set(_data(observed, forecasts, layout), on_simplex=not linear)


def best_sequence(
    observed: Any, forecasts: Any = None, *, switches: int | None = None, **layout: Any
) -> Oracle:
    """The best sequence of awake experts with at most `switches` changes; None allows any."""
    return experts.sequence(_data(observed, forecasts, layout), switches)
