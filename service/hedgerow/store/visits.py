"""A user's one decision for a whole visit, however often and on whichever worker it is asked for.

A visit lasts from its decision until that one's `expires_at`. Nothing maps users to decisions: an
id is a keyed hash of the user, the period of `wait` seconds in which the decision was made, and an
attempt. So a visit under way has its id in this period or the last, and the next visit gets another
id, which a late report cannot reach. Only a cancellation or a retired arm takes a second attempt.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from hashlib import blake2b
from typing import NamedTuple

from hedgerow.errors import ConflictError, NotFoundError
from hedgerow.kinds import AnySession, Offer
from hedgerow.sessions import renames
from hedgerow.store.records import Open, Receipt, fields_of, state_of
from hedgerow.store.transaction import Transaction

ATTEMPTS = 2, 16, 128  # that are looked up in each period, until the last is unused


class Assignment(NamedTuple):
    decision_id: str
    arm: str
    state: str
    probability: float
    expires_at: float | None


@dataclass(frozen=True, slots=True)
class Visit:
    user: bytes
    offer: Offer  # for a new decision
    now: float

    def resume(self, work: Transaction, known: Collection[str]) -> Assignment | list[str]:
        """The user's arm or, if `known` is not enough to tell, the ids to look up first."""
        session, record = work.session, work.cached.record
        if (kind := session.settings.kind) != "bandit":
            raise NotFoundError(f"only a bandit is a flag, and this session's kind is {kind}")
        for attempts in ATTEMPTS:
            periods = [self._ids(session, period, attempts) for period in self._periods(session)]
            ids = [id_ for period in periods for id_ in period]
            if not set(ids).issubset(known):
                return ids
            if found := self._under_way(work, ids):
                return found
            if not any(record(period[-1]) for period in periods):
                return self._begin(work, next(id_ for id_ in periods[0] if not record(id_)))
        fix = "cancel only those that were never shown"
        raise ConflictError(f"this user has had {ATTEMPTS[-1]} decisions within one wait; {fix}")

    def _periods(self, session: AnySession) -> list[str]:
        """This one first. The next is there for a worker whose clock is ahead."""
        waits = [session.settings.wait]
        for event in session.state.history.events:
            if event["type"] == "settings" and "wait" in event["before"]:
                former = event["before"]["wait"]
                if former is None or self.now < (event["time"] or 0) + former:
                    waits.append(former)
        periods = (
            f"{wait:.17g}:{self.now // wait + step}" if wait else "always"
            for wait in waits
            for step in (0, -1, 1)
        )
        return list(dict.fromkeys(periods))

    def _ids(self, session: AnySession, period: str, attempts: int) -> list[str]:
        key = session.state.tally.seed.to_bytes(8, "little")
        stem = blake2b(f"{period}:".encode() + self.user, key=key, digest_size=12).hexdigest()
        return [f"{stem}-{attempt}" for attempt in range(attempts)]

    def _under_way(self, work: Transaction, ids: Iterable[str]) -> Assignment | None:
        """A report does not end a visit, or a click would change the page under its user."""
        for id_ in ids:
            if (record := work.cached.record(id_)) is None:
                continue
            found = self._assignment(work.session, id_, record)
            is_over = (found.expires_at or math.inf) <= self.now
            stands = found.state in ("open", "reported") and found.arm in work.session.experts
            if stands and not is_over:
                return found
        return None

    def _begin(self, work: Transaction, decision_id: str) -> Assignment:
        offer = self.offer if work.session.settings.rule == "cushion" else Offer()
        work.decide(decision_id, offer, may_repeat=False)
        return self._assignment(work.session, decision_id, work.opened[decision_id])

    def _assignment(self, session: AnySession, id_: str, record: Open | Receipt) -> Assignment:
        fields = fields_of(record.answer, record.names)
        drawn = fields.get("action", "")  # a counted decision, made by hand under this id, has none
        arm = renames.since(session.state.renames, record.number, [drawn])[drawn]
        state = state_of(record, self.now)
        return Assignment(id_, arm, state, fields.get("probability", 0.0), fields.get("expires_at"))
