"""Requests applied to one cached session, each exactly once. Nothing here touches the store."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import orjson

from hedgerow.config import Limits, flag
from hedgerow.errors import ConflictError, InvalidError, TooManyError
from hedgerow.kinds import AnySession, Offer, Report
from hedgerow.sessions import changes
from hedgerow.sessions.batches import Rounds, Sent
from hedgerow.sessions.roster import RosterSession
from hedgerow.sessions.state import Decision
from hedgerow.store import refusals
from hedgerow.store.cached_session import CachedSession, no_such_decision
from hedgerow.store.formats import batches, keys
from hedgerow.store.formats.responses import condense
from hedgerow.store.record_index import OWN_NAMES, RecordIndex
from hedgerow.store.records import (
    Ending,
    Open,
    Receipt,
    fingerprint,
    given_fields,
    is_overdue,
    offer_fingerprint,
    render,
    state_of,
)

EXPIRE_AT_ONCE = 256  # as `PAGE` in records.lua


@dataclass(slots=True)
class Former:
    """A change to a roster that is no longer the current one."""

    change: int = 0  # in its count of open decisions
    names: list[str] | None = None  # if it has only now to be stored


class Transaction:
    """It starts by expiring the earliest overdue decisions, which nothing else does.

    An id that the cached session does not know is taken to be new. The store checks that it is.
    """

    def __init__(self, cached: CachedSession, limits: Limits, now: float) -> None:
        self.cached, self._limits, self._now = cached, limits, now
        self._deadline = 0.0  # the last one given
        self.lapse_at = now  # for its new receipts
        self.learned = self.replaced = False  # `learned` is any change but a plain decision
        self.staged: Mapping[str, int] = {}
        self.opened: dict[str, Open] = {}
        self.closed: list[str] = []
        self.receipts: dict[str, Receipt] = {}
        self.former: dict[int, Former] = {}
        self.events: defaultdict[str, int] = defaultdict(int)
        if cached.session is not None:
            cached.session.state.history.clock = now
        if cached.index.timed:
            for decision_id in islice(cached.open.overdue(now), EXPIRE_AT_ONCE):
                self._expire(decision_id)
        # Whether more decisions may be overdue than it has expired.
        self.behind = len(self.closed) >= (1 if cached.behind else EXPIRE_AT_ONCE)
        cached.behind = False

    @property
    def changed(self) -> bool:
        return self.learned or self.replaced or bool(self.opened)

    @property
    def session(self) -> AnySession:
        return self.cached.session or self.cached.require_session()

    # A whole session.

    def create(self, fresh: AnySession) -> bool:
        """False if it is there already, whatever has been changed since."""
        if self.cached.session is None:
            fresh.check_new()
            self._limits.check_receipt_seconds(fresh.settings.receipt_seconds)
            fresh.state.history.began = fresh.state.history.latest = self._now
            self.replace(fresh, RecordIndex(), {})
            return True
        before, after = changes.differences(self.cached.session.created, fresh.settings)
        if after:
            raise refusals.other_settings(before, after)
        return False

    def replace(self, session: AnySession, index: RecordIndex, staged: Mapping[str, int]) -> None:
        """Start over from `session`. Its records are in the `staged` keys, of these sizes."""
        cached = self.cached
        cached.session, cached.index, cached.names = session, index, session.state.names
        session.state.history.clock = self._now
        cached.open_count = session.open_decisions
        cached.forget_records()
        self.receipts, self.former, self.events = {}, {}, defaultdict(int)
        self.replaced, self.staged = True, staged

    def change(self, fields: Mapping[str, Any]) -> AnySession:
        session = self.session
        self._limits.check_receipt_seconds(fields.get("receipt_seconds"))
        if session.change(fields):
            self.learned, self._deadline = True, 0.0
        return session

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

    def rename_expert(self, old: str, new: str) -> AnySession:
        session = self._roster()
        self.learned |= session.rename(old, new)
        return session

    def _roster(self) -> RosterSession[Any]:
        if not isinstance(self.session, RosterSession):
            raise InvalidError(
                "name", f"a {self.session.settings.kind} session's experts are fixed"
            )
        return self.session

    def follow_names(self) -> RecordIndex:
        """Start a new roster if the session's names have changed."""
        cached, names = self.cached, self.session.state.names
        index = cached.index
        if names is not cached.names:
            if index.used and names != cached.names:
                self.former[index.roster] = Former(index.open, cached.names)
                index.roster, index.used, index.open = index.roster + 1, False, 0
            cached.names = names
        return index

    # A decision's life.

    def decide(self, decision_id: str, offer: Offer, may_repeat: bool) -> bytes:
        session, request = self.session, offer_fingerprint(offer)
        if (earlier := self.cached.record(decision_id)) is not None:
            if earlier.request != request:
                raise refusals.reused("decision_id", "a decision with another body")
            state = state_of(earlier, self._now)
            return render(decision_id, earlier.answer, earlier.names, state=state)
        if may_repeat and self.cached.index.lost_until > self._now:
            raise refusals.receipts_lost("decision_id", self.cached.index.lost_until)
        if self.cached.open_count >= self._limits.max_open_decisions:
            raise TooManyError(
                f"the session has {session.open_decisions:,} open decisions, the limit "
                f"({flag('max_open_decisions')}); report or cancel some, or set a wait",
                code="too_many_open_decisions",
            )
        try:
            decision, deadline = session.decide(offer), None
        except ConflictError as refusal:
            raise refusals.naming_the_open_one(refusal, self.cached.open) from None
        answer, index = session.answer(decision), self.follow_names()
        if (wait := session.settings.wait) is not None:
            # No two alike, so that they expire in the order in which they were made.
            deadline = max(self._now + wait, math.nextafter(self._deadline, math.inf))
            answer["expires_at"] = self._deadline = deadline
            index.timed += 1
        record = Open(request, condense(answer, decision.names), index.roster, deadline, decision)
        self.cached.open.add(decision_id, record)
        self.opened[decision_id] = record
        index.used = True
        index.open += 1
        self.cached.open_count += 1
        self.learned |= session.learns_by_deciding and bool(decision.arrays)
        self.events["decided"] += 1
        if decision.fee:
            session.state.history.date()
        if decision.share < 1:
            self.events["held"] += 1
        return orjson.dumps({"decision_id": decision_id, **answer, "state": "open"})

    def report(self, decision_id: str, report: Report) -> bytes:
        record, fields = self._find(decision_id), given_fields(report)
        session, request = self.session, fingerprint(fields)
        if isinstance(record, Open):
            answer = _settlement(session, session.report(record.decision, report))
            decision, receipt = record.decision, self._close(decision_id, "reported")
        elif record.expired is not None:
            answer = _settlement(session, session.report(record.expired, report))
            decision, receipt = record.expired, record
            receipt.ending, receipt.expired = "reported", None
            self.receipts[decision_id], self.learned = receipt, True
            self.events["reported_late"] += 1
        elif record.ending != "reported":
            raise refusals.settled(record)
        elif record.report_request != request:
            raise refusals.reported_otherwise(session)
        else:
            return render(decision_id, record.report_answer, [])
        if warning := session.warning(decision, report):
            answer["warning"] = warning
        receipt.report_request, receipt.report_answer = request, condense(answer, [])
        receipt.report = condense(fields, receipt.names)
        if session.correctable:
            self._keep_correctable(decision_id, decision, session.correctable)
        return orjson.dumps({"decision_id": decision_id, **answer})

    def correct(self, decision_id: str, report: Report) -> bytes:
        """Replace a report. Sending the one that is in force changes nothing."""
        session, fields = self.session, given_fields(report)
        request, entry = fingerprint(fields), self.cached.index.correctable.get(decision_id)
        if entry and not self.cached.record(decision_id):  # its receipt has lapsed
            receipt, number, in_force = None, entry[0], entry[1:]
        else:
            receipt = _reported(self._find(decision_id))
            number, in_force = receipt.number, entry[1:] if entry else []
            if entry and not in_force:
                in_force = [receipt.report_request, receipt.report_answer]
        if in_force and in_force[0] == request:
            return render(decision_id, in_force[1], [])
        history, noted = session.state.history, session.state.history.events
        answer = _settlement(session, session.correct(number, report))
        if warning := session.warning(None, report):
            answer["warning"] = warning
        if history.events is not noted:  # the session knows only its number
            history.events[-1]["after"] |= {"decision_id": decision_id}
        if entry:
            entry[1:] = request, condense(answer, [])
        if receipt:
            receipt.report = condense(fields, receipt.names)
            self.receipts[decision_id] = receipt
        self.learned = True
        self.events["corrected"] += 1
        return orjson.dumps({"decision_id": decision_id, **answer})

    def cancel(self, decision_id: str) -> None:
        record = self._find(decision_id)
        if isinstance(record, Open):
            self.session.cancel(record.decision)
            self._close(decision_id, "cancelled")
        elif record.ending != "cancelled":
            raise refusals.settled(record)

    def _expire(self, decision_id: str) -> None:
        session, record = self.session, self.cached.open[decision_id]
        session.state.history.clock = record.deadline or 0.0  # whenever it is noticed
        session.expire(record.decision)
        session.state.history.clock = self._now
        receipt = self._close(decision_id, "expired")
        if session.can_report_late(record.decision):
            receipt.expired = record.decision

    def _find(self, decision_id: str) -> Open | Receipt:
        session, record = self.session, self.cached.record(decision_id)
        if record is None:
            raise no_such_decision(session)
        if isinstance(record, Open) and is_overdue(record.deadline, self._now):
            self._expire(decision_id)  # out of turn, as there are more than a page of them
            return self.receipts[decision_id]
        return record

    def _close(self, decision_id: str, ending: Ending) -> Receipt:
        record, index = self.cached.open.remove(decision_id), self.cached.index
        self.opened.pop(decision_id, None)
        self.closed.append(decision_id)
        self.cached.open_count -= 1
        index.mark ^= record.mark
        index.timed -= record.deadline is not None
        if record.roster == index.roster:
            index.open -= 1
        elif record.roster != OWN_NAMES:
            self.former.setdefault(record.roster, Former()).change -= 1
        self.learned = True
        self.events[ending] += 1
        kept = record.request, record.answer, record.roster, record.names
        return self._keep(decision_id, Receipt(*kept, ending, number=record.decision.number))

    def _keep(self, name: str, receipt: Receipt) -> Receipt:
        self.cached.receipts[name] = self.receipts[name] = receipt
        seconds = self.session.settings.receipt_seconds or self._limits.receipt_seconds
        self.lapse_at = max(self.lapse_at, self._now + seconds)
        self.cached.index.kept_until = max(self.cached.index.kept_until, self.lapse_at)
        return receipt

    def _keep_correctable(self, decision_id: str, decision: Decision, most: int) -> None:
        correctable = self.cached.index.correctable
        correctable.pop(decision_id, None)  # as an id may be used again
        correctable[decision_id] = [decision.number]
        while len(correctable) > most:
            del correctable[next(iter(correctable))]

    # Many rounds at once.

    def play(self, batch_id: str | None, sent: Sent, warm_start: bool) -> Receipt:
        session = self.session
        name, rounds = batch_id and keys.batch_receipt(batch_id), session.rounds_of(sent)
        request = fingerprint(rounds.digest().hex(), warm_start) if name else b""
        earlier = self.cached.receipts.get(name) if name else None
        if earlier and earlier.request == request:
            return earlier
        if earlier and earlier.request == _fingerprint_of_rows(rounds, warm_start):
            return earlier
        # Before the id, so that a caller who splits a batch to fit finds its first part again.
        form = "columns" if isinstance(sent, Mapping) else "rounds"
        self._limits.check("max_batch_cells", session.cells_in(rounds), form)
        if earlier:
            raise refusals.reused("batch_id", "a batch with other rounds")
        if name and self.cached.index.lost_until > self._now:
            raise refusals.receipts_lost("batch_id", self.cached.index.lost_until)
        try:
            played = session.play(rounds, warm_start)
        except ConflictError as refusal:
            raise refusals.naming_the_open_one(refusal, self.cached.open) from None
        index, names = self.follow_names(), session.state.names
        receipt = Receipt(request, batches.pack(played, names), index.roster, names, "played")
        receipt.report_answer = condense(session.progress(), names)
        receipt.number = session.state.tally.decisions
        self.learned = True
        if not warm_start:
            self.events["decided"] += len(played)
            self.events["reported"] += len(played)
            self.events["held"] += played.held_back
        if name:
            index.used = True
            self._keep(name, receipt)
        return receipt


def _fingerprint_of_rows(rounds: Rounds, warm_start: bool) -> bytes:
    """As formats 1 and 2 kept it."""
    return fingerprint(list(map(rounds.given, range(len(rounds)))), warm_start)


def _settlement(session: AnySession, gain: float) -> dict[str, Any]:
    return {"gain": gain, **session.progress()}


def _reported(record: Open | Receipt) -> Receipt:
    if isinstance(record, Open):
        fix = "this decision has no report to correct; send its first with POST"
        raise ConflictError(fix, field="decision_id", code="not_reported")
    if record.ending != "reported":
        raise refusals.settled(record)
    return record
