"""The leader: the equal mix, until the evidence says that one asset compounds faster.

It is a hidden Markov filter, as in Shiryaev's (1963) detection of a change. Either no asset has
an edge in log growth over the equal mix, or one has, of one of a few sizes. An edge is measured
in its own deviations, so the filter is the same for days and months, and for calm and wild
markets. An edge lasts a few times as long as it takes to detect, and mostly passes to another
asset. `odds` are those of each asset and size, against there being none.

Two more filters ask whether the baseline beats the assets that have no edge, and whether it beats
the leader itself. They set how far the leader is trusted.
"""

import math

import numpy as np

from hedgerow.learning.jit import Flags, Floats, inner
from hedgerow.learning.portfolio.fund import Fund

SIZES = np.array([0.05, 0.1, 0.2, 0.5])  # Sharpe ratios, for one round
FIRST_ODDS = np.array([0.4, 0.6, 0.3, 0.02])  # shared among the assets
# Chances in a round. An edge of size s takes some 1/s² rounds to show.
BEGINS = np.array([7e-4, 7e-4, 3e-4, 2e-5]) * SIZES**2
ENDS = 0.05 * SIZES**2
PASSES_ON = 0.97
DOUBT = 2.0  # real returns have fatter tails than the filter expects, and so more false alarms
MEMORY = 100  # rounds, for the deviations
OVER_THE_REST, OVER_THE_LEADER = -2, -1
LARGEST_ODDS = 1e9  # in a round, the chance that an edge ends keeps them far below this


def first_odds(assets: int, has_cash: bool) -> Floats:
    odds = np.zeros((has_cash + assets + 2, len(SIZES)))
    odds[has_cash:-2] = FIRST_ODDS / assets
    odds[-2:] = BEGINS / ENDS
    return odds


def introduce(odds: Floats, row: int, listed: int) -> None:
    """An asset joins, to make `listed`. It has the chance of an edge that it would at a start."""
    others = FIRST_ODDS.sum() * (listed - 1) / listed
    odds[row] = 0.0
    odds[row] = FIRST_ODDS / listed * (1 + odds[:-2].sum()) / (1 + others)
    np.minimum(odds, LARGEST_ODDS, out=odds)  # many may be listed with no round between


def forget(odds: Floats, row: int) -> None:
    """An asset is gone. The chance that it had the edge is now that of there being none."""
    odds[:-2] /= 1 + odds[row].sum()
    odds[row] = 0.0


@inner
def _total(odds: Floats, row: int) -> float:
    total = 0.0
    for k in range(len(SIZES)):
        total += odds[row, k]
    return total


@inner
def _claim(odds: Floats, row: int) -> float:
    """Squared odds ignore what chance throws up, and commit to what is clear, as Kelly would."""
    return _total(odds, row) ** 2 / DOUBT


@inner
def trust_in_the_rest(odds: Floats) -> float:
    """In the assets that have no edge, against the baseline."""
    return 1 / (1 + _claim(odds, OVER_THE_REST))


@inner
def weigh(fund: Fund, awake: Flags) -> float:
    """Write the leader's weights to `fund.lead`. Returns the trust in them, from 0 to 1."""
    first, count, claims, none = fund.terms[0].cash + 1, 0, 0.0, 1.0
    for i in range(len(awake)):
        fund.lead[i] = _claim(fund.odds, i) if awake[i] else 0.0
        claims += fund.lead[i]
        none += 0.0 if awake[i] else _claim(fund.odds, i)  # an edge that is away is no edge
        count += awake[i] and i >= first
    on_all = none * trust_in_the_rest(fund.odds)
    for i in range(first, len(awake)):
        if awake[i]:
            fund.lead[i] = (fund.lead[i] + on_all / count) / (claims + on_all)
    return (claims + on_all) / (claims + none) / (1 + _claim(fund.odds, OVER_THE_LEADER))


@inner
def learn(fund: Fund, awake: Flags, returns: Floats, base_growth: float) -> None:
    """`weigh` must have just run."""
    odds, first = fund.odds, fund.terms[0].cash + 1
    count, mix, led, rest, doubted = 0, 0.0, 0.0, 0.0, 0.0
    for i in range(first, len(awake)):
        if awake[i]:
            count += 1
            mix += 1 + returns[i]
            led += fund.lead[i] * (1 + returns[i])
            no_edge = 1 / (1 + _claim(odds, i))
            rest, doubted = rest + no_edge * (1 + returns[i]), doubted + no_edge
    mix, usual = mix / count, 0.0
    for i in range(first, len(awake)):
        if awake[i]:
            usual += _measure(fund, i, _edge(1 + returns[i], mix)) / count
    for i in range(first, len(awake)):
        if awake[i]:  # a calm asset is judged on the usual scale, so that growth decides
            variance = max(usual, fund.spreads[i].variance)
            _weigh_evidence(odds, i, _edge(1 + returns[i], mix), variance)
    _let_time_pass(fund, first, len(awake), PASSES_ON)
    for row, rival in ((len(awake), rest / doubted), (len(awake) + 1, led)):
        edge = _edge(base_growth, rival)
        _weigh_evidence(odds, row, edge, _measure(fund, row, edge))
        _let_time_pass(fund, row, row + 1, 0.0)


@inner
def _edge(growth: float, other: float) -> float:
    """log(growth / other), to third order. Unlike it, this is finite when one is wiped out."""
    return 2 * (growth - other) / (growth + other) if abs(growth - other) > 1e-14 else 0.0


@inner
def _measure(fund: Fund, row: int, edge: float) -> float:
    """The variance takes in this round's edge first, so that no one round counts for much."""
    spread = fund.spreads[row]
    spread.rounds = min(spread.rounds + 1, MEMORY)
    spread.variance += (edge * edge - spread.variance) / spread.rounds
    return spread.variance


@inner
def _weigh_evidence(odds: Floats, row: int, edge: float, variance: float) -> None:
    if variance > 0.0:
        score = edge / math.sqrt(variance)
        for k in range(len(SIZES)):
            odds[row, k] *= math.exp(SIZES[k] * (score - SIZES[k] / 2))


@inner
def _is_gone(fund: Fund, row: int) -> bool:
    return row < len(fund.assets) and fund.assets[row].delisted


@inner
def _let_time_pass(fund: Fund, start: int, stop: int, passes_on: float) -> None:
    odds, none, count = fund.odds, 1.0, 0
    for i in range(start, stop):
        count += not _is_gone(fund, i)
        for k in range(len(SIZES)):
            none += odds[i, k] * ENDS[k] * (1 - passes_on)
    for k in range(len(SIZES)):
        passed = 0.0
        for i in range(start, stop):
            passed += odds[i, k] * ENDS[k] * passes_on
        arrives = (passed / none + BEGINS[k]) / count
        for i in range(start, stop):
            odds[i, k] = 0.0 if _is_gone(fund, i) else odds[i, k] * (1 - ENDS[k]) / none + arrives
