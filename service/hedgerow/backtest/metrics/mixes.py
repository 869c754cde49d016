"""The best fixed mix of forecasters in hindsight: weights of 0 or more that sum to 1."""

import numpy as np

from hedgerow.learning.jit import Floats


def least_squares(products: Floats) -> Floats:
    """`products` is EᵀE, where E has each expert's errors as a column.

    With AᵀA = EᵀE, the v ≥ 0 that minimises |Av|² + (Σv − 1)² is a multiple of the best mix.
    """
    from scipy.optimize import nnls

    sizes = np.sqrt(products.diagonal())
    if not sizes.all():
        return np.asarray((sizes == 0) / (sizes == 0).sum())
    # Each column is scaled to length 1, or one wild expert would round the others away.
    values, vectors = np.linalg.eigh(products / np.outer(sizes, sizes))
    root, shares = (vectors * np.sqrt(np.maximum(values, 0))).T, sizes.min() / sizes
    target = np.append(np.zeros(len(sizes)), 1.0)
    weights = shares * nnls(np.vstack([root, shares]), target, maxiter=30 * len(sizes))[0]
    return np.asarray(weights / weights.sum())


def least_pinball(errors: Floats, levels: Floats) -> Floats | None:
    """By the dual linear programme, which has a constraint for each expert, not for each round.

    It maximises t, where t ≤ uᵀE for each expert's errors E, and −q ≤ u ≤ 1 − q for
    the level q of each round's quantile. At 0.5 the loss is half the absolute error.
    """
    from scipy.optimize import linprog

    rounds, experts = errors.shape
    sizes = np.abs(errors).mean(axis=0)
    if not sizes.all():
        return np.asarray((sizes == 0) / (sizes == 0).sum())
    shares = sizes.min() / sizes
    solved = linprog(
        np.append(np.zeros(rounds), -1.0),
        A_ub=np.column_stack([-(errors / sizes).T, shares]),
        b_ub=np.zeros(experts),
        bounds=[*zip(-levels, 1 - levels, strict=True), (None, None)],
        method="highs-ipm",
    )
    if not solved.success:
        return None
    weights = shares * np.maximum(-solved.ineqlin.marginals, 0)
    return np.asarray(weights / weights.sum())
