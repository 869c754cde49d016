"""Within its limits, a portfolio grows about as fast as plain insurance, or faster."""

import numpy as np
import pytest

from benchmarks import insurance
from benchmarks.portfolios import LIMITS, play, recovery, strategies
from tests.portfolio.books import Fund

SEEDS = range(3)


def growth(runs, limit, **settings):
    played = (play(run, **{limit: 0.2}, **settings) for run in runs)
    return np.mean([np.log(one.notes["wealth"][-1]) for one in played])


def peers(runs, limit):
    paths = (insurance.insured(run, run.min(), 0.2, limit == "max_drawdown") for run in runs)
    return np.mean([np.log(path[-1]) for path in paths])


def stocks(seed, rebound=0.0):
    """Twenty, with a common factor and fat tails. Each gives back `rebound` of its last move."""
    rng = np.random.default_rng(seed)
    own = rng.standard_t(4, (4001, 20)) * rng.uniform(0.005, 0.02, 20)
    return (rng.normal(0.0006, 0.007, (4000, 1)) + own[1:] - rebound * own[:-1]).clip(-0.25, 0.25)


def test_the_peers_follow_their_formulas():
    returns = np.array([[0.2, 0.0], [-0.1, -0.1]])
    cppi, tipp = (insurance.insured(returns, -0.45, 0.2, ratchet) for ratchet in (False, True))
    assert cppi == pytest.approx([1.04, 1.04 - 0.1 * 2 * 0.24])
    assert tipp == pytest.approx([1.04, 1.04 - 0.1 * 2 * 0.208])
    assert insurance.buy_and_hold(returns) == pytest.approx([1.1, 0.99])
    assert insurance.drawdown(np.array([0.9, 2, 1.5])) == 0.25


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize("rebound", [0, 0.15])
def test_with_no_edge_it_keeps_up_with_plain_insurance_even_under_a_fee(limit, rebound):
    runs = [stocks(seed, rebound) for seed in SEEDS]
    free = growth(runs, limit)
    assert free > 0.9 * peers(runs, limit) > 0
    assert growth(runs, limit, turnover_fee=0.001) > 0.9 * free


def test_with_no_edge_it_stays_diversified():
    for seed in SEEDS:
        weights = play(strategies(seed, drift=0.0005), max_loss=0.2).weights[:, 1:]
        assert np.median(weights.max(axis=1)) < 0.3


@pytest.mark.parametrize("limit", LIMITS)
@pytest.mark.parametrize(("edge", "shifts"), [(0.001, False), (0.002, True)])
def test_it_follows_a_real_edge(limit, edge, shifts):
    runs = [strategies(seed, edge, shifts) for seed in SEEDS]
    assert growth(runs, limit, turnover_fee=0.001) > 2.5 * peers(runs, limit)


def test_a_fee_means_fewer_trades_and_no_small_ones():
    free, paid = (play(stocks(0), max_loss=0.2, turnover_fee=fee) for fee in (0, 0.001))
    turnover = paid.notes["turnover"][1000:]
    assert turnover.sum() < 0.3 * free.notes["turnover"][1000:].sum()
    assert (turnover > 0).mean() < 0.1
    assert turnover[turnover > 0].min() > 0.01


def test_it_rebalances_more_often_where_that_earns_its_fee_back():
    plain, rebounding = (
        (play(stocks(0, rebound), max_loss=0.2, turnover_fee=0.001).fee > 0).mean()
        for rebound in (0, 0.15)
    )
    assert rebounding > 3 * plain


@pytest.mark.parametrize("crash", [10, 1000])
def test_it_recovers_from_a_crash_that_locks_plain_insurance_out(crash):
    own, peer = recovery(crash, gain=0.002)
    assert own < min(700, peer / 2)


def test_when_the_winner_is_delisted_its_weight_does_not_go_to_the_losers():
    losers = dict.fromkeys("abcd", -0.01)
    fund = Fund(experts=["x", *losers], baseline="cash", payoff_range=(-0.05, 0.05), max_loss=0.1)
    for _ in range(200):
        answer = fund.round(losers | {"x": 0.01})
    assert answer["weights"]["x"] > 0.95
    fund.session.retire("x")
    assert min(fund.round(losers)["weights"]["cash"] for _ in range(20)) > 0.99
