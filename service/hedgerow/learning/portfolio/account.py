"""The books, and the guard that keeps them within both limits whatever the tree asks for.

    equity = 1 − floor / ratio − the fee for going back to the baseline

It is a share of wealth. A decision is handed out only if its fee, its worst case and the fee for
going back afterwards leave some equity, and the baseline's own weights always do. The proof is in
docs/guarantee.md.
"""

import math

from hedgerow.learning.guard import SHARE
from hedgerow.learning.jit import Flags, Floats, everywhere, inner, kernel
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
def equity(terms: Terms, account: Account, ledger: Ledger) -> float:
    floor = terms.log_floor
    if terms.max_drawdown < 1.0:
        floor = max(floor, account.log_peak + math.log1p(-terms.max_drawdown))
    if is_ruined(account) or floor >= account.log_ratio:
        return 0.0
    return max(0.0, -math.expm1(floor - account.log_ratio) - ledger.exit_fee - ledger.rounding)


@inner
def fee(fund: Fund, places: Floats, side: int) -> float:
    terms = fund.terms[0]
    return terms.fee * distance(terms, places[side], fund.held[side])


@inner
def loss(fund: Fund, awake: Flags, places: Floats, exit_rate: float) -> float:
    """The largest share of the ratio that a decision and its fee can lose."""
    theirs = fee(fund, places, BASE)
    cost = (fee(fund, places, OWN) - theirs) / (1 - theirs)
    return cost + (1 - cost) * exposure(fund, awake, places[OWN], places[BASE], exit_rate)


@kernel
def fits(fund: Fund, awake: Flags, places: Floats) -> bool:
    """Whether the guard lets a decision through."""
    terms, ledger = fund.terms[0], fund.ledger[0]
    risk = loss(fund, awake, places, terms.exit_rate) - ledger.exit_fee
    if not risk <= SHARE * equity(terms, fund.account[0], ledger):
        return False
    # At a new peak, all the room there is must pay for going back. No distance is above 2.
    room = SHARE * terms.max_drawdown - ledger.rounding
    if terms.max_drawdown == 1.0 or 2 * terms.exit_rate <= room:
        return True
    return exit_cost(fund, awake, places[OWN], places[BASE]) <= room


@inner
def growth(weights: Floats, returns: Floats) -> float:
    """1 + weights · returns, summed so that it keeps its precision when little is left."""
    after = before = 0.0
    for i in range(len(weights)):
        after, before = after + weights[i] * (1 + returns[i]), before + weights[i]
    return after / before


@inner
def logarithm(factor: float) -> float:
    return math.log(factor) if factor > 0.0 else LOG_ZERO


@inner
def book(fund: Fund, places: Floats, returns: Floats) -> float:
    """Pay both sides' fees and returns, and let their holdings drift. Returns our log growth."""
    terms, account, ledger = fund.terms[0], fund.account[0], fund.ledger[0]
    own, base = growth(places[OWN], returns), growth(places[BASE], returns)
    paid = fee(fund, places, OWN)
    ledger.fees = min(ledger.fees + paid * amount(account.log_wealth), LARGEST)
    ours = logarithm(own * (1 - paid))
    theirs = logarithm(base * (1 - fee(fund, places, BASE)))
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
