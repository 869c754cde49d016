"""A portfolio's rounds. Each trades from what the last one left, so one is open at a time."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, ClassVar

import numpy as np

from hedgerow.errors import ConflictError
from hedgerow.kinds.portfolio import audit, corrections, journal, limits, settings
from hedgerow.kinds.portfolio.advice import advise
from hedgerow.kinds.portfolio.listings import Listings
from hedgerow.kinds.portfolio.messages import (
    PortfolioOffer,
    PortfolioProposal,
    PortfolioReport,
    PortfolioRound,
    PortfolioStatus,
)
from hedgerow.kinds.portfolio.reports import Outcome, Reader
from hedgerow.kinds.portfolio.settings import PortfolioSettings
from hedgerow.learning.jit import Flags, Floats, column, read, table
from hedgerow.learning.portfolio import account, engine, leader, tree
from hedgerow.learning.portfolio.fund import CORRECTION, SPENT, Account, Asset, Fund, Spread
from hedgerow.sessions import renames, rules
from hedgerow.sessions.audit import check_books
from hedgerow.sessions.batches import Named, Responses, Rounds
from hedgerow.sessions.fields import Input
from hedgerow.sessions.messages import Messages, Tour, as_own
from hedgerow.sessions.roster import CASH
from hedgerow.sessions.state import Decision, Played, State
from hedgerow.sessions.upgrading import recast


@dataclass(slots=True)
class Traded(Played):
    trades: Floats = field(kw_only=True)


_TOUR = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 0.5}
_RETURNS = {"payoffs": {"a": 0, "b": 1}}
_UNSTATED = np.zeros(0)


class PortfolioSession(Listings):
    messages = Messages(
        PortfolioSettings,
        PortfolioOffer,
        PortfolioReport,
        PortfolioRound,
        PortfolioProposal,
        PortfolioStatus,
    )
    tours = (Tour(_TOUR, _RETURNS, logged=_RETURNS),)
    tables: ClassVar[dict[str, type]] = {"account": Account, "assets": Asset, "spreads": Spread}
    bounds = audit.BOUNDS
    booked = frozenset({"assets", "account"})
    correctable = journal.LENGTH
    learns_by_deciding = False
    by_row = frozenset({journal.NAME})
    later: ClassVar[dict[str, np.dtype[Any]]] = {journal.NAME: np.dtype(np.uint8)}
    _warning: str | None = None  # of the latest report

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
        caps = settings.caps(self.settings, self.state.names, self.has_cash)
        space = np.zeros((2, count)), *np.zeros((3, count)), np.zeros((2, count))
        self.fund = Fund._make([terms, *stored, caps, self.model.flow, *space])
        self._terms = read(terms)
        self._reader = Reader(self._places, self._terms, self.settings.on_breach == "refuse")

    def check_new(self) -> None:
        super().check_new()
        settings.check_caps(self.settings, self.experts)

    @classmethod
    def upgrade(cls, settings: PortfolioSettings, state: State, version: int) -> None:
        """Its reports from before cannot be corrected, as it has no journal."""
        books = state.arrays["account"]
        state.arrays["account"] = recast(books, Account, fee_rate=settings.turnover_fee)

    def edited_rows(self, name: str) -> Iterable[int]:
        edited, self.journal.edited = self.journal.edited, set()
        return edited

    def _change(self, new: PortfolioSettings) -> None:
        capped = self.settings.max_weight
        settings.check_caps(new, [*self.experts, *(capped if isinstance(capped, dict) else ())])
        limits.check(self.fund, self.settings, new)
        limits.adopt(self.fund, settings.terms(new, self.has_cash))
        self.state.max_loss = settings.max_loss(new)

    # One decision at a time.

    def _decide(self, offer: PortfolioOffer, commit: bool) -> Decision:
        awake, holdings = self._read_offer(offer)
        if commit:
            self._require_settled()
        places, trades = np.empty((2, len(awake))), np.empty(len(awake))
        results = engine.decide(self.fund, awake, holdings, places, trades, commit)
        number, names = self.state.tally.decisions + 1, self.state.names
        decision = Decision(number, names, awake, self._no_points, places[0], places, *results)
        decision.arrays = {"trades": trades, "listed": self.listed.astype(float)}
        return decision

    def _read_offer(self, offer: PortfolioOffer) -> tuple[Flags, Floats]:
        awake = self._awake("available", offer.available)
        if offer.holdings is None:
            return awake, _UNSTATED
        return awake, self._reader.weights("holdings", offer.holdings)

    def _require_settled(self) -> None:
        if self.open_decisions:
            raise ConflictError(
                "a portfolio trades from what its last decision left, and that one is still open; "
                "report or cancel it first",
                code="decision_open",
            )

    def _describe(self, decision: Decision) -> dict[str, Any]:
        answer = self._weights(decision, decision.places[1].tolist())
        trades = dict(zip(decision.names, decision.arrays["trades"].tolist(), strict=True))
        if self.has_cash:
            del trades[decision.names[0]]
        for name, is_listed in zip(decision.names, decision.arrays["listed"].tolist(), strict=True):
            if not is_listed:
                del answer["weights"][name]
                if not trades[name]:
                    del trades[name]
        return answer | {"trades": trades, "fee": decision.fee}

    def _check_report(self, report: PortfolioReport) -> None:
        self._read_report(report, self._unplayed(self.listed))

    def _unplayed(self, awake: Flags) -> Outcome:
        """A round that is not decided yet, so any halted asset may be held."""
        places = np.array([self.listed, self.listed], float)
        return Outcome(awake, self.listed, places, np.zeros(len(awake)))

    def _outcome(self, decision: Decision) -> Outcome:
        """In today's rows, with no returns yet. No row that the decision holds can have gone."""
        awake, listed, places = decision.awake, decision.arrays["listed"] > 0, decision.places
        if decision.names != self.state.names:
            awake, listed = self._now(decision, awake), self._now(decision, listed)
            places = self._now(decision, places.T).T
        return Outcome(awake, listed, places.copy(), np.zeros(len(awake)))

    def _read_report(
        self, report: PortfolioReport, outcome: Outcome, known: Collection[str] = ()
    ) -> dict[str, float]:
        """Fill in `outcome`, or refuse. Returns the breaches."""
        self._reader.fill(report, outcome, known)
        return self._reader.breaches(report, outcome)

    def _report(self, decision: Decision, report: PortfolioReport) -> float:
        outcome = self._outcome(decision)
        self._warning = self._reader.warning(self._read_report(report, outcome, decision.names))
        return self._record(decision, journal.REPORT, outcome)

    def _record(self, decision: Decision, ending: int, outcome: Outcome) -> float:
        advantage = column(self.fund.ledger, "advantage")
        before = float(advantage[0])
        self.journal.add(self.fund, decision.number, ending, outcome)
        corrections.settle(self.fund, ending, outcome)
        return float(advantage[0]) - before

    def warning(self, decision: Decision | None, report: PortfolioReport) -> str | None:
        return self._warning

    def _default_report(self, decision: Decision | None) -> PortfolioReport:
        names = (decision or self.state).names
        awake = self.listed if decision is None else decision.awake
        traded = [names[place] for place in np.flatnonzero(awake)][self.has_cash :]
        return PortfolioReport(payoffs=dict.fromkeys(traded, self._default_payoff()))

    def worst_case(self, decision: Decision) -> float:
        """A correction can move it from what was handed out. The ledger has it as of now."""
        audit.check_decisions([decision])
        outcome = self._outcome(decision)
        worst, _ = engine.appraise(self.fund, outcome.awake, outcome.places, 0.0, True)
        return min(worst, decision.worst)

    def _close(self, decision: Decision, worst_case: bool) -> None:
        """The trade either never happened, or met the worst returns in the range."""
        if worst_case:
            outcome = self._outcome(decision)
            engine.appraise(self.fund, outcome.awake, outcome.places, 0.0, True)
            outcome.returns[:] = self.fund.corner[0]
            self._record(decision, journal.EXPIRY, outcome)
        column(self.fund.ledger, "open")[0] = column(self.fund.ledger, "reserved")[0] = 0
        ledger = read(self.fund.ledger)
        self.state.history.dip(ledger.rounds, ledger.advantage)

    # Correcting.

    def correct(self, number: int, report: Input) -> float:
        """Without `filled`, what was held stays as it was first reported."""
        own = as_own(report, PortfolioReport, self.settings.kind)
        _, entry = next(self.journal.since(number), (None, None))
        if entry is None or (entry["number"], entry["ending"]) != (number, journal.REPORT):
            raise ConflictError(
                f"only the reports of the latest {journal.LENGTH} rounds can be corrected, "
                "expiries counted; the books keep this one, or a new session starts clean",
                field="decision_id",
                code="not_correctable",
            )
        own = renames.in_report(own, corrections.names_since(self.state, number))
        false, true = journal.outcome_of(entry), journal.outcome_of(entry)
        self._warning = self._reader.warning(self._read_report(own, true))
        books, history = self.state.arrays["account"], self.state.history
        was_alive, strayed = self._equity() > 0, read(self.fund.account).strayed
        gain = corrections.replay(self.fund, self.journal, history, number, true)
        if opened := limits.open_decision(self.fund):
            worst, _ = engine.appraise(self.fund, *opened, 0.0, True)
            column(self.fund.ledger, "reserved")[0] = worst
        if was_alive and not self._equity() and books["stopped_by"][0] == SPENT:
            books["stopped_by"] = CORRECTION
        before, after = self._reader.differences(false, true)
        books["strayed"] = CORRECTION if after else strayed
        if after:
            history.note(int(entry["ledger"]["rounds"][0]) + 1, "correction", before, after)
        return gain

    # Many rounds at once.

    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        is_stated = rounds.has("holdings") | rounds.has("filled")
        with rounds.explained_by(self._read_round):
            awake, returns = self._awake_rows(rounds), self._return_rows(rounds)
            is_unusual = is_stated | self._reader.unusual(awake, returns)
            breaches = rounds.read_some(self._read_round, is_unusual)
        follows_reports = len(rounds) < journal.LENGTH and self.journal.is_correctable
        if warm_start or not (is_stated.any() or follows_reports):
            responses = self._play_at_once(awake, np.nan_to_num(returns), warm_start)
        else:
            responses = Responses.of_rows([self.answer(self._play_one(x)) for x in rounds.messages])
        if warm_start or not any(breaches.values()):
            return responses
        warnings = [self._reader.warning(breaches.get(t, {}), False) for t in range(len(rounds))]
        return Responses(responses.columns | {"warning": warnings})

    def _read_round(self, round_: PortfolioRound) -> dict[str, float]:
        return self._read_report(round_, self._unplayed(self._read_offer(round_)[0]))

    def _return_rows(self, rounds: Rounds) -> Floats:
        """With a last column for cash, if it has no row."""
        return rounds.table("payoffs", {CASH: len(self._places)} | self._places)

    def _play_at_once(self, awake: Flags, returns: Floats, warm_start: bool) -> Responses:
        count, listed, names = awake.shape[1], self.listed, self.state.names
        played = self.replay(awake, np.zeros((*awake.shape, 0)), returns[:, :count], warm_start)
        columns = self._weight_columns(played.weights, played.places[:, 1])
        columns["weights"] = Named(list(compress(names, listed)), played.weights[:, listed])
        trades = np.where(listed | (played.trades != 0), played.trades, np.nan)
        shown = ~np.isnan(trades).all(axis=0) & (np.arange(count) >= self.has_cash)
        columns["trades"] = Named(list(compress(names, shown)), trades[:, shown])
        return self.responses(played, columns | {"fee": played.fee})

    def _play_one(self, round_: PortfolioRound) -> Decision:
        """Through the journal, so that the reports before it can still be corrected."""
        decision = self.decide(PortfolioOffer(available=round_.available, holdings=round_.holdings))
        outcome = self._outcome(decision)
        self._reader.fill(round_, outcome)
        self._record(decision, journal.BATCH, outcome)
        self._add_to_history(decision)
        return decision

    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Traded:
        if not warm_start:
            self._require_settled()
            self.journal.clear()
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

    @property
    def floor_now(self) -> float:
        peak = account.amount(read(self.fund.account).log_peak)
        return max(self.floor, (1 - self._terms.max_drawdown) * peak - 1)

    def progress(self) -> dict[str, Any]:
        rounds, advantage, room, opened = account.progress(
            self.fund.terms, self.fund.account, self.fund.ledger
        )
        return {"rounds": rounds, "advantage": advantage, "room": room, "open_decisions": opened}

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
        advice = advise(self.settings, self.fund, self.listed, self.preview().places)
        return status | ({"advice": advice} if advice else {})

    def is_sound(self) -> bool:
        return audit.is_sound(self.fund) and audit.is_sound_journal(self.fund, self.state)

    def audit(self, decisions: Sequence[Decision]) -> None:
        audit.check_decisions(decisions)
        check_books(self.state, [replace(one, worst=self.worst_case(one)) for one in decisions])
        audit.check_books(self.fund, settings.max_loss(self.created))
        for outcome in map(self._outcome, decisions):
            audit.check_risk(self.fund, outcome.awake, outcome.places)
