"""A portfolio's peers. Each takes a column of returns for each asset, and gives its wealth."""

from collections.abc import Callable

import numpy as np

from hedgerow.learning.jit import Floats

STAKE = 0.9  # of the cushion, which one worst round would lose
LEARNING_RATE = 0.05  # as Helmbold, Schapire, Singer and Warmuth (1998) recommend


def _trade(returns: Floats, fee: float, choose: Callable[[int, float], Floats]) -> Floats:
    """`choose` gets the round and the wealth. What it leaves out is cash."""
    wealth, held, path = 1.0, np.zeros(returns.shape[1]), np.empty(len(returns))
    for t, row in enumerate(returns):
        weights = choose(t, wealth)
        growth = 1 + weights @ row
        path[t] = wealth = wealth * (1 - fee * np.abs(weights - held).sum()) * growth
        held = weights * (1 + row) / growth
    return path


def insured(returns: Floats, low: float, limit: float, ratchet: bool, fee: float = 0.0) -> Floats:
    """CPPI on the equal mix or, with a floor that `ratchet`s up at each peak, TIPP."""
    peak, mix = 1.0, np.full(returns.shape[1], 1 / returns.shape[1])

    def choose(_: int, wealth: float) -> Floats:
        nonlocal peak
        peak = max(peak, wealth) if ratchet else 1.0
        cushion = max(0.0, 1 - (1 - limit) * peak / wealth)
        return np.asarray(mix * min(1.0, STAKE / -low * cushion))

    return _trade(returns, fee, choose)


def buy_and_hold(returns: Floats, fee: float = 0.0) -> Floats:
    return np.asarray((1 - fee) * np.cumprod(1 + returns, axis=0).mean(axis=1))


def exponentiated_gradient(returns: Floats, fee: float = 0.0) -> Floats:
    weights = np.full(returns.shape[1], 1 / returns.shape[1])

    def choose(t: int, _: float) -> Floats:
        if t:
            prices = 1 + returns[t - 1]
            weights[:] *= np.exp(LEARNING_RATE * prices / (weights @ prices))
            weights[:] /= weights.sum()
        return weights

    return _trade(returns, fee, choose)


def drawdown(wealth: Floats) -> float:
    return float((1 - wealth / np.maximum.accumulate(np.maximum(wealth, 1))).max())
