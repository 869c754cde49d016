"""Reading what the caller says of its account: what it holds, and what that returned."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.kinds.portfolio.messages import PortfolioReport
from hedgerow.learning.jit import Flags, Floats
from hedgerow.learning.portfolio.engine import is_breach
from hedgerow.learning.portfolio.exposure import IDLE
from hedgerow.learning.portfolio.fund import BASE, OWN, Terms
from hedgerow.sessions.fields import unknown_expert
from hedgerow.sessions.roster import CASH, MIX_TOLERANCE

OVERDRAFT = 1e-6  # by which weights may pass 1 through the caller's rounding
NAMED_BREACHES = 5

Reported = dict[str, dict[str, float]]


@dataclass(slots=True)
class Outcome:
    """One round, in today's rows."""

    awake: Flags
    listed: Flags  # when it was decided. What was listed and not awake was halted
    places: Floats  # what each side held
    returns: Floats
    idle: float = 0.0  # money left uninvested, where cash has no row
    idle_return: float = 0.0


@dataclass(frozen=True, slots=True)
class Reader:
    rows: Mapping[str, int]
    terms: Terms
    refuses_breaches: bool

    def weights(self, field: str, given: Mapping[str, float]) -> Floats:
        """By row. What the assets leave is cash, and is left out if cash has no row."""
        weights, cash = np.zeros(len(self.rows)), None
        for name, weight in given.items():
            if self._is_cash(name):
                cash = weight
            elif name in self.rows:
                weights[self.rows[name]] = weight
            else:
                raise unknown_expert(f"{field}.{name[:128]}", name, self.rows)
        total = math.fsum(weights)
        if total > 1 + OVERDRAFT:
            fix = "give each asset's value over the whole account's; a portfolio cannot borrow"
            raise InvalidError(field, f"the assets' weights sum to {total:.9g}, above 1; {fix}")
        if cash is not None and abs(total + cash - 1) > MIX_TOLERANCE:
            fix = f"the assets leave {1 - total:.6g} in cash, not {cash:.6g}; leave it out"
            raise InvalidError(f"{field}.{CASH}", fix)
        if total >= 1 - (0.0 if self.terms.cash == 0 else IDLE):
            weights /= total
        elif self.terms.cash == 0:
            weights[0] = 1 - total
        return weights

    def fill(self, report: PortfolioReport, outcome: Outcome, known: Collection[str] = ()) -> None:
        """Write a report into `outcome`. `known` are names that it may have with no row."""
        if report.filled is not None:
            outcome.places[OWN] = held = self.weights("filled", report.filled)
            idle = 1 - math.fsum(held)
            outcome.idle = idle if idle > IDLE / 2 else 0.0
        payoffs = report.payoffs
        for name in sorted(payoffs.keys() - self.rows.keys()):
            if name not in known and name != CASH:
                raise unknown_expert(f"payoffs.{name[:128]}", name, self.rows)
        if (lowest := min(payoffs.values(), default=0.0)) < -1:
            name = min(payoffs, key=payoffs.__getitem__)
            fix = f"{lowest!r} would lose more than everything; write a fall of 25% as -0.25"
            raise InvalidError(f"payoffs.{name}", fix, code="out_of_range")
        for name in sorted(self.rows.keys() - payoffs.keys()):
            if not self._is_cash(name):
                self._do_without(name, self.rows[name], outcome)
        outcome.returns[:] = [payoffs.get(name, 0.0) for name in self.rows]
        outcome.idle_return = 0.0 if CASH in self.rows else payoffs.get(CASH, 0.0)

    def _do_without(self, name: str, row: int, outcome: Outcome) -> None:
        """A halted price stays put, unless it is reported."""
        if outcome.awake[row] or (outcome.places[OWN, row] and not outcome.listed[row]):
            was = "available" if outcome.awake[row] else "held"
            fix = f"this asset was {was}, so it needs a return"
            raise InvalidError(f"payoffs.{name}", fix, code="missing_expert")

    def breaches(self, report: PortfolioReport, outcome: Outcome) -> dict[str, float]:
        """The returns that count and are outside the range. It raises if they are refused."""
        terms, found, low, high = self.terms, {}, self.terms.low, self.terms.high
        for name, value in report.payoffs.items():
            if low <= value <= high:
                continue
            if self._is_cash(name):
                counts = is_breach(terms, value, False)
            elif (row := self.rows.get(name)) is None:
                counts = False
            else:
                is_held = outcome.places[OWN, row] + outcome.places[BASE, row] > 0
                counts = outcome.awake[row] or (is_held and is_breach(terms, value, False))
            if counts:
                found[name] = value
        if found and self.refuses_breaches and not report.confirm:
            fix = 'check the price; if it is true, send the report again with "confirm": true'
            field = f"payoffs.{next(iter(found))}"
            raise InvalidError(field, f"{self._outside(found)}; {fix}", code="out_of_range")
        return found

    def unusual(self, awake: Flags, returns: Floats) -> Flags:
        """Which of a batch's rounds lack a return that they need, or may have a breach."""
        assets = slice(int(self.terms.cash == 0), awake.shape[1])
        is_outside = (returns < max(self.terms.low, -1)) | (returns > self.terms.high)
        is_missing = np.isnan(returns[:, assets]) & awake[:, assets]
        return np.asarray(is_outside.any(axis=1) | is_missing.any(axis=1))

    def warning(self, breaches: dict[str, float], can_correct: bool = True) -> str | None:
        if not breaches:
            return None
        fix = (
            "If it is wrong, PUT the true returns to this decision's /report within 20 rounds."
            if can_correct
            else "A batch's rounds cannot be corrected: on_breach 'refuse' keeps such returns out."
        )
        return f"Recorded as reported, though {self._outside(breaches)}. Write 1.5% as 0.015. {fix}"

    def differences(self, false: Outcome, true: Outcome) -> tuple[Reported, Reported]:
        """The parts of two reports that differ."""
        one, other = self._as_reported(false), self._as_reported(true)
        before: Reported = {}
        after: Reported = {}
        for field, values in one.items():
            if names := [name for name in values if values[name] != other[field][name]]:
                before[field] = {name: values[name] for name in names}
                after[field] = {name: other[field][name] for name in names}
        return before, after

    def _as_reported(self, outcome: Outcome) -> Reported:
        payoffs = dict(zip(self.rows, outcome.returns.tolist(), strict=True))
        filled = dict(zip(self.rows, outcome.places[OWN].tolist(), strict=True))
        return {"payoffs": {CASH: outcome.idle_return} | payoffs, "filled": filled}

    def _outside(self, breaches: dict[str, float]) -> str:
        named = [f"{name!r} returned {value!r}" for name, value in breaches.items()]
        if (more := len(named) - NAMED_BREACHES) > 0:
            named[NAMED_BREACHES:] = [f"{more} more"]
        bounds = f"[{self.terms.low!r}, {self.terms.high!r}]"
        return f"{' and '.join(named)}, outside the payoff_range {bounds}"

    def _is_cash(self, name: str) -> bool:
        return name == CASH and self.rows.get(name, self.terms.cash) == self.terms.cash
