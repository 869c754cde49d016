"""One round of a portfolio: `decide`, then `report`. `play` runs many, by the same code.

Deciding moves no money. The trade, its fee and the returns are booked together by the report, so
a decision that is cancelled leaves nothing to undo.
"""

from hedgerow.learning.jit import Flags, Floats, batch_kernel, everywhere, inner, kernel
from hedgerow.learning.portfolio import account, band, caps, leader, tree
from hedgerow.learning.portfolio.exposure import distance, exposure
from hedgerow.learning.portfolio.fund import (
    BASE,
    BREACH,
    CORRECTION,
    FILL,
    HALT,
    INTEREST,
    OWN,
    SPENT,
    Fund,
    Terms,
)

REFINEMENTS = 30
WIPED_OUT = -700.0  # the log growth that regret counts for a total loss
INTEREST_KEPT = 0.99  # of the highest recent interest, after each round
SMALL_MISS = 0.01  # of the equity: the further risk in a fill that is not worth a word
# The columns of `play`'s notes.
NOTES = ("wealth", "baseline_wealth", "drawdown", "turnover")


@kernel
def decide(
    fund: Fund, awake: Flags, holdings: Floats, places: Floats, trades: Floats, commit: bool
) -> tuple[float, float, float]:
    """Write the next decision and, with `commit`, open it. `holdings` are the caller's, or empty.

    Returns the share of the tree's move that the guard let through, the worst case, and the fee.
    """
    rate = fund.terms[0].fee
    for i in range(len(awake)):
        fund.held[BASE, i] = fund.assets[i].base_held
    _rebalance(fund, awake, places[BASE], BASE)
    _take_stock(fund, places[BASE], False)
    for i in range(len(holdings)):
        fund.held[OWN, i] = holdings[i]
    _rebalance(fund, awake, fund.anchor, OWN)
    tree.propose(fund, awake, places[BASE])
    caps.apply(fund, awake)
    share = _choose(fund, awake, places)
    worst = _worst_case(fund, awake, places, rate)
    for i in range(len(awake)):
        trades[i] = places[OWN, i] - fund.held[OWN, i]
    if commit:
        fund.ledger[0].open, fund.ledger[0].reserved = 1, worst
        fund.account[0].fee_rate, fund.account[0].has_stated = rate, len(holdings) > 0
        for i in range(len(awake)):
            asset = fund.assets[i]
            asset.awake, asset.stated = awake[i], holdings[i] if len(holdings) else 0.0
            asset.weight, asset.base_weight = places[OWN, i], places[BASE, i]
            asset.committed = asset.weight + asset.base_weight + asset.stated > 0.0
    return share, worst, account.fee(fund, places, OWN, rate)


@inner
def _rebalance(fund: Fund, awake: Flags, weights: Floats, side: int) -> bool:
    """Write the baseline's mix, around what one side holds that is halted.

    False if no part of the baseline is there.
    """
    stuck = prior = 0.0
    for i in range(len(awake)):
        weights[i] = 0.0 if awake[i] or fund.assets[i].delisted else fund.held[side, i]
        stuck += weights[i]
        prior += fund.experts[i].prior if awake[i] else 0.0
    for i in range(len(awake)):
        if awake[i]:
            weights[i] = fund.experts[i].prior / prior * max(0.0, 1 - stuck)
    return prior > 0.0


@inner
def _take_stock(fund: Fund, base: Floats, is_open: bool) -> None:
    """Write what both sides hold. Before the first round, that is the baseline.

    A decision that `is_open` trades from what the caller said that it held, if it did.
    """
    started, stated = False, is_open and fund.account[0].has_stated
    for i in range(len(base)):
        started |= fund.assets[i].base_held > 0.0
    for i in range(len(base)):
        asset = fund.assets[i]
        fund.held[OWN, i] = asset.stated if stated else asset.held if started else base[i]
        fund.held[BASE, i] = asset.base_held if started else base[i]


@inner
def _choose(fund: Fund, awake: Flags, places: Floats) -> float:
    """Write the cheapest weights near the tree's that the guard lets through."""
    terms, weights = fund.terms[0], places[OWN]
    equity = account.equity(terms, fund.account[0], fund.ledger[0])
    if terms.paused or equity == 0.0:
        _go(fund, weights, 0.0)
        return 1.0 if terms.paused else 0.0
    if terms.fee > 0.0:
        may_stay = True
        for i in range(len(weights)):
            weights[i] = fund.held[OWN, i]
            may_stay &= weights[i] == 0.0 or not fund.assets[i].delisted
        caps.complete(fund, weights, fund.wanted)
        may_stay &= band.within(fund, weights, places[BASE], equity)
        if may_stay and account.fits(fund, awake, places):
            return 1.0
        band.trim(fund, weights)
        caps.complete(fund, weights, fund.wanted)
        if account.fits(fund, awake, places):
            return 1.0
    share, trial, too_much = 0.0, 1.0, 1.0
    for _ in range(REFINEMENTS):
        _go(fund, weights, trial)
        if account.fits(fund, awake, places):
            share = trial
        else:
            too_much = trial
        if share == 1.0:
            break
        trial = (share + too_much) / 2
    _go(fund, weights, share)
    return share


@inner
def _go(fund: Fund, weights: Floats, share: float) -> None:
    for i in range(len(weights)):
        weight = fund.anchor[i] + share * (fund.wanted[i] - fund.anchor[i])
        weights[i] = min(1.0, weight, caps.most(fund, i))


@inner
def _worst_case(fund: Fund, awake: Flags, places: Floats, rate: float) -> float:
    lost = min(max(account.loss(fund, awake, places, rate, 0.0, 0.0), 0.0), 1.0)
    return lost * account.amount(fund.account[0].log_ratio)


@kernel
def appraise(
    fund: Fund, awake: Flags, places: Floats, leeway: float, is_open: bool
) -> tuple[float, bool]:
    """Judge the open decision or, with no fee, some other `places`.

    Returns the most that the advantage can fall, and whether the limits hold whatever happens.
    `fund.corner[0]` gets the returns of that fall.
    """
    terms, books = fund.terms[0], fund.account[0]
    rate = books.fee_rate if is_open else 0.0
    _take_stock(fund, places[BASE], is_open)
    risk = account.loss(fund, awake, places, rate, terms.exit_rate, leeway)
    is_safe = risk <= account.headroom(terms, books, fund.ledger[0])
    is_safe &= account.can_leave_a_peak(fund, awake, places, 1.0)
    return _worst_case(fund, awake, places, rate), is_safe


@everywhere
def is_breach(terms: Terms, value: float, trades: bool) -> bool:
    """The range of cash, and of a halted price, is stretched to take in 0."""
    if trades:
        return not terms.low <= value <= terms.high
    return not min(terms.low, 0.0) <= value <= max(terms.high, 0.0)


@inner
def _has_strayed(fund: Fund, awake: Flags, places: Floats, equity: float) -> bool:
    """Whether what was held put more at risk than the decision did."""
    differs = is_known = False  # format 2 did not keep the decision's weights
    for i in range(len(awake)):
        fund.wanted[i] = fund.assets[i].weight
        differs |= places[OWN, i] != fund.wanted[i]
        is_known |= fund.wanted[i] > 0.0
    if not (differs and is_known):
        return False
    decided = exposure(fund, awake, fund.wanted, places[BASE], 0.0, 0.0)
    return (
        exposure(fund, awake, places[OWN], places[BASE], 0.0, 0.0) > decided + SMALL_MISS * equity
    )


@inner
def _judge(fund: Fund, awake: Flags, places: Floats, returns: Floats, idle_return: float) -> int:
    """Count the breaches, and note the interest. Returns what took this round past the guard."""
    terms, books, cause = fund.terms[0], fund.account[0], SPENT
    earned, recent = returns[0] if terms.cash == 0 else idle_return, books.interest
    books.interest *= INTEREST_KEPT
    if is_breach(terms, earned, False):
        books.breaches += 1
        cause = BREACH
    elif terms.cash == 0:
        books.interest = max(books.interest, earned)
        if not -terms.leeway <= earned <= recent + terms.leeway:
            cause = INTEREST
    for i in range(terms.cash + 1, len(awake)):
        halted = not awake[i] and places[OWN, i] + places[BASE, i] > 0.0
        if halted:
            cause = cause or HALT
        if (awake[i] or halted) and is_breach(terms, returns[i], awake[i]):
            books.breaches += 1
            cause = BREACH
    return cause


@kernel
def settle(
    fund: Fund, awake: Flags, places: Floats, returns: Floats, idle: float, idle_return: float
) -> float:
    """Close the open decision at these returns. Returns the session's log growth.

    `places[OWN]` is what was really held, with `idle` besides.
    """
    terms, books, ledger = fund.terms[0], fund.account[0], fund.ledger[0]
    before, peak = account.equity(terms, books, ledger), books.log_peak
    _take_stock(fund, places[BASE], True)
    has_strayed = _has_strayed(fund, awake, places, before)
    cause = _judge(fund, awake, places, returns, idle_return)
    if cause != BREACH and (has_strayed or books.strayed == CORRECTION):
        cause = FILL if has_strayed else CORRECTION
    books.strayed = FILL if has_strayed else 0
    grown = account.book(fund, places, returns, idle, idle_return)
    ledger.open, ledger.reserved = 0, 0.0
    after = account.equity(terms, books, ledger)
    if before > 0.0 and after == 0.0:
        books.stopped_by = cause
    tree.rescale(fund, after, books.log_peak > peak)
    return grown


@kernel
def report(
    fund: Fund, awake: Flags, places: Floats, returns: Floats, idle: float, idle_return: float
) -> None:
    """Learn from the open decision and settle it."""
    base_growth = account.growth(places[BASE], returns, 0.0, 0.0)
    _take_stock(fund, places[BASE], True)
    if _rebalance(fund, awake, fund.anchor, OWN) and base_growth > 0.0:
        tree.propose(fund, awake, places[BASE])
        tree.learn(fund, awake, returns, base_growth)
        leader.learn(fund, awake, returns, base_growth)
        band.learn(fund, awake, returns)
    grown = max(settle(fund, awake, places, returns, idle, idle_return), WIPED_OUT)
    fund.ledger[0].rounds += 1
    for i in range(len(awake)):
        if awake[i]:
            fund.experts[i].regret += max(account.logarithm(1 + returns[i]), WIPED_OUT) - grown


@batch_kernel
def play(
    fund: Fund,
    awake: Flags,
    returns: Floats,
    warm_start: bool,
    places: Floats,
    trades: Floats,
    results: Floats,
    notes: Floats,
) -> None:
    """Decide and report each round in turn. Every array has one more axis, for the round.

    A row of `results` is the guard's share, the worst case, the fee and the advantage after.
    A warm start teaches only the leader, since the cushions are real money.
    """
    books, unstated = fund.account[0], fund.caps[:0]
    for t in range(len(returns)):
        share, worst, fee = decide(fund, awake[t], unstated, places[t], trades[t], not warm_start)
        notes[t, 3] = distance(fund.terms[0], places[t, OWN], fund.held[OWN])
        if warm_start:
            base_growth = account.growth(places[t, BASE], returns[t], 0.0, 0.0)
            leader.learn(fund, awake[t], returns[t], base_growth)
            books.warm_rounds += 1
        else:
            report(fund, awake[t], places[t], returns[t], 0.0, 0.0)
        results[t, 0], results[t, 1], results[t, 2] = share, worst, fee
        results[t, 3], notes[t, 2] = fund.ledger[0].advantage, account.drawdown(books)
        notes[t, 0] = account.amount(books.log_wealth)
        notes[t, 1] = account.amount(books.log_baseline)
