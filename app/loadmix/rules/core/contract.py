"""What is checked of every prediction, because the code that takes it may check no bounds."""

import numpy as np

from loadmix.rules.base import Block, Prediction


def checked_prediction(prediction: Prediction, block: Block) -> Prediction:
    """With contiguous arrays of float64. Raises if one has the wrong shape, or is not finite."""
    if not isinstance(prediction, Prediction):
        raise TypeError(f"predict returned a {type(prediction).__name__}, not a Prediction")
    rows, experts = block.awake.shape
    weights = np.ascontiguousarray(prediction.weights, np.float64)
    correction, memo = (
        None if array is None else np.ascontiguousarray(array, np.float64)
        for array in (prediction.correction, prediction.memo)
    )
    if weights.shape != (rows, experts):
        raise TypeError(f"the weights have the shape {weights.shape}, not {(rows, experts)}")
    if correction is not None and correction.shape != (rows,):
        raise TypeError(f"the correction has the shape {correction.shape}, not {(rows,)}")
    if memo is not None and (memo.ndim != 2 or len(memo) != rows):
        raise TypeError(f"the memo has the shape {memo.shape}, not ({rows}, any)")
    if not np.isfinite(weights).all() or (correction is not None and np.isinf(correction).any()):
        raise ArithmeticError("a weight or a correction is not finite")
    return prediction._replace(weights=weights, correction=correction, memo=memo)
