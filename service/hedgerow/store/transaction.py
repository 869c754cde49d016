"""Requests applied to a copy of one session, each exactly once. Nothing here touches the store."""

import math
from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import orjson

from hedgerow.config import Limits, flag
from hedgerow.errors import ConflictError, ExpiredError, InvalidError, NotFoundError, TooManyError
from hedgerow.kinds import AnySession, Offer, Report, Round
from hedgerow.sessions.roster import RosterSession
from hedgerow.store.cached_session import Copy, no_such_session
from hedgerow.store.formats import keys
from hedgerow.store.formats.responses import condense
from hedgerow.store.records import (
    Ending,
    Kept,
    Open,
    Receipt,
    fingerprint,
    offer_fingerprint,
    render,
)
from hedgerow.store.register import OWN_NAMES, Register

EXPIRE_AT_ONCE = 256


@dataclass(slots=True)
class Former:
    """A change to a roster that is no longer the current one."""

    change: int = 0  # in its count of open decisions
    names: list[str] | None = None  # if it has only now to be stored


class Transaction:
    """An id that the copy does not know is taken to be new. The store checks that it is."""

    def __init__(self, copy: Copy, limits: Limits, now: float) -> None:
        self.copy, self._limits, self._now = copy, limits, now
        self._deadline = 0.0  # the last one given
        self.learned = self.replaced = False  # `learned` is any change but a plain decision
        self.behind = False  # whether more decisions may be overdue than it has expired
        self.staged: Sequence[str] = ()
        self.opened: dict[str, Open] = {}
        self.closed: list[str] = []
        self.receipts: dict[str, Receipt] = {}
        self.former: dict[int, Former] = {}
        self.events: defaultdict[str, int] = defaultdict(int)

    @property
    def changed(self) -> bool:
        return self.learned or self.replaced or bool(self.opened)

    @property
    def session(self) -> AnySession:
        if self.copy.session is None:
            raise no_such_session()
        self.copy.session.state.history.clock = self._now
        return self.copy.session

    def create(self, fresh: AnySession) -> None:
        if self.copy.session is None:
            fresh.state.history.began = fresh.state.history.latest = self._now
            self.replace(fresh, Register())
        elif self.copy.session.settings != fresh.settings:
            raise _reused("id", "a session with other settings")

    def replace(self, session: AnySession, register: Register, staged: Sequence[str] = ()) -> None:
        """Start over from `session`. Any open decisions that it has are in the `staged` keys."""
        copy = self.copy
        copy.session, copy.register, copy.names = session, register, session.state.names
        copy.open, copy.receipts = OrderedDict(), {}
        self.receipts, self.former, self.events = {}, {}, defaultdict(int)
        self.replaced, self.staged = True, staged

    def follow_names(self) -> Register:
        """Start a new roster if the session's names have changed."""
        copy, names = self.copy, self.session.state.names
        if names is not copy.names:
            register = copy.register
            if register.used and names != copy.names:
                self.former[register.roster] = Former(register.open, copy.names)
                copy.register = Register(register.roster + 1, mark=register.mark)
            copy.names = names
        return copy.register

    def expire_overdue(self) -> None:
        """Apply the expiry rule to the earliest overdue decisions."""
        copy = self.copy
        while copy.open and len(self.closed) < EXPIRE_AT_ONCE:
            if not self._expire_if_overdue(next(iter(copy.open))):
                break
        self.behind = len(self.closed) >= (1 if copy.behind else EXPIRE_AT_ONCE)
        copy.behind = False

    def _expire_if_overdue(self, decision_id: str) -> bool:
        record = self.copy.open.get(decision_id)
        if record is None or record.deadline is None or record.deadline > self._now:
            return False
        expire(self.session, record)
        self._close(decision_id, "expired")
        return True

    def decide(self, decision_id: str, offer: Offer) -> bytes:
        session, request = self.session, offer_fingerprint(offer)
        earlier = self.copy.open.get(decision_id) or self.copy.receipts.get(decision_id)
        if earlier is not None:
            if earlier.request != request:
                raise _reused("decision_id", "a decision with another body")
            return render(decision_id, earlier.answer, earlier.names)
        if session.open_decisions >= self._limits.max_open_decisions:
            raise TooManyError(
                f"the session has {session.open_decisions:,} open decisions, the limit "
                f"({flag('max_open_decisions')}); report or cancel some, or set a wait",
                code="too_many_open_decisions",
            )
        decision, deadline = session.decide(offer), None
        answer, register = session.answer(decision), self.follow_names()
        if (wait := session.settings.wait) is not None:
            # No two alike, so that they expire in the order in which they were made.
            deadline = max(self._now + wait, math.nextafter(self._deadline, math.inf))
            answer["expires_at"] = self._deadline = deadline
        record = Open(
            request, condense(answer, decision.names), register.roster, deadline, decision
        )
        self.copy.open[decision_id] = self.opened[decision_id] = record
        register.used = True
        register.open += 1
        self.learned |= bool(decision.arrays)  # a context teaches a session its features
        self.events["decided"] += 1
        if decision.fee:
            session.state.history.date()
        if decision.share < 1:
            self.events["held"] += 1
        return orjson.dumps({"decision_id": decision_id, **answer})

    def report(self, decision_id: str, report: Report) -> bytes:
        record, request = self._find(decision_id), fingerprint(report)
        if isinstance(record, Open):
            session = self.session
            answer = {"gain": session.report(record.decision, report), **session.progress()}
            self._close(decision_id, "reported", request, condense(answer, []))
            return orjson.dumps({"decision_id": decision_id, **answer})
        if record.ending != "reported":
            raise _settled(record)
        if record.report != request:
            raise _reused("decision_id", "a decision that was reported with another body")
        return render(decision_id, record.report_answer, [])

    def cancel(self, decision_id: str) -> None:
        record = self._find(decision_id)
        if isinstance(record, Open):
            self.session.cancel(record.decision)
            self._close(decision_id, "cancelled")
        elif record.ending != "cancelled":
            raise _settled(record)

    def _find(self, decision_id: str) -> Open | Receipt:
        session = self.session
        self._expire_if_overdue(decision_id)
        record = self.copy.open.get(decision_id) or self.copy.receipts.get(decision_id)
        if record is None:
            raise NotFoundError(
                f"session {session.settings.id!r} has no such decision, "
                "or settled it so long ago that its receipt has lapsed",
                field="decision_id",
                code="decision_not_found",
            )
        return record

    def _close(
        self, decision_id: str, ending: Ending, report: bytes = b"", answer: Kept = b""
    ) -> None:
        record, register = self.copy.open.pop(decision_id), self.copy.register
        self.opened.pop(decision_id, None)
        self.closed.append(decision_id)
        register.mark ^= record.mark
        if record.roster == register.roster:
            register.open -= 1
        elif record.roster != OWN_NAMES:
            self.former.setdefault(record.roster, Former()).change -= 1
        self.learned = True
        self.events[ending] += 1
        kept = record.request, record.answer, record.roster, record.names
        self._keep(decision_id, Receipt(*kept, ending, report, answer))

    def _keep(self, name: str, receipt: Receipt) -> None:
        self.copy.receipts[name] = self.receipts[name] = receipt

    def play(self, batch_id: str | None, rounds: Sequence[Round], warm_start: bool) -> Receipt:
        session = self.session
        name = batch_id and keys.batch_receipt(batch_id)
        request = fingerprint(rounds, warm_start) if name else b""
        if name and (earlier := self.copy.receipts.get(name)):
            if earlier.request != request:
                raise _reused("batch_id", "a batch with other rounds")
            return earlier
        self._limits.check("max_batch_cells", len(rounds) * session.cells, "rounds")
        played = session.play(rounds, warm_start)
        register, names = self.follow_names(), session.state.names
        answers = [condense(session.answer(one), names) for one in played]
        progress = condense(session.progress(), names)
        receipt = Receipt(request, answers, register.roster, names, "played", b"", progress)
        self.learned = True
        if not warm_start:
            self.events["decided"] += len(played)
            self.events["reported"] += len(played)
            self.events["held"] += sum(one.share < 1 for one in played)
        if name:
            register.used = True
            self._keep(name, receipt)
        return receipt

    def add_expert(self, name: str) -> AnySession:
        session = self._roster()
        if name not in session.experts:
            self._limits.check("max_experts", len(session.experts) + 1, "name")
            self._limits.check("max_tree_nodes", len(session.model.links) + 1, "name")
            session.add(name)
            self.learned = True
        return session

    def retire_expert(self, name: str) -> AnySession:
        session = self._roster()
        if name in session.state.names:
            session.retire(name)
            self.learned = True
        return session

    def _roster(self) -> RosterSession[Any]:
        if not isinstance(self.session, RosterSession):
            raise InvalidError(
                "name", f"a {self.session.settings.kind} session's experts are fixed"
            )
        return self.session


def expire(session: AnySession, record: Open) -> None:
    """An expiry is dated at its deadline, whenever it is noticed."""
    session.state.history.clock = record.deadline or 0.0
    session.expire(record.decision)


def _reused(field: str, by: str) -> ConflictError:
    return ConflictError(
        f"this id belongs to {by}; repeat that request exactly, or use a new id",
        field=field,
        code="id_reused",
    )


def _settled(receipt: Receipt) -> ConflictError | ExpiredError:
    if receipt.ending == "expired":
        mend = "the session's wait ran out and its expiry rule was applied; report sooner"
        return ExpiredError(mend, field="decision_id")
    detail = f"this decision was already {receipt.ending}"
    return ConflictError(detail, field="decision_id", code=f"decision_{receipt.ending}")
