"""What a table's first rounds suggest about its numbers, and warnings where they seem misread."""

import numpy as np

from hedgerow.backtest.options import OUTCOME, Account, Options
from hedgerow.backtest.prepare.table import Block
from hedgerow.backtest.sniff.roles import ANOTHER_SCALE, LARGE_RETURN, LIKELY_LEVEL, is_level, size
from hedgerow.learning.jit import Floats

ROUNDS = 500  # that are looked at
WILD_MOVE = 10.0  # a price over the one before, or under it


def _sizes(values: Floats) -> Floats:
    """Each column's usual size. NaN if it has only zeros."""
    return np.array([size(column) or np.nan for column in values[:ROUNDS].T])


def are_returns(block: Block, low: float, high: float) -> bool:
    """Small numbers of both signs, none of which would lose more than everything."""
    return bool(-1 <= low < 0 < high and np.fmax.reduce(_sizes(block.values)) < LARGE_RETURN)


def are_levels(block: Block) -> bool:
    """Surely, so that they cannot be payoffs by default."""
    return 2 * sum(map(is_level, block.values[:ROUNDS, :20].T)) > min(20, len(block.names))


def mistaken(block: Block) -> tuple[str, dict[str, str | bool]] | None:
    """What supposed payoffs look like instead, and the option that says so."""
    top = block.values[:ROUNDS, :20]
    positive = [one[~np.isnan(one)] for one in top.T[~(top <= 0).any(axis=0)]]
    positive = [one for one in positive if len(one)]
    if 2 * len(positive) < top.shape[1]:
        return None
    if 2 * sum(is_level(one, LIKELY_LEVEL) for one in positive) >= top.shape[1]:
        return "price levels", {"prices": True}
    near_one = (abs(one.mean() - 1) < 0.02 and one.min() < 1 < one.max() for one in positive)
    if all(near_one) and max(one.std() for one in positive) < LARGE_RETURN:
        return "gross returns, such as 1.02 for 2%", {"units": "gross"}
    return None


def of_payoffs(block: Block, options: Options, account: Account) -> bool:
    """Returns whether they look like something else."""
    if options.units is not None or (found := mistaken(block)) is None:
        return False
    what, fix = found
    account.warn(
        f"The numbers look like {what}, but they were summed as payoffs. If so, pass "
        f"{options.fix(**fix)}. If they are payoffs, pass {options.fix(units='payoffs')}."
    )
    return True


def of_large_returns(block: Block, options: Options, account: Account) -> None:
    if (least := np.fmin.reduce(_sizes(block.values))) > LARGE_RETURN:
        account.warn(
            f"The returns are {least:.0%} or more in a usual round. If they are in percent, pass "
            f"{options.fix(units='percent')}; if they are right, {options.fix(units='returns')}."
        )


def of_percent(block: Block, options: Options, account: Account) -> None:
    values = block.values[:ROUNDS]
    signed = (values < 0).any(axis=0) & (values > 0).any(axis=0)
    if block.table.labels.dated and signed.any() and np.fmax.reduce(_sizes(values)) < 30:
        fix = options.fix(units="percent")
        account.note(f"If these are returns in percent, pass {fix} to see compounded wealth.")


def of_scale(block: Block, what: str, options: Options, account: Account) -> None:
    """A column far larger than the rest. One far smaller may well be a deposit's interest."""
    sizes = _sizes(block.values)
    known = np.sort(sizes[~np.isnan(sizes)])
    if options.experts or options.units == "payoffs" or len(known) < 2:
        return
    usual = known[(len(known) - 1) // 2]
    for place in np.flatnonzero(sizes > max(ANOTHER_SCALE * usual, LARGE_RETURN))[:3]:
        _warn_of_scale(block, place, f"its {what} are", sizes[place], usual, options, account)


def of_forecasts(block: Block, options: Options, account: Account) -> None:
    values = block.values[:ROUNDS]
    outcomes = values[:, block.names.index(OUTCOME)]
    sizes, usual = _sizes(values), float(np.abs(outcomes).mean())
    # Forecasts of something that changes sign, or is mostly 0, are rightly smaller than it.
    too_small = (sizes < usual / ANOTHER_SCALE) & (outcomes > 0).all()
    too_large = sizes > ANOTHER_SCALE * (sizes[block.names.index(OUTCOME)] or np.inf)
    for place in np.flatnonzero(too_small | too_large)[: 0 if options.experts else 3]:
        _warn_of_scale(block, place, "its values are", sizes[place], usual, options, account)


def _warn_of_scale(
    block: Block, place: int, its: str, own: float, usual: float, options: Options, to: Account
) -> None:
    name = block.names[place]
    to.warn(
        f"{name!r} is on another scale than the rest: {its} about {own:.3g} in size, against "
        f"{usual:.3g}. To leave it out, pass {options.without(name, block.names)}.",
        ("scale", name),
    )


def of_moves(block: Block, account: Account) -> None:
    """`block` has each price over the one before. A split is a leap by about a whole factor."""
    leaps = np.nan_to_num(np.maximum(block.values, 1 / block.values), nan=1.0)
    if leaps.max() < 1.8:
        return
    is_whole = (np.abs(leaps / leaps.round() - 1) < 0.1) & (leaps > 1.8)
    is_rare = np.log(leaps) > 8 * np.median(np.log(leaps), axis=0)
    for row, place in np.argwhere((leaps >= WILD_MOVE) | (is_whole & is_rare))[:1].tolist():
        account.warn(
            f"The price of {block.names[place]!r} moves by a factor of "
            f"{block.values[row, place]:.3g} in {block.table.labels.where(block.first + row)}, "
            "which looks like a split or a slip. If it is one, use adjusted prices.",
            "split",
        )
