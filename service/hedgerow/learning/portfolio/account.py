"""The books, and the guard that keeps them within both limits whatever the tree asks for.

    equity = 1 − floor / ratio − the fee for going back to the baseline

It is a share of wealth. A decision is handed out only if its fee, its worst case and the fee for
going back afterwards leave some equity, and the baseline's own weights always do. The proof is in
docs/guarantee.md.
"""

import math

from hedgerow.learning.guard import SHARE
from hedgerow.learning.jit import Flags, Floats, Table, everywhere, inner, kernel
from hedgerow.learning.model import Ledger
from hedgerow.learning.payoff import EPSILON
from hedgerow.learning.portfolio.exposure import distance, exit_cost, exposure, grain
from hedgerow.learning.portfolio.fund import BASE, OWN, Account, Fund, Terms

LARGEST = 1e150  # an amount beyond this is shown as this
LOG_ZERO = -1e100  # no gain can move it


@everywhere
def amount(logarithm: float) -> float:
    return min(math.exp(min(logarithm, 700.0)), LARGEST)


@everywhere
def advantage(account: Account) -> float:
    return min(math.expm1(min(account.log_ratio, 700.0)), LARGEST)


@everywhere
def drawdown(account: Account) -> float:
    return abs(math.expm1(account.log_ratio - account.log_peak))


@everywhere
def is_ruined(account: Account) -> bool:
    return min(account.log_wealth, account.log_baseline) <= LOG_ZERO


@everywhere
def headroom(terms: Terms, account: Account, ledger: Ledger) -> float:
    """The share of the ratio that lies above the higher floor."""
    floor = terms.log_floor
    if terms.max_drawdown < 1.0:
        floor = max(floor, account.log_peak + math.log1p(-terms.max_drawdown))
    if is_ruined(account) or floor >= account.log_ratio:
        return 0.0
    return -math.expm1(floor - account.log_ratio) - ledger.rounding


@everywhere
def equity(terms: Terms, account: Account, ledger: Ledger) -> float:
    return max(0.0, headroom(terms, account, ledger) - ledger.exit_fee)


@kernel
def progress(
    terms: Table[Terms], account: Table[Account], ledger: Table[Ledger]
) -> tuple[int, float, float, int]:
    """The rounds, the advantage, the room and the open decisions, which every report asks for."""
    now = ledger[0]
    room = equity(terms[0], account[0], now) * amount(account[0].log_ratio) - now.reserved
    return now.rounds, now.advantage, max(0.0, room), now.open


@inner
def fee(fund: Fund, places: Floats, side: int, rate: float) -> float:
    return rate * distance(fund.terms[0], places[side], fund.held[side])


@inner
def loss(
    fund: Fund, awake: Flags, places: Floats, rate: float, exit_rate: float, leeway: float
) -> float:
    """The largest share of the ratio that a decision and its fee, at `rate`, can lose."""
    theirs = fee(fund, places, BASE, rate)
    cost = (fee(fund, places, OWN, rate) - theirs) / (1 - theirs)
    return cost + (1 - cost) * exposure(fund, awake, places[OWN], places[BASE], exit_rate, leeway)


@inner
def fits(fund: Fund, awake: Flags, places: Floats) -> bool:
    """Whether the guard lets a decision through."""
    terms, books, ledger = fund.terms[0], fund.account[0], fund.ledger[0]
    risk = loss(fund, awake, places, terms.fee, terms.exit_rate, 0.0) - ledger.exit_fee
    if not risk <= SHARE * equity(terms, books, ledger):
        return False
    if terms.leeway > 0.0:  # what that share leaves is there for a change in interest
        risk = loss(fund, awake, places, terms.fee, terms.exit_rate, terms.leeway)
        if not risk <= headroom(terms, books, ledger):
            return False
    return can_leave_a_peak(fund, awake, places, SHARE)


@inner
def can_leave_a_peak(fund: Fund, awake: Flags, places: Floats, share: float) -> bool:
    """At a new peak, all the room there is must pay for going back. No distance is above 2."""
    terms = fund.terms[0]
    room = share * terms.max_drawdown - fund.ledger[0].rounding
    if terms.max_drawdown == 1.0 or 2 * terms.exit_rate <= room:
        return True
    return exit_cost(fund, awake, places[OWN], places[BASE]) <= room


@inner
def growth(weights: Floats, returns: Floats, idle: float, idle_return: float) -> float:
    """1 + weights · returns, summed so that it keeps its precision when little is left.

    `idle` is money that was left uninvested in a portfolio with no row for cash.
    """
    after, before = idle * (1 + idle_return), idle
    for i in range(len(weights)):
        after, before = after + weights[i] * (1 + returns[i]), before + weights[i]
    return after / before


@inner
def logarithm(factor: float) -> float:
    return math.log(factor) if factor > 0.0 else LOG_ZERO


@inner
def book(fund: Fund, places: Floats, returns: Floats, idle: float, idle_return: float) -> float:
    """Pay both sides' fees and returns, and let their holdings drift. Returns our log growth."""
    terms, account, ledger = fund.terms[0], fund.account[0], fund.ledger[0]
    own = growth(places[OWN], returns, idle, idle_return)
    base = growth(places[BASE], returns, 0.0, 0.0)
    paid = fee(fund, places, OWN, account.fee_rate)
    ledger.fees = min(ledger.fees + paid * amount(account.log_wealth), LARGEST)
    ours = logarithm(own * (1 - paid))
    theirs = logarithm(base * (1 - fee(fund, places, BASE, account.fee_rate)))
    if not is_ruined(account):
        account.log_ratio += ours - theirs
        if ours != theirs or distance(terms, places[OWN], places[BASE]) > 0.0:
            sizes = abs(ours) + abs(theirs) + abs(account.log_ratio)
            ledger.rounding += min(1.0, 2 * grain(len(returns)) + 4 * EPSILON * sizes)
    account.log_wealth = max(account.log_wealth + ours, LOG_ZERO)
    account.log_baseline = max(account.log_baseline + theirs, LOG_ZERO)
    account.log_peak = max(account.log_peak, account.log_ratio)
    account.worst_drawdown = max(account.worst_drawdown, drawdown(account))
    ledger.advantage = advantage(account)
    ledger.lowest = min(ledger.lowest, ledger.advantage)
    apart = 0.0
    for i in range(len(returns)):
        asset, price = fund.assets[i], 1 + returns[i]
        # A side that is wiped out is taken to hold the baseline.
        asset.base_held = min(1.0, places[BASE, i] * price / base) if base else places[BASE, i]
        asset.held = min(1.0, places[OWN, i] * price / own) if own else asset.base_held
        apart += abs(asset.held - asset.base_held) if i != terms.cash else 0.0
    ledger.exit_fee = terms.exit_rate * apart
    return ours
