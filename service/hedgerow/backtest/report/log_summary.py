"""What a log shows and what it cannot, in words and rounded tables."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.ope.estimates import FEW_REWARDS
from hedgerow.backtest.report.figures import Section, Status, Told, baseline_of, figure

LIFT = 0.1  # of the logged reward: what a thin log is told that it would take to see
MOST_ARMS = 20  # in the terminal

Shown = Callable[..., str]
_CALLED = {"hedgerow": "Hedgerow", "baseline": "the baseline", "logged": "the logged policy"}


def share(value: float, sign: str = "") -> str:
    return f"{value:{sign}z.1%}" if abs(value) < 10 else f"{value:{sign},.0%}"


def in_units(status: Status) -> Shown:
    """Rates are in percent."""
    if list(status["settings"]["payoff_range"]) == [0, 1]:
        return lambda value, sign="": figure(100 * value, sign, 3) + "%"
    return partial(figure, digits=4)


def interval(found: dict[str, Any], shown: Shown, sign: str = "") -> str:
    return f"{shown(found['low'], sign)} to {shown(found['high'], sign)}"


def _lift_range(arm: dict[str, Any]) -> str:
    return f"{share(arm['lift_low'], '+')} to {share(arm['lift_high'], '+')}"


def verdict(status: Status, found: Statistics) -> str:
    if len(status["arms"]) == 1:
        return "The log has only one arm, so there is nothing to compare."
    sentences = [_miscounted(found["design"])] * found["miscounted"]
    sentences += [_best_arm(status, found)]
    sentences += (
        _too_little(status, found) if status["too_thin"] else [_compared(status, found, "baseline")]
    )
    if found["gains"]["logged"]["lead"] is not None:
        sentences.append(_compared(status, found, "logged"))
    if found["staggered"]:
        sentences.append("Arms came and went, so each is judged only while it was on offer.")
    sentences += [
        f"About {unseen:.0%} of {_CALLED[name]}'s choices are ones that the log never or hardly "
        "ever makes, and its interval allows them any reward. Only more exploration fixes that."
        for name, unseen in found["unseen"].items()
        if unseen >= 0.005
    ]
    return " ".join(sentences)


def _miscounted(design: str) -> str:
    cause = "some choices are far more common than their probabilities allow. Check those,"
    if design == "uniform":
        cause = "the log was said to be uniform, but some choices are far too common for that. "
        cause += "For an A/B test with unequal shares, say --ab-test in its place,"
    return f"Do not trust these estimates: {cause} and check that no feature gives the action away."


def _best_arm(status: Status, found: Statistics) -> str:
    lifts = {name: arm for name, arm in status["arms"].items() if arm["lift"] is not None}
    name = status["winner"] or max(lifts, key=lambda name: lifts[name]["lift_low"], default=None)
    against = "the current system's picks" if found["picks"] else f"the {baseline_of(status)}"
    if len(status["baseline"]) == 1 and not found["picks"]:
        against = repr(*status["baseline"])
    if name not in lifts:
        if status["winner"]:
            return f"{name!r} is better than {against}, whose reward is too near 0 to give a lift."
        return f"No lift can be given: too few rewards came while both an arm and {against} ran."
    arm = lifts[name]
    size = f"{share(abs(arm['lift']))} {'better' if arm['lift'] >= 0 else 'worse'} than {against}"
    size += f" (95% interval {_lift_range(arm)})"
    if status["winner"] or (len(lifts) == 1 and arm["lift_high"] < 0):
        return f"{name!r} is {size}."
    why = ", but chance could explain that" if arm["lift_low"] <= 0 else ", among several arms"
    why = why if found["rewarded"] >= FEW_REWARDS else ", from too few rewards"
    return f"There is no winner: {name!r} looks {size}{why}."


def _too_little(status: Status, found: Statistics) -> list[str]:
    gain, rows = found["gains"]["baseline"], status["rounds"]
    sentences = [
        "There is not enough data to tell whether Hedgerow would beat the baseline: its gain for "
        f"each decision could be anything from {interval(gain, in_units(status), '+')}."
    ]
    if found["level"] > 0 and not any(found["unseen"].values()):
        needed = rows * ((gain["high"] - gain["low"]) / 2 / (LIFT * found["level"])) ** 2
        if needed > 2 * rows:
            rounded = round(needed, -int(math.log10(needed)))
            sentences.append(
                f"Seeing a gain of {LIFT:.0%} would take roughly {rounded:,.0f} decisions."
            )
    return sentences


def _compared(status: Status, found: Statistics, other: str) -> str:
    gain, shown = found["gains"][other], in_units(status)
    more = "more" if gain["lead"] > 0 else "less"
    size = f"{shown(abs(gain['mean']))} {more} for each decision than"
    size = size.replace("%", " percentage points") if gain["lead"] else "about the same as"
    ends = f"(95% interval {interval(gain, shown, '+').replace('%', '' if gain['lead'] else '%')})"
    return f"Hedgerow would have earned {size} {_CALLED[other]} {ends}."


def arms(status: Status, means: bool = False) -> Section:
    """By the low end of their lifts, which luck raises least. Means of different times mislead."""
    rows = [["", "decisions", "lift over the baseline", "95% interval", *["reward"] * means]]
    alone = [*status["baseline"]] if len(status["baseline"]) == 1 else []

    def rank(item: tuple[str, dict[str, Any]]) -> tuple[bool, float]:
        return item[0] not in alone, math.inf if item[1]["lift"] is None else -item[1]["lift_low"]

    for name, arm in sorted(status["arms"].items(), key=rank):
        lift = ["baseline" if name in alone else "-", ""]
        if arm["lift"] is not None:
            lift = [share(arm["lift"], "+"), _lift_range(arm)]
        mean = [in_units(status)(arm["mean"]) if arm["count"] else "-"] if means else []
        rows.append([name, f"{arm['count']:,}", *lift, *mean])
    return Section("Each arm beside the baseline, at the same times", rows, MOST_ARMS)


def tell(status: Status, found: Statistics) -> Told:
    shown, tiles = in_units(status), {}
    policies = [["", "reward per decision", "95% interval", "effective sample size"]]
    for key, called in _CALLED.items():
        one, name = status["estimates"][key], called.removeprefix("the ")
        mean, size = shown(one["mean"]), f"{one['effective_sample_size']:,.0f}"
        policies.append([name, mean, interval(one, shown), size])
        tiles[name.capitalize()] = f"{mean}\n{interval(one, shown)}"
    tiles |= {"Decisions": f"{status['rounds']:,}", "With a reward": f"{found['rewarded']:,}"}
    sections = [
        arms(status, not found["staggered"]),
        Section("What each policy would earn", policies),
    ]
    return Told(verdict(status, found), tiles, sections)
