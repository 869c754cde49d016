"""A portfolio's books in exact arithmetic, kept from its answers alone."""

from fractions import Fraction

from tests.support.local import Local


def shares(amounts):
    total = sum(map(Fraction, amounts.values()))
    return {name: Fraction(amount) / total for name, amount in amounts.items()}


class Side:
    """Wealth and holdings, by the documented formula."""

    def __init__(self, fee):
        self.fee, self.wealth, self.held = Fraction(fee), Fraction(1), None

    def traded(self, weights):
        names = (weights.keys() | self.held.keys()) - {"cash"}
        return sum(abs(weights.get(name, 0) - self.held.get(name, 0)) for name in names)

    def play(self, weights, returns):
        grown = {name: w * (1 + Fraction(returns.get(name, 0))) for name, w in weights.items()}
        self.wealth *= (1 - self.fee * self.traded(weights)) * sum(grown.values())
        self.held = shares(grown) if self.wealth else weights


class Fund(Local):
    """A session, and the books that its caller keeps."""

    def __init__(self, **settings):
        super().__init__(kind="portfolio", **settings)
        self.settings = settings
        self.own, self.base = (Side(settings.get("turnover_fee", 0)) for _ in range(2))
        mix = settings.get("baseline", "uniform")
        if isinstance(mix, str):
            mix = dict.fromkeys(settings["experts"] if mix == "uniform" else [mix], 1)
        self.mix, self.peak, self.worst_drawdown = shares(mix), Fraction(1), Fraction(0)

    def baseline(self, available):
        listed, stuck = self.session.experts, {}
        away = set() if available is None else set(listed) - set(available)
        if self.base.held:
            stuck = {name: held for name, held in self.base.held.items() if name in away}
        there = {*listed, "cash"} - away
        free = shares({name: weight for name, weight in self.mix.items() if name in there})
        return stuck | {name: weight * (1 - sum(stuck.values())) for name, weight in free.items()}

    def decide(self, available=None):
        return super().decide(available=available) | {"baseline": self.baseline(available)}

    def report(self, answer, payoffs):
        if self.own.held is None:
            self.own.held = self.base.held = answer["baseline"]
        self.own.play(shares(answer["weights"]), payoffs)
        self.base.play(answer["baseline"], payoffs)
        if self.base.wealth:
            self.peak = max(self.peak, self.ratio)
            self.worst_drawdown = max(self.worst_drawdown, 1 - self.ratio / self.peak)
        return super().report(answer, payoffs=payoffs)

    def round(self, payoffs, available=None):
        self.report(answer := self.decide(available), payoffs)
        return answer

    @property
    def ratio(self):
        return self.own.wealth / self.base.wealth

    @property
    def within_limits(self):
        loss, drawdown = (Fraction(self.settings.get(x, 1)) for x in ("max_loss", "max_drawdown"))
        return self.own.wealth >= (1 - loss) * self.base.wealth and self.worst_drawdown <= drawdown
