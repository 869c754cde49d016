"""Each worker's watch on the store, which may be started late, replaced or set up again."""

import asyncio
import logging
from contextlib import suppress

from redis.exceptions import RedisError

from hedgerow import metrics
from hedgerow.store.connections.errors import diagnose
from hedgerow.store.connections.nodes import cancel_all
from hedgerow.store.connections.risks import Inspector, Risk
from hedgerow.store.connections.scripts import Scripts
from hedgerow.store.formats.keys import Keys
from hedgerow.store.sweeper import Sweeper

log = logging.getLogger(__name__)

CALM_SECONDS, ALERT_SECONDS = 5.0, 0.5  # between looks, the latter while it is unreachable
UNREACHABLE = "unreachable"


class Monitor:
    def __init__(self, scripts: Scripts, keys: Keys) -> None:
        self._scripts, self._inspector = scripts, Inspector(scripts)
        self._sweeper = Sweeper(keys, scripts.config.timeout)
        self._watch: asyncio.Task[None] | None = None
        self._look: asyncio.Task[None] | None = None
        self.risks: dict[str, Risk] = {}  # by code, as last seen

    async def start(self) -> None:
        await self.refresh()
        self._watch = asyncio.create_task(self._keep_watch())

    async def close(self) -> None:
        await cancel_all(task for task in (self._watch, self._look) if task)

    async def refresh(self) -> None:
        """All who ask at the same time share one look."""
        if self._look is None or self._look.done():
            self._look = asyncio.create_task(self._inspect())
        await asyncio.shield(self._look)

    async def _inspect(self) -> None:
        try:
            found = {risk.code: risk for risk in await self._inspector.risks()}
        except (RedisError, OSError) as error:
            cause = (
                f"{diagnose(error, self._scripts.config)}; until that is fixed, requests get 503"
            )
            found = self.risks | {UNREACHABLE: Risk(UNREACHABLE, cause)}
        for code, risk in found.items():
            if self.risks.get(code) != risk:
                log.warning(risk.detail, extra={"fields": {"code": code}})
        self.risks = found

    async def _keep_watch(self) -> None:
        while True:
            await asyncio.sleep(ALERT_SECONDS if UNREACHABLE in self.risks else CALM_SECONDS)
            try:
                metrics.keep_folder()
                await self.refresh()
                with suppress(RedisError, OSError):  # the next look says why
                    for node in await self._scripts.topology.primaries():
                        await self._sweeper.step(node)
            except Exception:
                log.exception("the watch on the store failed, and will try again")
