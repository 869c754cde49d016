"""A portfolio's rounds. Each trades from what the last one left, so one is open at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from hedgerow.errors import ConflictError
from hedgerow.kinds.portfolio import audit, settings
from hedgerow.kinds.portfolio.advice import advise
from hedgerow.kinds.portfolio.listings import Listings
from hedgerow.kinds.portfolio.messages import (
    PortfolioOffer,
    PortfolioProposal,
    PortfolioReport,
    PortfolioRound,
    PortfolioStatus,
)
from hedgerow.kinds.portfolio.settings import PortfolioSettings
from hedgerow.learning.jit import Flags, Floats, column, read, table
from hedgerow.learning.portfolio import account, engine, leader, tree
from hedgerow.learning.portfolio.fund import Account, Asset, Fund, Spread
from hedgerow.sessions import rules
from hedgerow.sessions.audit import check_books
from hedgerow.sessions.messages import Messages, Tour, read_each
from hedgerow.sessions.state import Decision, Played


@dataclass(slots=True)
class Traded(Played):
    trades: Floats = field(kw_only=True)


_TOUR = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 0.5}


class PortfolioSession(Listings):
    messages = Messages(
        PortfolioSettings,
        PortfolioOffer,
        PortfolioReport,
        PortfolioRound,
        PortfolioProposal,
        PortfolioStatus,
    )
    tours = (Tour(_TOUR, {"payoffs": {"a": 0, "b": 1}}),)
    tables: ClassVar[dict[str, type]] = {"account": Account, "assets": Asset, "spreads": Spread}
    bounds = audit.BOUNDS
    booked = frozenset({"assets"})

    # Starting.

    def _check_rule(self) -> None:
        settings.check(self.settings)

    def _plan(self) -> rules.Plan:
        return self._roster_plan(unit=1.0, resolution=0.0)

    def _grow(self, plan: rules.Plan) -> tuple[rules.Tables, float]:
        chain = tree.build(settings.tighter_limit(self.settings))
        return rules.cushion_tables(chain), settings.max_loss(self.settings)

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        odds = leader.first_odds(len(self.settings.experts), self.has_cash)
        return {
            "account": table(Account, 1),
            "assets": table(Asset, len(plan.names)),
            "spreads": table(Spread, len(odds)),
            "odds": odds,
        }

    def _game(self) -> dict[str, Any]:
        return {"simplex": True}

    def _assemble(self) -> None:
        super()._assemble()
        count, terms = len(self.state.names), settings.terms(self.settings, self.has_cash)
        names = "ledger", "account", "experts", "assets", "spreads", "odds", "cushions"
        stored: list[Any] = [self.state.arrays[name] for name in names]
        space = np.zeros((2, count)), *np.zeros((3, count)), np.zeros((2, count))
        self.fund = Fund._make([terms, *stored, self.model.flow, *space])
        self._terms = read(terms)

    # One decision at a time.

    def _decide(self, offer: PortfolioOffer, commit: bool) -> Decision:
        awake = self._awake("available", offer.available)
        if commit:
            self._require_settled()
        places, trades = np.empty((2, len(awake))), np.empty(len(awake))
        results = engine.decide(self.fund, awake, places, trades, commit)
        number, names = self.state.tally.decisions + 1, self.state.names
        decision = Decision(number, names, awake, self._no_points, places[0], places, *results)
        decision.arrays = {"trades": trades, "listed": self.listed.astype(float)}
        return decision

    def _require_settled(self) -> None:
        if self.open_decisions:
            raise ConflictError(
                "a portfolio trades from what its last decision left, and that one is still open; "
                "report or cancel it first (the snapshot has its id)",
                code="decision_open",
            )

    def _describe(self, decision: Decision) -> dict[str, Any]:
        answer = self._weights(decision, decision.places[1].tolist())
        trades = dict(zip(decision.names, decision.arrays["trades"].tolist(), strict=True))
        if self.has_cash:
            del trades[decision.names[0]]
        for place in np.flatnonzero(decision.arrays["listed"] == 0):
            del answer["weights"][name := decision.names[place]]
            if not trades[name]:
                del trades[name]
        return answer | {"trades": trades, "fee": decision.fee}

    def _check_report(self, report: PortfolioReport) -> None:
        self._returns(report, self.state.names, self.listed)

    def _today(self, decision: Decision) -> tuple[Flags, Floats]:
        """Its `awake` and `places`, in today's rows. No row that it holds can have gone."""
        places = np.ascontiguousarray(self._now(decision, decision.places.T).T)
        return self._now(decision, decision.awake), places

    def _report(self, decision: Decision, report: PortfolioReport) -> float:
        returns = self._now(decision, self._returns(report, decision.names, decision.awake))
        before = read(self.fund.ledger).advantage
        engine.report(self.fund, *self._today(decision), returns)
        return read(self.fund.ledger).advantage - before

    def _default_report(self, decision: Decision | None) -> PortfolioReport:
        names = (decision or self.state).names
        awake = self.listed if decision is None else decision.awake
        traded = [names[place] for place in np.flatnonzero(awake)][self.has_cash :]
        return PortfolioReport(payoffs=dict.fromkeys(traded, self._default_payoff()))

    def worst_case(self, decision: Decision) -> float:
        return engine.worst_case(self.fund, *self._today(decision))

    def _close(self, decision: Decision, worst_case: bool) -> None:
        """The trade either never happened, or met the worst returns in the range."""
        if worst_case:
            self.worst_case(decision)
            engine.settle(self.fund, *self._today(decision), self.fund.corner[0].copy())
        column(self.fund.ledger, "open")[0] = column(self.fund.ledger, "reserved")[0] = 0
        ledger = read(self.fund.ledger)
        self.state.history.dip(ledger.rounds, ledger.advantage)

    # Many rounds at once.

    def _play_rounds(self, rounds: Sequence[PortfolioRound], warm_start: bool) -> list[Decision]:
        rows = read_each(rounds, self._read_round)
        awake, returns = (np.array(part) for part in zip(*rows, strict=True))
        first, points = self.state.tally.decisions + 1, np.zeros((*awake.shape, 0))
        played = self.replay(awake, points, returns, warm_start)
        decisions = played.decisions(first, self.state.names, awake, points)
        listed = self.listed.astype(float)
        for decision, trades in zip(decisions, played.trades, strict=True):
            decision.arrays = {"trades": trades, "listed": listed}
        return decisions

    def _read_round(self, round_: PortfolioRound) -> tuple[Flags, Floats]:
        awake = self._awake("available", round_.available)
        return awake, self._returns(round_, self.state.names, awake)

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Traded:
        if not warm_start:
            self._require_settled()
        rounds, count = awake.shape
        places, trades = np.empty((rounds, 2, count)), np.empty((rounds, count))
        results, notes = np.empty((rounds, 4)), np.empty((rounds, len(engine.NOTES)))
        inputs = np.ascontiguousarray(awake & self.listed), np.ascontiguousarray(raw)
        engine.play(self.fund, *inputs, warm_start, places, trades, results, notes)
        named = dict(zip(engine.NOTES, notes.T, strict=True))
        played = Traded(places[:, 0], places, results, named, trades=trades)
        self._count_played(played, warm_start)
        return played

    # Its books.

    def _equity(self) -> float:
        return account.equity(self._terms, read(self.fund.account), read(self.fund.ledger))

    def progress(self) -> dict[str, Any]:
        room = self._equity() * account.amount(read(self.fund.account).log_ratio)
        return super().progress() | {"room": max(0.0, room - read(self.fund.ledger).reserved)}

    def own_status(self) -> dict[str, Any]:
        books, regret = read(self.fund.account), column(self.fund.experts, "regret").tolist()
        status = {
            "wealth": account.amount(books.log_wealth),
            "baseline_wealth": account.amount(books.log_baseline),
            "drawdown": account.drawdown(books),
            "worst_drawdown": books.worst_drawdown,
            "breaches": books.breaches,
            "regret": {self.state.names[i]: regret[i] for i in np.flatnonzero(self.listed)},
        }
        advice = advise(self.settings, books, self._equity())
        return status | ({"advice": advice} if advice else {})

    def is_sound(self) -> bool:
        return audit.is_sound(self.fund)

    def audit(self, decisions: Sequence[Decision]) -> None:
        check_books(self.state, decisions)
        audit.check_books(self.fund, self.state.max_loss)
        audit.check_decisions(decisions)
        for decision in decisions:
            audit.check_risk(self.fund, *self._today(decision))
