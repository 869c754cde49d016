"""A primary that Sentinels watch over, followed through each failover.

In a planned failover the old primary stays up, and for ten seconds confirms writes that will be
thrown away. So every Sentinel is listened to. The one in charge announces a failover a moment
before it promotes a replica, and from then calls wait until it names the new primary.
redis-py's own Sentinel client goes on writing to the old one, and loses those writes.
"""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import RedisError, ResponseError

from hedgerow.store.connections.nodes import Address, Topology, cancel_all

EVENTS = ("+try-failover", "+elected-leader", "+switch-master")
CALM_SECONDS = 1.0  # between questions, in case an event was missed
ALERT_SECONDS = 0.05  # during a failover, or if a Sentinel's ACL forbids listening
RETRY_SECONDS = 0.25

_PROMOTING = ("select_slave", "send_slaveof_noone", "wait_promotion")
_PROMOTED = ("reconf_slaves", "update_config")


class _View(NamedTuple):
    """What one Sentinel says."""

    epoch: int  # each failover raises it
    primary: Address | None  # None while it promotes a replica
    failing_over: bool


class Sentinels(Topology):
    def __init__(
        self, sentinels: list[Redis], service: str, options: dict[str, Any], timeout: float
    ) -> None:
        super().__init__(options, timeout)
        self._sentinels, self._service = sentinels, service
        self._views: dict[Redis, _View | Exception] = {}
        self._primary: Redis | None = None
        self._news = asyncio.Event()
        self._watchers: list[asyncio.Task[None]] = []

    def known_primary(self, key: str) -> Redis | None:
        return self._primary

    async def primary(self, key: str) -> Redis:
        if not self._watchers:
            self._watchers = [asyncio.create_task(self._watch(one)) for one in self._sentinels]
        async with asyncio.timeout(self.timeout):
            while self._primary is None:
                failures = [one for one in self._views.values() if isinstance(one, Exception)]
                if len(failures) == len(self._sentinels):
                    raise failures[0].with_traceback(None)
                self._news.clear()
                await self._news.wait()
        return self._primary

    def deposed(self, node: Redis) -> bool:
        return node is not self._primary

    def doubt(self, cut_off: Redis | None = None) -> None:
        """With no Sentinel in reach the last primary is kept, but only for as long as it works."""
        if not any(isinstance(view, _View) for view in self._views.values()):
            self._primary = None

    def _note(self, sentinel: Redis, news: _View | Exception) -> None:
        self._views[sentinel] = news
        if views := [view for view in self._views.values() if isinstance(view, _View)]:
            latest = max(views, key=lambda view: (view.epoch, view.primary is None))
            self._primary = self._node(latest.primary) if latest.primary else None
        self._news.set()

    async def _watch(self, sentinel: Redis) -> None:
        while True:
            try:
                await self._follow(sentinel)
            except (RedisError, OSError) as error:
                self._note(sentinel, error)
            await asyncio.sleep(RETRY_SECONDS)

    async def _follow(self, sentinel: Redis) -> None:
        """An event is only a reason to stop and ask, so none that is lost or late can mislead."""
        pool: Any = sentinel.connection_pool
        async with asyncio.timeout(self.timeout):
            events, listening = await pool.get_connection(), False
        try:
            with suppress(ResponseError):
                async with asyncio.timeout(self.timeout):
                    await events.send_command("SUBSCRIBE", *EVENTS)
                    listening = bool([await events.read_response() for _ in EVENTS])
            while True:
                async with asyncio.timeout(self.timeout):
                    view = await self._ask(sentinel)
                self._note(sentinel, view)
                calm = listening and not view.failing_over
                event = await events.read_response(timeout=CALM_SECONDS if calm else ALERT_SECONDS)
                # The start of a failover reads "master NAME ...", and its end "NAME ...".
                if event and event[-1].split()[:2] == [b"master", self._service.encode()]:
                    self._note(sentinel, view._replace(primary=None))  # until it has answered
        finally:
            await events.disconnect(nowait=True)
            await pool.release(events)

    async def _ask(self, sentinel: Any) -> _View:
        state = (await sentinel.sentinel_masters()).get(self._service)
        if state is None:
            raise RedisError(f"Sentinel watches no service called {self._service!r}")
        step, primary = state.get("failover-state"), (state["ip"], state["port"])
        if step in _PROMOTED:  # its list keeps the old address until every replica has turned
            host, port = await sentinel.execute_command(
                "SENTINEL", "GET-MASTER-ADDR-BY-NAME", self._service
            )
            return _View(state["config-epoch"], (host.decode(), int(port)), True)
        # An election may come to nothing, but an operator's order needs none.
        promoting = step in _PROMOTING or "force_failover" in state["flags"]
        return _View(state["config-epoch"], None if promoting else primary, step is not None)

    def clients(self) -> list[Redis]:
        return [*self._sentinels, *super().clients()]

    async def close(self) -> None:
        await cancel_all(self._watchers)
        await super().close()
