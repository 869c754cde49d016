"""What a log shows and what it cannot, in words and rounded tables."""

import math
from typing import Any

from hedgerow.backtest.ope.estimators import Interval
from hedgerow.backtest.ope.findings import Estimate, Findings

Rows = list[list[str]]

LIFT = 0.1  # of the logged reward: what a thin log is told that it would take to see

_CALLED = {"hedgerow": "Hedgerow", "baseline": "the baseline", "logged": "the logged policy"}


def _figure(value: float, sign: str = "") -> str:
    return f"{value:{sign},.0f}" if abs(value) >= 1000 else f"{value:{sign}.3g}"


def _range(found: Interval | Estimate, sign: str = "") -> str:
    return f"{_figure(found.low, sign)} to {_figure(found.high, sign)}"


def verdict(found: Findings) -> list[str]:
    sentences = [_miscounted(found)] if found.miscounted else []
    sentences += _too_thin(found) if found.is_too_thin else [_compared(found, "baseline")]
    if not found.is_too_thin or found.lead_over("logged") is not None:
        sentences.append(_compared(found, "logged"))
    sentences += [
        f"About {share:.0%} of {_CALLED[name]}'s choices are ones that the log never or hardly "
        "ever makes, and its interval allows them any reward. Only more exploration mends that."
        for name, share in found.unseen.items()
        if share >= 0.005
    ]
    return [*sentences, _best_arm(found)] if len(found.arms) > 1 else sentences


def _miscounted(found: Findings) -> str:
    if found.said_uniform:
        cause = "the log was said to be uniform, but some choices are far too common for that"
    else:
        cause = "some choices are far more common than their probabilities allow"
    return (
        f"Do not trust these estimates: {cause}. Check the probabilities, and that no feature "
        "gives the action away."
    )


def _too_thin(found: Findings) -> list[str]:
    gain, size = found.gains["baseline"], found.policies["hedgerow"].effective_sample_size
    sentences = [
        "This log is too thin to tell whether Hedgerow would beat the baseline.",
        f"Of its {found.rows:,} decisions {found.rewarded:,} earned a reward, the effective sample "
        f"size for Hedgerow is {size:,.0f}, and the gain for each decision could be anything from "
        f"{_range(gain, '+')}.",
    ]
    if found.level > 0 and not any(found.unseen.values()):
        needed = found.rows * ((gain.high - gain.low) / 2 / (LIFT * found.level)) ** 2
        if needed > 2 * found.rows:
            rounded = round(needed, -int(math.log10(needed)))
            sentences.append(
                f"Seeing a gain of {LIFT:.0%} would take roughly {rounded:,.0f} decisions."
            )
    return sentences


def _compared(found: Findings, other: str) -> str:
    gain, lead = found.gains[other], found.lead_over(other)
    interval = f"(95% interval {_range(gain, '+')})"
    if lead is None:
        return f"The log cannot tell Hedgerow from {_CALLED[other]} {interval}."
    if lead == 0:
        return f"Hedgerow would have earned about the same as {_CALLED[other]} {interval}."
    return (
        f"Hedgerow would have earned {_figure(abs(gain.mean))} {'more' if lead > 0 else 'less'} "
        f"for each decision than {_CALLED[other]} {interval}."
    )


def _best_arm(found: Findings) -> str:
    name = max(found.arms, key=lambda name: found.arms[name].low)
    rivals = sum(arm.high >= found.arms[name].low for arm in found.arms.values())
    if rivals == 1:
        return f"The best single arm is {name!r}."
    return f"It cannot name a best single arm: {rivals:,} of the {len(found.arms):,} could be."


def table(found: Findings) -> Rows:
    """The policies, and then the arms by the low end of their intervals, which luck lifts least."""
    policies = [(_CALLED[name].removeprefix("the "), found.policies[name]) for name in _CALLED]
    arms = sorted(found.arms.items(), key=lambda item: -item[1].low)
    rows = [
        [name, _figure(one.mean), _range(one), f"{one.effective_sample_size:,.0f}"]
        for name, one in [*policies, *((f"always {name}", one) for name, one in arms)]
    ]
    return [["", "reward per decision", "95% interval", "effective sample size"], *rows]


def summary(found: Findings, status: dict[str, Any]) -> Rows:
    gain = found.gains["baseline"]
    total = Interval(*(found.rows * end for end in (gain.mean, gain.low, gain.high)))
    return [
        ["decisions", f"{found.rows:,}"],
        ["with a reward", f"{found.rewarded:,}"],
        ["advantage over the baseline, 95% interval", _range(total, "+")],
        ["lowest estimated advantage", _figure(status["lowest_advantage"], "+")],
        ["floor", _figure(status["floor"], "+")],
    ]
