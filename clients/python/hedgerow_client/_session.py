"""A session, and the decisions that it hands out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Unpack

from hedgerow_client._answers import BatchResult, Proposal, Settlement, Status, parse
from hedgerow_client._errors import APIError
from hedgerow_client._inputs import Offer, Result
from hedgerow_client._modes import M, Remote, Steps, operation
from hedgerow_client._requests import new_id, path, send
from hedgerow_client._sampler import Sampler
from hedgerow_client._supply import Supply

ROUNDS_AT_ONCE = 2000


class Session(Remote[M]):
    """A handle on a session. It holds only the id, so it is cheap and safe to share."""

    def __init__(self, mode: M, id: str) -> None:
        self._mode: M = mode
        self.id = id

    def __repr__(self) -> str:
        return f"Session({self.id!r})"

    def _send(
        self, method: str, *parts: str, body: Any = None, id: str | None = None
    ) -> Steps[Any]:
        return send(self._mode, method, path("sessions", self.id, *parts), body, id=id)

    def _decision(self, answer: Mapping[str, Any]) -> "Decision[M]":
        return parse(Decision, answer, id=answer["decision_id"], session=self, _mode=self._mode)

    @operation
    def decide(
        self, decision_id: str | None = None, **offer: Unpack[Offer]
    ) -> Steps["Decision[M]"]:
        """Ask what to do. Its worst case stays reserved until it is reported or cancelled."""
        id = new_id() if decision_id is None else decision_id
        answer = yield from self._send(
            "POST", "decisions", body={"decision_id": id, **offer}, id=id
        )
        return self._decision(answer)

    def sampler(
        self, *, report_after: float | None, refresh: float = 10.0, **offer: Unpack[Offer]
    ) -> Sampler[M]:
        """Draw a bandit's arms locally. Use it in a `with` block, or `start` and `close` it.

        A decision's totals are sent `report_after` seconds after its last draw, or by you if that
        is None. New weights come every `refresh` seconds. `count` is only the first decision's.
        """
        return Sampler(self._mode, Supply(self._mode, self.id, offer, refresh, report_after))

    @operation
    def report(
        self, decision_id: str, payoffs: Mapping[str, float] | None = None, **result: Unpack[Result]
    ) -> Steps[Settlement]:
        """Report a decision by its id, as another process than the one that asked for it can."""
        body = result if payoffs is None else {"payoffs": payoffs, **result}
        parts = "decisions", decision_id, "report"
        return parse(Settlement, (yield from self._send("POST", *parts, body=body, id=decision_id)))

    @operation
    def cancel(self, decision_id: str) -> Steps[None]:
        """Cancel a decision that was never acted on."""
        yield from self._send("DELETE", "decisions", decision_id, id=decision_id)

    @operation
    def play(
        self,
        rounds: Iterable[Mapping[str, Any]],
        *,
        warm_start: bool = False,
        batch_id: str | None = None,
    ) -> Steps[BatchResult]:
        """Decide and report each round in turn, all or nothing."""
        id = new_id() if batch_id is None else batch_id
        body = {"rounds": list(rounds), "warm_start": warm_start, "batch_id": id}
        answer = yield from self._send("POST", "rounds", body=body, id=id)
        decisions = [parse(Proposal, decision) for decision in answer["decisions"]]
        return parse(BatchResult, answer, decisions=decisions)

    @operation
    def warm_start(self, rounds: Iterable[Mapping[str, Any]]) -> Steps[None]:
        """Learn from history of any length, in batches. If one fails, those before it stand."""
        waiting, size, done = list(rounds), ROUNDS_AT_ONCE, 0
        while batch := waiting[done : done + size]:
            try:
                yield from Session.play.steps(self, batch, warm_start=True)
                done += len(batch)
            except APIError as error:
                if error.code not in ("limit_exceeded", "too_large") or len(batch) == 1:
                    error.add_note(
                        f"The first {done:,} rounds were learned; this counts from there."
                    )
                    raise
                size = len(batch) // 2

    @operation
    def status(self) -> Steps[Status]:
        return parse(Status, (yield from self._send("GET")))

    @operation
    def weights(self) -> Steps[Proposal]:
        """What the next decision would be. It reserves nothing, so do not act on it."""
        return parse(Proposal, (yield from self._send("GET", "weights")))

    @operation
    def tree(self) -> Steps[dict[str, Any]]:
        return dict((yield from self._send("GET", "tree")))

    @operation
    def history(self) -> Steps[dict[str, Any]]:
        return dict((yield from self._send("GET", "history")))

    @operation
    def add_expert(self, name: str) -> Steps[Status]:
        return parse(Status, (yield from self._send("PUT", "experts", name)))

    @operation
    def retire_expert(self, name: str) -> Steps[Status]:
        return parse(Status, (yield from self._send("DELETE", "experts", name)))

    @operation
    def snapshot(self) -> Steps[dict[str, Any]]:
        """The whole session as JSON, which `Client.import_session` takes."""
        return dict((yield from self._send("GET", "snapshot")))

    @operation
    def delete(self) -> Steps[None]:
        yield from send(self._mode, "DELETE", path("sessions", self.id), removes=True)


@dataclass(frozen=True, kw_only=True)
class Decision(Proposal, Remote[M]):
    id: str
    session: Session[M]
    expires_at: float | None = None
    _mode: M = field(repr=False, compare=False)

    @operation
    def report(
        self, payoffs: Mapping[str, float] | None = None, **result: Unpack[Result]
    ) -> Steps[Settlement]:
        """Report `payoffs`, or by name the `outcome`, `price`, `reward`, `totals` or `gradient`."""
        return Session.report.steps(self.session, self.id, payoffs, **result)

    @operation
    def cancel(self) -> Steps[None]:
        """Cancel it, if it was never acted on."""
        return Session.cancel.steps(self.session, self.id)
