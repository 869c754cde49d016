"""Requests applied to a copy of one session, each exactly once. Nothing here touches the store."""

from collections import OrderedDict, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from hedgerow.config import Limits, flag
from hedgerow.errors import ConflictError, ExpiredError, InvalidError, NotFoundError, TooManyError
from hedgerow.kinds import AnySession
from hedgerow.sessions.messages import Offer, Report, Round
from hedgerow.sessions.roster import RosterSession
from hedgerow.store import keys
from hedgerow.store.records import Ending, Open, Receipt, fingerprint

EXPIRE_AT_ONCE = 256


@dataclass(slots=True)
class Copy:
    """What a worker knows of a session, as of one version."""

    version: bytes
    session: AnySession | None  # None if there is no such session
    open: OrderedDict[str, Open] = field(default_factory=OrderedDict)  # some, earliest first
    receipts: dict[str, Receipt] = field(default_factory=dict)  # those just asked about
    stored: dict[str, bytes] = field(default_factory=dict)  # the fields of its state
    digests: dict[str, str] = field(default_factory=dict)  # of those fields, rows aside


class Transaction:
    """An id that the copy does not know is taken to be new. The store checks that it is."""

    def __init__(self, copy: Copy, limits: Limits, now: float) -> None:
        self.copy, self._limits, self._now = copy, limits, now
        self.learned = self.replaced = False  # `learned` is any change but a new decision
        self.staged: Sequence[str] = ()
        self.opened: dict[str, Open] = {}
        self.closed: list[str] = []
        self.receipts: dict[str, Receipt] = {}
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
            self.replace(fresh)
        elif self.copy.session.settings != fresh.settings:
            raise _reused("id", "a session with other settings")

    def replace(self, session: AnySession, staged: Sequence[str] = ()) -> None:
        """Start over from `session`. Any open decisions that it has are in the `staged` keys."""
        self.copy.session, self.copy.open, self.copy.receipts = session, OrderedDict(), {}
        self.receipts, self.events = {}, defaultdict(int)
        self.replaced, self.staged = True, staged

    def expire_overdue(self) -> bool:
        """Apply the expiry rule to the earliest overdue decisions. True if there may be more."""
        for _ in range(EXPIRE_AT_ONCE):
            earliest = next(iter(self.copy.open), None)
            if earliest is None or not self._expire_if_overdue(earliest):
                return False
        return True

    def _expire_if_overdue(self, decision_id: str) -> bool:
        record = self.copy.open.get(decision_id)
        if record is None or record.deadline is None or record.deadline > self._now:
            return False
        session = self.session
        session.state.history.clock = record.deadline
        session.expire(record.decision)
        self._close(decision_id, "expired")
        return True

    def decide(self, decision_id: str, offer: Offer) -> bytes:
        session, request = self.session, fingerprint(offer)
        earlier = self.copy.open.get(decision_id) or self.copy.receipts.get(decision_id)
        if earlier is not None:
            if earlier.request != request:
                raise _reused("decision_id", "a decision with another body")
            return earlier.answer
        if session.open_decisions >= self._limits.max_open_decisions:
            raise TooManyError(
                f"the session has {session.open_decisions:,} open decisions, the limit "
                f"({flag('max_open_decisions')}); report or cancel some, or set a wait",
                code="too_many_open_decisions",
            )
        decision, wait = session.decide(offer), session.settings.wait
        answer = {"decision_id": decision_id, **session.answer(decision)}
        if wait is not None:
            answer["expires_at"] = self._now + wait
        record = Open(request, orjson.dumps(answer), answer.get("expires_at"), decision)
        self.copy.open[decision_id] = self.opened[decision_id] = record
        self.events["decided"] += 1
        if decision.fee:
            session.state.history.date()
        if decision.share < 1:
            self.events["held"] += 1
        return record.answer

    def report(self, decision_id: str, report: Report) -> bytes:
        record, request = self._find(decision_id), fingerprint(report)
        if isinstance(record, Open):
            gain = self.session.report(record.decision, report)
            answer = {"decision_id": decision_id, "gain": gain, **self.session.progress()}
            return self._close(decision_id, "reported", request, orjson.dumps(answer)).report_answer
        if record.ending != "reported":
            raise _settled(record)
        if record.report != request:
            raise _reused("decision_id", "a decision that was reported with another body")
        return record.report_answer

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

    def _close(self, decision_id: str, ending: Ending, *report: bytes) -> Receipt:
        record = self.copy.open.pop(decision_id)
        self.opened.pop(decision_id, None)
        self.closed.append(decision_id)
        self.learned = True
        self.events[ending] += 1
        return self._keep(decision_id, Receipt(record.request, record.answer, ending, *report))

    def _keep(self, name: str, receipt: Receipt) -> Receipt:
        self.copy.receipts[name] = self.receipts[name] = receipt
        return receipt

    def play(self, batch_id: str | None, rounds: Sequence[Round], warm_start: bool) -> bytes:
        session = self.session
        name = batch_id and keys.batch_receipt(batch_id)
        request = fingerprint(rounds, warm_start) if name else b""
        if name and (earlier := self.copy.receipts.get(name)):
            if earlier.request != request:
                raise _reused("batch_id", "a batch with other rounds")
            return earlier.answer
        self._limits.check("max_batch_cells", len(rounds) * session.cells, "rounds")
        played = session.play(rounds, warm_start)
        # One by one, so that other threads get a turn in between.
        decisions = [orjson.Fragment(orjson.dumps(session.answer(one))) for one in played]
        answer = orjson.dumps({"decisions": decisions, **session.progress()})
        self.learned = True
        if not warm_start:
            self.events["decided"] += len(played)
            self.events["reported"] += len(played)
            self.events["held"] += sum(one.share < 1 for one in played)
        if name:
            self._keep(name, Receipt(request, answer, "played"))
        return answer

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


def no_such_session() -> NotFoundError:
    detail = "there is no such session; create it first"
    return NotFoundError(detail, field="session_id", code="session_not_found")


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
