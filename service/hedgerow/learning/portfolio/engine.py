"""One round of a portfolio: `decide`, then `report`. `play` runs many, by the same code.

Deciding moves no money. The trade, its fee and the returns are booked together by the report, so
a decision that is cancelled leaves nothing to undo.
"""

from hedgerow.learning.jit import Flags, Floats, batch_kernel, inner, kernel
from hedgerow.learning.portfolio import account, band, leader, tree
from hedgerow.learning.portfolio.exposure import distance
from hedgerow.learning.portfolio.fund import BASE, BREACH, HALT, OWN, SPENT, Fund

REFINEMENTS = 30
WIPED_OUT = -700.0  # the log growth that regret counts for a total loss
# The columns of `play`'s notes.
NOTES = ("wealth", "baseline_wealth", "drawdown", "turnover")


@kernel
def decide(
    fund: Fund, awake: Flags, places: Floats, trades: Floats, commit: bool
) -> tuple[float, float, float]:
    """Write the next decision and, with `commit`, open it.

    Returns the share of the tree's move that the guard let through, the worst case, and the fee.
    """
    _rebalance(fund, awake, places[BASE], BASE)
    _take_stock(fund, places[BASE])
    _rebalance(fund, awake, fund.anchor, OWN)
    tree.propose(fund, awake, places[BASE])
    share = _choose(fund, awake, places)
    worst = worst_case(fund, awake, places)
    for i in range(len(awake)):
        trades[i] = places[OWN, i] - fund.held[OWN, i]
    if commit:
        fund.ledger[0].open, fund.ledger[0].reserved = 1, worst
        for i in range(len(awake)):
            fund.assets[i].committed = places[OWN, i] + places[BASE, i] > 0.0
    return share, worst, account.fee(fund, places, OWN)


@inner
def _rebalance(fund: Fund, awake: Flags, weights: Floats, side: int) -> bool:
    """Write the baseline's mix, around what one side holds that is halted.

    False if no part of the baseline is there.
    """
    stuck = prior = 0.0
    for i in range(len(awake)):
        asset = fund.assets[i]
        held = asset.held if side == OWN else asset.base_held
        weights[i] = 0.0 if awake[i] or asset.delisted else held
        stuck += weights[i]
        prior += fund.experts[i].prior if awake[i] else 0.0
    for i in range(len(awake)):
        if awake[i]:
            weights[i] = fund.experts[i].prior / prior * max(0.0, 1 - stuck)
    return prior > 0.0


@inner
def _take_stock(fund: Fund, base: Floats) -> None:
    """Write what both sides hold. Before the first round, that is the baseline."""
    started = False
    for i in range(len(base)):
        started |= fund.assets[i].held > 0.0
    for i in range(len(base)):
        fund.held[OWN, i] = fund.assets[i].held if started else base[i]
        fund.held[BASE, i] = fund.assets[i].base_held if started else base[i]


@inner
def _choose(fund: Fund, awake: Flags, places: Floats) -> float:
    """Write the cheapest weights near the tree's that the guard lets through."""
    terms, weights = fund.terms[0], places[OWN]
    equity = account.equity(terms, fund.account[0], fund.ledger[0])
    if equity == 0.0:
        _go(fund, weights, 0.0)
        return 0.0
    if terms.fee > 0.0:
        may_stay = band.within(fund, places[BASE], equity)
        for i in range(len(weights)):
            weights[i] = fund.held[OWN, i]
            may_stay &= weights[i] == 0.0 or not fund.assets[i].delisted
        if may_stay and account.fits(fund, awake, places):
            return 1.0
        band.trim(fund, weights)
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
        weights[i] = min(1.0, fund.anchor[i] + share * (fund.wanted[i] - fund.anchor[i]))


@kernel
def worst_case(fund: Fund, awake: Flags, places: Floats) -> float:
    """The most that the advantage can fall. `fund.corner[0]` gets the returns at which it does."""
    _take_stock(fund, places[BASE])
    lost = min(max(account.loss(fund, awake, places, 0.0), 0.0), 1.0)
    return lost * account.amount(fund.account[0].log_ratio)


@kernel
def settle(fund: Fund, awake: Flags, places: Floats, returns: Floats) -> float:
    """Close the open decision at these returns. Returns the session's log growth."""
    terms, books, ledger = fund.terms[0], fund.account[0], fund.ledger[0]
    before, peak = account.equity(terms, books, ledger), books.log_peak
    _take_stock(fund, places[BASE])
    grown = account.book(fund, places, returns)
    ledger.open, ledger.reserved = 0, 0.0
    cause = SPENT
    for i in range(terms.cash + 1, len(awake)):
        halted = not awake[i] and places[OWN, i] + places[BASE, i] > 0.0
        if halted:
            cause = cause or HALT
        moved = awake[i] or (halted and returns[i] != 0.0)
        if moved and not terms.low <= returns[i] <= terms.high:
            books.breaches += 1
            cause = BREACH
    after = account.equity(terms, books, ledger)
    if before > 0.0 and after == 0.0:
        books.stopped_by = cause
    tree.rescale(fund, after, books.log_peak > peak)
    return grown


@kernel
def report(fund: Fund, awake: Flags, places: Floats, returns: Floats) -> None:
    """Learn from the open decision and settle it."""
    base_growth = account.growth(places[BASE], returns)
    if _rebalance(fund, awake, fund.anchor, OWN) and base_growth > 0.0:
        tree.propose(fund, awake, places[BASE])
        tree.learn(fund, awake, returns, base_growth)
        leader.learn(fund, awake, returns, base_growth)
        band.learn(fund, awake, returns)
    grown = max(settle(fund, awake, places, returns), WIPED_OUT)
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
    books = fund.account[0]
    for t in range(len(returns)):
        share, worst, fee = decide(fund, awake[t], places[t], trades[t], not warm_start)
        notes[t, 3] = distance(fund.terms[0], places[t, OWN], fund.held[OWN])
        if warm_start:
            leader.learn(fund, awake[t], returns[t], account.growth(places[t, BASE], returns[t]))
        else:
            report(fund, awake[t], places[t], returns[t])
        results[t, 0], results[t, 1], results[t, 2] = share, worst, fee
        results[t, 3], notes[t, 2] = fund.ledger[0].advantage, account.drawdown(books)
        notes[t, 0] = account.amount(books.log_wealth)
        notes[t, 1] = account.amount(books.log_baseline)
