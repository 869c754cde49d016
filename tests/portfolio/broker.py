"""A made-up broker, with its own books in shares and cash, and a price feed that can be wrong."""

import math
import random
from datetime import date, timedelta

FEE = 0.0005
REVISED_FOR = 4  # days for which the feed repeats a revision


class Broker:
    """Each of its jobs is a day to run the bot for. Some days have none, and some come again.

    Its commission is on the change in weights, as the guide's formula has it, or `on_value` traded.
    """

    def __init__(self, seed, days, on_value=False):
        self.rng, self.days, self.on_value = random.Random(seed), days, on_value
        self.names = ["A", "B", "C"]
        self.prices, self.shares = [37.0, 112.0, 451.0], [0, 0, 0]
        self.cash, self.cash_index, self.growth = 100_000.0, 1.0, 1.0
        self.date, self.count, self.queue, self.orders = date(2030, 1, 1), 0, [], set()
        self.marks, self.before, self.after, self.renamed = {}, {}, {}, {}
        self.false, self.revisions, self.revised = {}, [], {}
        self.seen = dict.fromkeys(("deposits", "unfilled", "refused", "revised", "missed"), 0)

    @property
    def value(self):
        return self.cash + math.fsum(map(math.prod, zip(self.shares, self.prices, strict=True)))

    def _weights(self, value):
        return [n * price / value for n, price in zip(self.shares, self.prices, strict=True)]

    # The scheduler's side.

    def job(self):
        """The same one until it is `done`."""
        if not self.queue and self.count < self.days:
            self._next_day()
        return self.queue[0] if self.queue else None

    def done(self):
        del self.queue[0]

    def _next_day(self):
        rng, earlier = self.rng, list(self.marks)
        self._let_prices_move()
        if 1 < self.count < self.days - 1 and rng.random() < 0.02:
            self.seen["missed"] += 1
            self._let_prices_move()
        self.growth = self.growth if earlier else 1.0  # from the bot's first day
        today, is_quiet = self.date.isoformat(), self.count > self.days - 12
        if rng.random() < 0.05:
            self.cash += rng.choice([0.3 * self.value, -0.5 * self.cash])
            self.seen["deposits"] += 1
        if len(earlier) == self.days // 2:
            self.names[0], self.renamed[today] = "A2", [("A", "A2")]
        self.marks[today] = [*self.prices, self.cash_index]
        self.before[today] = dict(zip(self.names, self._weights(self.value), strict=True))
        self.after[today] = self._weights(self.value)
        if earlier and not is_quiet and rng.random() < 0.05:
            self.false[today] = rng.choice([100, 0.01, 1.02, 0.98])
        for start, end in zip(earlier[-1:], [today], strict=False):
            if self.false.keys() & {start, end}:
                self.revisions.append((len(earlier) + rng.randint(0, 6), start, end))
        self.revised[today] = [
            (start, self.checked_returns(start, end, count=False))
            for first, start, end in self.revisions
            if first <= len(earlier) < first + REVISED_FOR
        ]
        self.queue = [today] + earlier[-rng.randint(1, 3) :][:1] * (rng.random() < 0.05)

    def _let_prices_move(self):
        self.count, before, rng = self.count + 1, self.value, self.rng
        passed = 3 if self.date.weekday() == 4 else 1
        self.date += timedelta(passed)
        interest = 1 + passed * (0.03 + 0.02 * math.sin(self.count / 300)) / 365
        self.cash, self.cash_index = self.cash * interest, self.cash_index * interest
        moves = [rng.gauss(edge, 0.01) for edge in (0.0012, 0.0005, 0.0002)]
        moves[2] = -0.12 if rng.random() < 0.004 else moves[2]  # a true crash, beyond the range
        self.prices = [price * (1 + move) for price, move in zip(self.prices, moves, strict=True)]
        self.growth *= self.value / before

    # The bot's side.

    def renames(self, day):
        return self.renamed.get(day, [])

    def weights_before_orders(self, day):
        return self.before[day]

    def weights_after_orders(self, day):
        return dict(zip(self.names, self.after[day], strict=True))

    def checked_returns(self, start, end, count=True):
        self.seen["refused"] += count
        pairs = zip([*self.names, "cash"], self.marks[start], self.marks[end], strict=True)
        return {name: last / first - 1 for name, first, last in pairs}

    def returns(self, start, end):
        true = self.checked_returns(start, end, count=False)
        return true | {"B": (1 + true["B"]) * self.false.get(end, 1) / self.false.get(start, 1) - 1}

    def revised_returns(self, day):
        self.seen["revised"] += len(self.revised[day])
        return self.revised[day]

    def trade_to(self, weights, order_id):
        if order_id in self.orders:
            return
        assert order_id == self.date.isoformat(), "the bot traded on an old decision"
        self.orders.add(order_id)
        value, held, spent = self.value, self._weights(self.value), 0.0
        orders = [
            int((weights[name] - weight) * value / price)
            for name, weight, price in zip(self.names, held, self.prices, strict=True)
        ]
        for i in sorted(range(3), key=orders.__getitem__):  # sales first
            part = self.rng.choice([1] * 8 + [0.5, 0])
            affordable = max(0, int((self.cash - 3 * FEE * value) / self.prices[i]))
            count = min(int(orders[i] * part), affordable)
            self.seen["unfilled"] += count != orders[i]
            self.shares[i] += count
            self.cash -= count * self.prices[i]
            spent += abs(count) * self.prices[i]
        paid = FEE * spent / value
        for _ in range(0 if self.on_value else 6):  # the weights are of what the fee leaves
            now = self._weights(value * (1 - paid))
            paid = FEE * sum(abs(one - other) for one, other in zip(now, held, strict=True))
        self.cash -= paid * value
        self.growth *= self.value / value
        self.after[order_id] = self._weights(self.value)
        self.seen["trading days"] = self.seen.get("trading days", 0) + (spent > 0)
