"""A portfolio's books in exact arithmetic, kept from its answers alone."""

import copy
import itertools
from dataclasses import dataclass
from fractions import Fraction

import pytest

from hedgerow.kinds import Report, open_session
from hedgerow.sessions import integrity
from tests.support.local import Local


def shares(amounts):
    total = sum(map(Fraction, amounts.values()))
    return {name: Fraction(amount) / total for name, amount in amounts.items()}


def with_cash(weights):
    return {name: Fraction(w) for name, w in weights.items()} | {
        "cash": 1 - sum(map(Fraction, weights.values()))
    }


class Side:
    """Wealth and holdings, by the documented formula."""

    def __init__(self):
        self.wealth, self.held = Fraction(1), None

    def traded(self, weights):
        names = (weights.keys() | self.held.keys()) - {"cash"}
        return sum(abs(weights.get(name, 0) - self.held.get(name, 0)) for name in names)

    def play(self, weights, returns, fee):
        grown = {name: w * (1 + Fraction(returns.get(name, 0))) for name, w in weights.items()}
        self.wealth *= (1 - Fraction(fee) * self.traded(weights)) * sum(grown.values())
        self.held = shares(grown) if self.wealth else weights


@dataclass
class Day:
    fee: float
    halted: set
    mix: dict  # the baseline's, among what is not halted
    holdings: dict | None
    weights: dict | None = None
    payoffs: dict | None = None


class Fund(Local):
    """A session, and the books that its caller keeps."""

    def __init__(self, **settings):
        super().__init__(kind="portfolio", **settings)
        self.settings, self.days = settings, []
        mix = settings.get("baseline", "uniform")
        if isinstance(mix, str):
            mix = dict.fromkeys(settings["experts"] if mix == "uniform" else [mix], 1)
        self.mix = shares(mix)
        self._count_again()

    def _count_again(self):
        self.own, self.base, self.ratios = Side(), Side(), []
        self.peak, self.worst_drawdown = Fraction(1), Fraction(0)
        for day in self.days:
            self._count(day)

    def _count(self, day):
        baseline = self._baseline(day)
        if self.own.held is None:
            self.own.held = self.base.held = baseline
        self.own.held = self.own.held if day.holdings is None else day.holdings
        self.own.play(day.weights, day.payoffs, day.fee)
        self.base.play(baseline, day.payoffs, day.fee)
        if self.base.wealth:
            self.ratios.append(self.ratio)
            self.peak = max(self.peak, self.ratio)
            self.worst_drawdown = max(self.worst_drawdown, 1 - self.ratio / self.peak)

    def _baseline(self, day):
        stuck = {name: w for name, w in (self.base.held or {}).items() if name in day.halted}
        return stuck | {name: w * (1 - sum(stuck.values())) for name, w in day.mix.items()}

    def decide(self, available=None, holdings=None):
        answer = super().decide(available=available, holdings=holdings)
        listed = self.session.experts
        halted = set() if available is None else set(listed) - set(available)
        there = {*listed, "cash"} - halted
        mix = shares({name: weight for name, weight in self.mix.items() if name in there})
        stated = None if holdings is None else with_cash(holdings)
        day = Day(self.settings.get("turnover_fee", 0), halted, mix, stated)
        return answer | {"day": day, "baseline": self._baseline(day)}

    def report(self, answer, payoffs, filled=None, **more):
        gain = super().report(answer, payoffs=payoffs, filled=filled, **more)
        day = answer["day"]
        day.weights = shares(answer["weights"]) if filled is None else with_cash(filled)
        day.payoffs = payoffs
        self.days.append(day)
        self._count(day)
        return gain

    def round(self, payoffs, available=None, **more):
        self.report(answer := self.decide(available), payoffs, **more)
        return answer

    def correct(self, answer, payoffs, filled=None, **more):
        report = Report(payoffs=payoffs, filled=filled, **more)
        gain = self.session.correct(answer["record"].number, report)
        answer["day"].payoffs = payoffs
        answer["day"].weights = answer["day"].weights if filled is None else with_cash(filled)
        self._count_again()
        return gain

    def change(self, **fields):
        self.session.change(fields)
        self.settings = {k: v for k, v in (self.settings | fields).items() if v is not None}

    def reopen(self, *answers):
        """Carry on from a copy that has been through an import's checks."""
        state, records = copy.deepcopy(self.session.state), [one["record"] for one in answers]
        self.session = integrity.restore(open_session(self.session.created), state, records)

    @property
    def ratio(self):
        return self.own.wealth / self.base.wealth

    @property
    def limits(self):
        return [Fraction(self.settings.get(x, 1)) for x in ("max_loss", "max_drawdown")]

    @property
    def within_limits(self):
        loss, drawdown = self.limits
        return self.own.wealth >= (1 - loss) * self.base.wealth and self.worst_drawdown <= drawdown

    @property
    def above_floor(self):
        """Now, under the limits in force."""
        loss, drawdown = self.limits
        return self.ratio >= max(1 - loss, (1 - drawdown) * self.peak)

    def check_status(self):
        own = {
            "wealth": self.own.wealth,
            "baseline_wealth": self.base.wealth,
            "drawdown": 1 - self.ratio / self.peak,
            "worst_drawdown": self.worst_drawdown,
            "lowest_advantage": min([1, *self.ratios]) - 1,
        }
        status = self.status
        assert {name: status[name] for name in own} == pytest.approx(
            {name: float(value) for name, value in own.items()}, rel=1e-11, abs=1e-12
        )


def corner(fund, answer, choose, interest=None):
    """The returns at which the session does worst, or best, against the baseline.

    `interest` are those that cash may have.
    """
    weights, base = answer["weights"], answer["baseline"]
    names = sorted(weights.keys() - {"cash"})

    def ratio(returns):
        own, theirs = (
            sum(float(w) * (1 + returns.get(name, 0)) for name, w in side.items())
            for side in (weights, base)
        )
        return own / theirs if theirs else None

    corners = itertools.product(fund.settings["payoff_range"], repeat=len(names))
    options = [dict(zip(names, values, strict=True)) for values in corners]
    if interest:
        options = [one | {"cash": rate} for one in options for rate in interest]
    return choose((one for one in options if ratio(one) is not None), key=ratio)
