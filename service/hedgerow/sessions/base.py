"""What every kind of session does. The live service and the backtest both step through here.

Every method checks its input before it changes anything, so a refusal leaves a session as it was.
"""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from hedgerow.errors import InvalidError
from hedgerow.learning import guard
from hedgerow.learning.jit import Flags, Floats, column, read, table
from hedgerow.learning.model import BASELINE, Expert, Flow, Game, Ledger, Model, Standing, leaf
from hedgerow.learning.paper import paper_tree
from hedgerow.sessions import audit, changes, renames, rules
from hedgerow.sessions.batches import Responses, Rounds, Sent
from hedgerow.sessions.fields import Input, check_new_name
from hedgerow.sessions.history import History
from hedgerow.sessions.messages import Messages, Tour, as_own
from hedgerow.sessions.settings import Settings
from hedgerow.sessions.state import Decision, Played, State, Tally

S = TypeVar("S", bound=Settings)

STORED_TABLES = ("ledger", "experts", "standings", "links", "cushions", "predictors", "held")

Bounds = dict[str, dict[str, tuple[float, float]]]


class Session(ABC, Generic[S]):
    messages: ClassVar[Messages]  # the hooks below get offers, reports and rounds of these types
    correctable: ClassVar[int] = 0  # how many of the latest reports `correct` can replace
    # Whether a decision with arrays changes more than is `booked`, as a context's features do.
    learns_by_deciding: ClassVar[bool] = True
    tours: ClassVar[tuple[Tour, ...]] = ()
    # Of the kind's own arrays: the record of each that is a table, the range of its columns,
    # those that deciding can change, those that seldom change, and those so large that each row
    # is stored apart.
    tables: ClassVar[dict[str, type]] = {}
    bounds: ClassVar[Bounds] = {}
    booked: ClassVar[frozenset[str]] = frozenset()
    steady: ClassVar[frozenset[str]] = frozenset({"links"})
    by_row: ClassVar[frozenset[str]] = frozenset()
    varying: ClassVar[frozenset[str]] = frozenset()  # whose width changes; `is_sound` checks it
    # Arrays that a session gains all at once, if ever. `is_sound` checks their sizes.
    later: ClassVar[dict[str, np.dtype[Any]]] = {}

    def __init__(self, settings: S, state: State | None = None) -> None:
        """Start a session or, given its `state`, take one up with the settings it began with."""
        self.created = settings
        self.settings = changes.overlaid(settings, state.changed) if state else settings
        self.state = state or self._start()
        self._assemble()

    # What a kind supplies.

    @abstractmethod
    def _plan(self) -> rules.Plan:
        """Check the kind's own settings, and say which experts it starts with."""

    @abstractmethod
    def _game(self) -> dict[str, Any]:
        """The fields of its `Game` that are not 0."""

    @abstractmethod
    def _decide(self, offer: Any, commit: bool) -> Decision:
        """The next decision, which `commit` opens."""

    @abstractmethod
    def _describe(self, decision: Decision) -> dict[str, Any]:
        """The kind's own part of an answer."""

    @abstractmethod
    def _report(self, decision: Decision, report: Any) -> float:
        """Learn from an open decision and settle it. Returns its gain, net of its fee."""

    @abstractmethod
    def _check_report(self, report: Any) -> None:
        """Refuse a report that a decision with every expert could not take."""

    @abstractmethod
    def _default_report(self, decision: Decision | None) -> Input:
        """What `on_expiry: default` reports. Without a decision, only check that there is one."""

    @abstractmethod
    def _play_rounds(self, rounds: Rounds, warm_start: bool) -> Responses:
        """Decide and report each round in turn, or refuse them all."""

    @abstractmethod
    def replay(self, awake: Flags, points: Floats, raw: Floats, warm_start: bool = False) -> Played:
        """`play`, for rounds that are already checked and in arrays."""

    @abstractmethod
    def worst_case(self, decision: Decision) -> float:
        """The least that `decision` must have reserved."""

    def _check_rule(self) -> None:
        rules.check(self.settings)

    def _own_arrays(self, plan: rules.Plan) -> rules.Tables:
        return {}

    def _dimension(self, experts: int) -> int:
        """The length of a position."""
        return 1

    def _grow(self, plan: rules.Plan) -> tuple[rules.Tables, float]:
        return rules.grow(self.settings, plan)

    def position_size(self, decision: Decision) -> int:
        """The length that an imported decision's position must have."""
        return len(decision.names) if self.game.simplex else len(self.model.held)

    def check_new(self) -> None:
        """Refuse what only a session that is stored already may have."""
        for name in self.state.names:
            check_new_name("experts", name)

    def _change(self, new: S) -> None:
        """Fit the state to settings that a new session would accept, or refuse and leave it."""
        fee, held = getattr(new, "turnover_fee", 0.0), self.model.held[self.game.cash + 1 :]
        max_loss = new.max_loss or self.state.max_loss
        if (max_loss, fee) != (self.state.max_loss, self.game.turnover_fee):
            exit_fee = fee * float(np.abs(held).sum())
            changes.move_floor(self.model, self.state.max_loss, max_loss, exit_fee)
            self.state.max_loss = max_loss
            self.state.tally.last_trade = 0  # undoing it might not fit the new room

    def warning(self, decision: Decision | None, report: Any) -> str | None:
        """What the caller should know about a report that has just been recorded."""
        return None

    def correct(self, number: int, report: Input) -> float:
        """Replace the report of the decision with this number. Returns its gain."""
        fix = f"a {self.settings.kind} session's reports are final; only a portfolio corrects them"
        raise InvalidError("decision_id", fix, code="not_correctable")

    def can_report_late(self, decision: Decision) -> bool:
        """Whether `report` still takes this decision, as `expire` has left it."""
        return False

    def is_sound(self) -> bool:
        """Whether the kind's own arrays, as imported, hold values that it could have made."""
        return True

    def audit(self, decisions: Sequence[Decision]) -> None:
        """Refuse an imported ledger, with these open decisions, that could break the floor."""
        audit.check_books(self.state, decisions)
        audit.check_floor(self.state, self.game, -self.floor)

    @classmethod
    def upgrade(cls, settings: S, state: State, version: int) -> None:
        """Bring the kind's own part of a state that was stored in an older format up to date."""

    @classmethod
    def upgrade_decision(cls, decision: Decision, version: int) -> None:
        """The same for an open decision."""

    @property
    def needs_baseline(self) -> bool:
        """Whether some of the baseline that the session started with must always be there."""
        return True

    def own_status(self) -> dict[str, Any]:
        return {}

    # What they all have.

    @property
    def experts(self) -> list[str]:
        return self.state.names

    @property
    def open_decisions(self) -> int:
        return int(column(self.model.ledger, "open")[0])

    @property
    def cells(self) -> int:
        """How many numbers describe the experts in one round."""
        return len(self.state.names) * (1 if self.game.simplex else len(self.model.held))

    def cells_in(self, rounds: Rounds) -> int:
        """The same for these rounds together."""
        return len(rounds) * self.cells

    @property
    def floor(self) -> float:
        return -self.state.max_loss

    @property
    def floor_now(self) -> float:
        """The least that the advantage can be from now on."""
        return self.floor

    def progress(self) -> dict[str, Any]:
        ledger = read(self.model.ledger)
        return {
            "rounds": ledger.rounds,
            "advantage": ledger.advantage,
            "room": guard.room(ledger),
            "open_decisions": ledger.open,
        }

    @property
    def keeps_regret_bounds(self) -> bool:
        """The paper's bounds are for a tree that is followed, on the terms that it began with."""
        changed = self.state.changed.keys() & {"max_loss", "turnover_fee", "paused"}
        return not (changed or self.settings.paused)

    def regret_bounds(self) -> dict[str, float]:
        """Under `paper`, the most that regret to each expert can reach within the horizon."""
        bounds = self._leaf_bounds(self.settings.horizon or 0)
        prior = column(self.model.experts, "prior")
        if np.count_nonzero(prior) == 1:
            bounds[leaf(int(prior.argmax()))] = bounds[BASELINE]
        named = enumerate(self.state.names)
        return {name: bounds[leaf(i)] for i, name in named if leaf(i) in bounds}

    def _leaf_bounds(self, horizon: float) -> dict[int, float]:
        bounds = paper_tree.regret_bounds(self.model.links, self.model.predictors, horizon)
        return {vertex: bound * self.game.unit for vertex, bound in bounds.items()}

    # Starting.

    def _start(self) -> State:
        self._check_rule()
        plan = self._plan()
        tables, max_loss = self._grow(plan)
        cushions = float(column(tables["cushions"], "cushion").sum())  # type: ignore[arg-type]
        count = len(plan.names)
        tables |= self._own_arrays(plan) | {
            "ledger": table(
                Ledger,
                1,
                released=cushions or max_loss,
                cushions=cushions,
                rounding=guard.MARGIN * max_loss,
            ),
            "experts": table(Expert, count, prior=plan.prior),
            "standings": table(Standing, count + (plan.sole_baseline is None)),
            "held": np.zeros(self._dimension(count)),
        }
        seed = getattr(self.settings, "seed", 0)
        tally = Tally(seed=secrets.randbits(53) if seed is None else seed)
        self.state = State(plan.names, max_loss, tables, tally, History.empty(count))
        self._assemble()
        self._check_expiry()
        return self.state

    def _check_expiry(self) -> None:
        settings = self.settings
        usual = type(settings).model_fields["on_expiry"].default
        if settings.wait is None and settings.on_expiry != usual:
            raise InvalidError("on_expiry", "nothing expires without a wait; set one")
        if settings.on_expiry != "default":
            if settings.default_payoff is not None:
                raise InvalidError("default_payoff", "it is only used with on_expiry 'default'")
            return
        try:
            self._check_report(self._default_report(None))
        except InvalidError as error:
            raise InvalidError("default_payoff", error.detail) from None

    def _default_payoff(self) -> float:
        if self.settings.default_payoff is None:
            raise InvalidError("default_payoff", "on_expiry 'default' needs the value to record")
        return self.settings.default_payoff

    def _assemble(self) -> None:
        """Put the stored tables and fresh working space together as the model."""
        arrays, count = self.state.arrays, len(self.state.names)
        game = table(Game, 1, **{"cash": -1, "paused": self.settings.paused} | self._game())
        self.game = read(game)
        stored: list[Any] = [arrays[name] for name in STORED_TABLES]
        self.model = Model._make(
            [
                game,
                *stored,
                table(Flow, len(arrays["links"]) + count + 2),
                *np.zeros((3, count)),
                np.zeros((3, len(arrays["held"]))),
                np.zeros((3, len(arrays["cushions"]))),
            ]
        )

    def edited_rows(self, name: str) -> Iterable[int]:
        """The rows of a `by_row` array that may have changed since this was last asked."""
        return range(len(self.state.arrays[name]))

    # Changing.

    def change(self, fields: Mapping[str, Any]) -> bool:
        """Change some settings, and keep what was learned. False if they were so already."""
        changes.check_names(self.settings, fields)
        asked = changes.overlaid(self.settings, fields)
        differing = changes.differences(self.settings, asked)[1]
        if not differing:
            return False
        if asked.z is not None and differing.keys() & {"max_loss", "turnover_fee"}:
            # From here on the floor no longer follows from z.
            asked = changes.overlaid(
                asked, {"z": None, "max_loss": self.state.max_loss} | differing
            )
        type(self)(asked)  # for its checks
        before, after = changes.differences(self.settings, asked)
        self._change(asked)
        self._adopt(asked, after)
        self.state.history.note(self.progress()["rounds"], "settings", before, after)
        return True

    def _adopt(self, settings: S, changed: dict[str, Any]) -> None:
        self.settings, self.state.changed = settings, self.state.changed | changed
        self._assemble()

    def current(self, decision: Decision) -> Decision:
        """A decision with its experts' names as of now."""
        if not self._renamed_since(decision.number):
            return decision
        now = renames.since(self.state.renames, decision.number, decision.names)
        return replace(decision, names=list(now.values()))

    def _renamed_since(self, number: int) -> bool:
        return bool(self.state.renames) and self.state.renames[-1][0] >= number

    # A decision's life.

    def preview(self) -> Decision:
        """What the next decision would be, with every expert taking part."""
        return self._decide(self.messages.offer(), commit=False)

    def decide(self, offer: Input) -> Decision:
        offer = as_own(offer, self.messages.offer, self.settings.kind)
        decision = self._decide(offer, commit=True)
        self._count_decided(decision)
        return decision

    def _count_decided(self, decision: Decision) -> None:
        self.state.tally.decisions += 1
        self.state.tally.held_back += decision.share < 1

    def answer(self, decision: Decision) -> dict[str, Any]:
        answer = self._describe(decision)
        answer["guard_held"], answer["at_risk"] = decision.share < 1, decision.worst
        if self.game.turnover_fee:
            answer["fee"] = decision.fee
        return answer

    def report(self, decision: Decision, report: Input) -> float:
        """Learn from an open decision and settle it. Returns its gain, net of its fee."""
        report = as_own(report, self.messages.report, self.settings.kind)
        if self._renamed_since(decision.number):
            names = renames.since(self.state.renames, decision.number, decision.names)
            decision, report = self.current(decision), renames.in_report(report, names)
        gain = self._report(decision, report)
        self._add_to_history(decision)
        return gain

    def _add_to_history(self, decision: Decision) -> None:
        now, weights = self.progress(), self._now(decision, decision.weights)
        self.state.history.add(now["rounds"], now["advantage"], weights)

    def rounds_of(self, sent: Sent) -> Rounds:
        return Rounds(sent, self.messages.round, self.settings.kind)

    def play(self, sent: Sent | Rounds, warm_start: bool = False) -> Responses:
        rounds = sent if isinstance(sent, Rounds) else self.rounds_of(sent)
        rounds.check_fields()
        return self._play_rounds(rounds, warm_start)

    def responses(self, played: Played, described: dict[str, Any]) -> Responses:
        """As `answer`, given the kind's own columns."""
        columns = described | {"guard_held": played.share < 1, "at_risk": played.worst}
        return Responses(columns | ({"fee": played.fee} if self.game.turnover_fee else {}))

    def cancel(self, decision: Decision) -> None:
        """Forget a decision that was never acted on."""
        self._close(self.current(decision), worst_case=False)

    def expire(self, decision: Decision) -> None:
        self.state.tally.expired += 1
        if self.settings.on_expiry == "default":
            self.report(decision, self._default_report(decision))
        else:
            self._close(self.current(decision), worst_case=self.settings.on_expiry == "worst_case")

    def _close(self, decision: Decision, worst_case: bool) -> None:
        guard.close(self.model, decision.worst, -decision.worst if worst_case else 0.0)
        ledger = read(self.model.ledger)
        self.state.history.dip(ledger.rounds, ledger.advantage)

    def _now(self, decision: Decision, rows: Any) -> Any:
        """Reorder a decision's rows for today's experts. Those added since get zeros."""
        if decision.names == self.state.names:
            return rows
        then = {name: i for i, name in enumerate(decision.names)}
        padded = np.concatenate([rows, np.zeros_like(rows[:1])])
        return padded[[then.get(name, -1) for name in self.state.names]]

    def _count_clipping(self, leverage: Floats | float, cut: Floats) -> None:
        """`leverage` is what the gain grows by for each unit of the feedback that was `cut` off."""
        self.state.tally.clipped += int(np.count_nonzero(cut))
        self.state.tally.clipped_away += float((leverage * cut).sum())

    def _count_played(self, played: Played, warm_start: bool) -> None:
        tally, count = self.state.tally, len(played.weights)
        tally.decisions += count
        if not warm_start:
            tally.held_back += int((played.share < 1).sum())
            first = self.progress()["rounds"] - count + 1
            self.state.history.extend(first, played.advantage, played.weights)


AnySession = Session[Any]
