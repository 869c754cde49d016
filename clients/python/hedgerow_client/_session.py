"""A session, and the decisions that it hands out."""

import logging
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, Unpack, cast, overload

from typing_extensions import TypeVar

from hedgerow_client import _batches, _tables
from hedgerow_client._batches import Columns, Progress
from hedgerow_client._forecasts import Forecasts
from hedgerow_client._inputs import Arms, Changes, Correction, Draws, Offer, Payoffs, Result, Rounds
from hedgerow_client._modes import Async, M, Sync
from hedgerow_client._operations import Remote, operation, spelled_out
from hedgerow_client._prefetcher import Plan
from hedgerow_client._requests import pages, path, send
from hedgerow_client._responses import (
    BanditStatus,
    BatchResult,
    Proposal,
    Settlement,
    Status,
    parse,
    parse_status,
)
from hedgerow_client._sampler import Sampler
from hedgerow_client._values import Id, as_text, is_array, is_table, new_id

log = logging.getLogger("hedgerow_client")

DecisionState = Literal["open", "reported", "cancelled", "expired"]


@dataclass(frozen=True, kw_only=True)
class Decision(Proposal, Remote[M]):
    """What to do. Act on it only if its `state` is `open`: a repeated id's may have ended.

    It can be pickled, to be reported from another process. The pickle holds no API key.
    """

    id: str
    session: "Session[M]"
    state: DecisionState = "open"
    expires_at: float | None = None
    reported: dict[str, Any] | None = None  # its report, if it was looked up and has one
    _mode: M = field(repr=False, compare=False)

    @operation
    async def report(self, payoffs: Payoffs | None = None, **result: Unpack[Result]) -> Settlement:
        """Report what came of it: `payoffs`, or its kind's field by name. It counts only once.

        `payoffs` are by name, or in the order of `weights`.
        """
        return await self.session._report("POST", self, payoffs, result)

    @operation
    async def correct(self, payoffs: Payoffs, **result: Unpack[Correction]) -> Settlement:
        """Replace a portfolio's recent report, and unlearn the false one."""
        return await self.session._report("PUT", self, payoffs, result)

    @operation
    async def cancel(self) -> None:
        """Cancel it, if it was never acted on."""
        await self.session._send("DELETE", "decisions", self.id, id=self.id)

    def _body(self, fields: Mapping[str, Any]) -> dict[str, Any]:
        if _tables.is_positional(fields.get("payoffs")):
            fields = {**fields, "payoffs": _tables.by_name(fields["payoffs"], self.weights)}
        return _tables.report(fields, self.forecast)


@dataclass(frozen=True, kw_only=True)
class BanditDecision(Decision[M]):
    """Play `action`, and report its `reward`."""

    action: str
    probability: float


@dataclass(frozen=True, kw_only=True)
class CountedDecision(Decision[M]):
    """Draw by `weights` up to `count` times, and report the `totals`."""

    count: int


@dataclass(frozen=True, kw_only=True)
class RankingDecision(Decision[M]):
    """Show `ranking`, best place first, and report its items' `rewards`."""

    ranking: list[str]
    learned: bool
    probability: float


@dataclass(frozen=True, kw_only=True)
class ConvexDecision(Decision[M]):
    """Play `point`, and report the `gradient` there."""

    point: list[float]


_BY_FIELD: dict[str, type[Decision[Any]]] = {
    "action": BanditDecision,
    "count": CountedDecision,
    "ranking": RankingDecision,
    "point": ConvexDecision,
}

KindDecision = TypeVar("KindDecision", bound=Decision[Any], default=Decision[M], covariant=True)
KindStatus = TypeVar("KindStatus", bound=Status, default=Status, covariant=True)


class Session(Remote[M], Generic[M, KindDecision, KindStatus]):
    """A handle on a session. It holds only the id, so it is cheap and safe to share."""

    def __init__(self, mode: M, id: str) -> None:
        self._mode: M = mode
        self.id = id

    def __repr__(self) -> str:
        return f"Session({self.id!r})"

    # Deciding and reporting.

    @operation
    async def decide(self, decision_id: Id | None = None, **offer: Unpack[Offer]) -> KindDecision:
        """Ask what to do. Its worst case stays reserved until it is reported or cancelled.

        Asking again with the same `decision_id` gives the same decision, with its `state` now.
        """
        id = new_id() if decision_id is None else as_text(decision_id, "decision_id")
        body, forecasts = _tables.offer(offer)
        response = await self._send("POST", "decisions", body={"decision_id": id, **body}, id=id)
        return cast(KindDecision, self._decided(response, forecasts))

    @spelled_out
    def sampler(
        self, *, report_after: float | None, refresh: float = 10.0, **offer: Unpack[Draws]
    ) -> Sampler[M]:
        """Draw a bandit's arms locally. Use it in a `with` block, or `start` and `close` it.

        A decision's totals are sent `report_after` seconds after its last draw, or by you if that
        is None. New weights come every `refresh` seconds. `count` is only the first decision's.
        """
        given, _ = _tables.offer({name: one for name, one in offer.items() if one is not None})
        return Sampler(self._mode, Plan.checked(self.id, given, refresh, report_after))

    @operation
    async def report(
        self, decision_id: Id, payoffs: Payoffs | None = None, **result: Unpack[Result]
    ) -> Settlement:
        """Report a decision by its id: `payoffs`, or its kind's field by name."""
        return await self._report("POST", decision_id, payoffs, result)

    @operation
    async def correct(
        self, decision_id: Id, payoffs: Payoffs, **result: Unpack[Correction]
    ) -> Settlement:
        """Replace one of a portfolio's latest 20 reports, and unlearn the false one."""
        return await self._report("PUT", decision_id, payoffs, result)

    @operation
    async def cancel(self, decision_id: Id) -> None:
        """Cancel a decision that was never acted on."""
        id = as_text(decision_id, "decision_id")
        await self._send("DELETE", "decisions", id, id=id)

    @operation
    async def decision(self, decision_id: Id) -> Decision[M]:
        """Look a decision up, with its `state` now and what was `reported` of it."""
        return await self._look_up(as_text(decision_id, "decision_id"))

    @operation
    async def decisions(
        self, state: DecisionState | None = None, *, limit: int | None = None
    ) -> list[Decision[M]]:
        """The decisions that the session remembers, oldest first: all, or those in one `state`."""
        url, query = path("sessions", self.id, "decisions"), {"state": state}
        return list(map(self._decision, await pages(self._mode, url, "decisions", query, limit)))

    # Many rounds at once.

    @operation
    async def play(
        self,
        rounds: Rounds,
        *,
        warm_start: bool = False,
        batch_id: Id | None = None,
        progress: Progress = False,
    ) -> BatchResult:
        """Decide and report each round in turn: mappings, or the rows of an array or DataFrame.

        It is all or nothing if the service takes it as one batch, and else is split. Repeating it
        with the same `batch_id` carries on where it stopped. `progress` is True to print how far
        it is, or a function that takes the rounds done and the total.
        """
        decisions, last = list[Proposal](), dict[str, Any]()

        def take(response: Any, length: int) -> None:
            rows = (
                response["decisions"]
                if "decisions" in response
                else _batches.as_rows(response["columns"], length * bool(response["columns"]))
            )
            decisions.extend(parse(Proposal, row) for row in rows)
            last.update(response)

        await self._play(await self._rounds(rounds), warm_start, batch_id, progress, take)
        if warnings := [one.warning for one in decisions if one.warning]:
            said = "session %s: %d rounds have a warning, and the first is: %s"
            log.warning(said, self.id, len(warnings), warnings[0])
        return parse(BatchResult, last, decisions=decisions)

    @operation
    async def warm_start(
        self, rounds: Rounds, *, batch_id: Id | None = None, progress: Progress = False
    ) -> None:
        """Learn from history, given as for `play`, and leave the ledger alone."""
        if read := await self._rounds(rounds):
            await self._play(read, True, batch_id, progress)

    # Reading.

    @operation
    async def status(self) -> KindStatus:
        """How it is doing against its baseline, how near its floor is, and any `advice`."""
        return await self._status("GET")

    @operation
    async def weights(self) -> Proposal:
        """What the next decision would be. It reserves nothing, so do not act on it."""
        return parse(Proposal, await self._send("GET", "weights"))

    @operation
    async def tree(self) -> dict[str, Any]:
        """Every node's state as JSON, children before parents."""
        return dict(await self._send("GET", "tree"))

    @operation
    async def history(self) -> dict[str, Any]:
        """Its advantage and weights over time, and its latest changes, as JSON."""
        return dict(await self._send("GET", "history"))

    @operation
    async def snapshot(self) -> dict[str, Any]:
        """The whole session as JSON, which `Client.import_session` takes."""
        return dict(await self._send("GET", "snapshot"))

    # Changing.

    @operation
    async def update(self, **changes: Unpack[Changes]) -> KindStatus:
        """Change its limits or fee, or pause it. What it has learned stays.

        A limit that is already passed, or that open decisions could pass, raises `ConflictError`.
        """
        return await self._status("PATCH", body=changes)

    @operation
    async def add_expert(self, name: str) -> KindStatus:
        """Add an expert, arm or asset. The floor and the baseline stay as they are."""
        return await self._status("PUT", "experts", name)

    @operation
    async def rename_expert(self, name: str, new_name: str) -> KindStatus:
        """Rename an expert, with all its history and holdings."""
        return await self._status("PATCH", "experts", name, body={"name": new_name})

    @operation
    async def retire_expert(self, name: str) -> KindStatus:
        """Take an expert out of later decisions. Open ones that name it still settle."""
        return await self._status("DELETE", "experts", name)

    @operation
    async def delete(self) -> None:
        """Remove the session, with its open decisions and its history."""
        await send(self._mode, "DELETE", path("sessions", self.id), removes=True)

    # Requests and responses.

    async def _send(self, method: str, *parts: str, body: Any = None, id: str | None = None) -> Any:
        return await send(self._mode, method, path("sessions", self.id, *parts), body, id=id)

    async def _status(self, method: str, *parts: str, body: Any = None) -> KindStatus:
        return cast(KindStatus, parse_status(await self._send(method, *parts, body=body)))

    async def _look_up(self, id: str) -> Decision[M]:
        return self._decision(await self._send("GET", "decisions", id))

    def _decision(self, response: Mapping[str, Any]) -> Decision[M]:
        kind = next((one for name, one in _BY_FIELD.items() if name in response), Decision)
        own = {"id": response["decision_id"], "reported": response.get("report")}
        return parse(kind, response, **own, session=self, _mode=self._mode)

    def _decided(self, response: dict[str, Any], forecasts: Forecasts | None) -> Decision[M]:
        if forecasts is not None:
            response["forecast"] = forecasts.blend(response["forecast"])
        decision = self._decision(response)
        if decision.state != "open":
            said = "session %s: decision %s is already %s, so do not act on it"
            log.warning(said, self.id, decision.id, decision.state)
        return decision

    async def _report(
        self, method: str, of: Decision[M] | Id, payoffs: Payoffs | None, result: Mapping[str, Any]
    ) -> Settlement:
        fields = result if payoffs is None else {"payoffs": payoffs, **result}
        if not isinstance(of, Decision) and _tables.is_positional(payoffs):
            of = await self._look_up(as_text(of, "decision_id"))
        if isinstance(of, Decision):
            id, body = of.id, of._body(fields)
        else:
            id, body = as_text(of, "decision_id"), _tables.report(fields)
        return self._settled(await self._send(method, "decisions", id, "report", body=body, id=id))

    def _settled(self, response: Mapping[str, Any]) -> Settlement:
        settlement = parse(Settlement, response)
        if settlement.warning:
            log.warning("session %s: %s", self.id, settlement.warning)
        return settlement

    async def _rounds(self, rounds: Any) -> list[Any] | Columns:
        if is_table(rounds) or (is_array(rounds) and not _tables.holds_mappings(rounds)):
            return _tables.rounds(rounds, await self._status("GET"))
        return [_tables.one_round(one) for one in rounds]

    async def _play(
        self,
        rounds: list[Any] | Columns,
        warm: bool,
        batch_id: Id | None,
        progress: Progress,
        take: Callable[[Any, int], None] | None = None,
    ) -> None:
        id = new_id() if batch_id is None else as_text(batch_id, "batch_id")
        url = path("sessions", self.id, "rounds")
        await _batches.play(self._mode, url, rounds, id, warm, progress, take)


if TYPE_CHECKING:

    class BanditSession(Session[M, Decision[M], BanditStatus]):
        """A session whose decision is an arm or, with a `count`, weights to draw by."""

        @overload  # type: ignore[override]
        def decide(
            self: "BanditSession[Sync]", decision_id: Id | None = None, **offer: Unpack[Arms]
        ) -> BanditDecision[Sync]: ...
        @overload
        def decide(
            self: "BanditSession[Sync]",
            decision_id: Id | None = None,
            *,
            count: int,
            **offer: Unpack[Arms],
        ) -> CountedDecision[Sync]: ...
        @overload
        def decide(
            self: "BanditSession[Async]", decision_id: Id | None = None, **offer: Unpack[Arms]
        ) -> Coroutine[Any, Any, BanditDecision[Async]]: ...
        @overload
        def decide(
            self: "BanditSession[Async]",
            decision_id: Id | None = None,
            *,
            count: int,
            **offer: Unpack[Arms],
        ) -> Coroutine[Any, Any, CountedDecision[Async]]: ...
        def decide(self, decision_id: Id | None = None, **offer: Any) -> Any:
            """Ask which arm to play or, with a `count`, for weights to draw that many by."""

else:
    BanditSession = Session
