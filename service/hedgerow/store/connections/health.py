"""Whether the store takes writes, found by making one."""

import asyncio
from typing import cast
from weakref import WeakKeyDictionary

from redis.exceptions import AskError, RedisError, TryAgainError

from hedgerow.errors import UnavailableError
from hedgerow.store.connections.nodes import cancel_all
from hedgerow.store.connections.scripts import Script, Scripts

# It uses the commands that a decision and its report use, so that an ACL treats it alike, and it
# leaves nothing behind. It fills a disk block, as a full disk may have room in the log's last one.
_PROBE = Script("""
local hash, zset = unpack(KEYS)
redis.call('HSET', hash, 'probe', string.rep(' ', 4096))  -- a full store checks only the first
redis.call('EXPIRE', hash, 60)
redis.call('HGET', hash, 'none')
redis.call('HMGET', hash, 'none')
redis.call('HEXISTS', hash, 'probe')
redis.call('HLEN', hash)
redis.call('HKEYS', hash)
redis.call('HDEL', hash, 'probe')
redis.call('HGETALL', hash)
redis.call('LINDEX', hash, 0)
redis.call('ZADD', zset, 0, 'probe')
redis.call('ZRANGEBYSCORE', zset, 0, 0)
redis.call('ZCARD', zset)
redis.call('ZSCORE', zset, 'probe')
redis.call('ZREM', zset, 'probe')
return redis.call('EXISTS', hash)
""")
_LOOK = Script("return redis.call('EXISTS', KEYS[1])")
GATHER_SECONDS = 0.02  # before a probe, so that a flood of questions makes few writes
EXIT_SECONDS = 0.1  # for the embedded store's supervisor to note why it stopped

_probes: WeakKeyDictionary[Scripts, asyncio.Task[str | None]] = WeakKeyDictionary()


async def check_ready(scripts: Scripts) -> None:
    """Anyone may ask, so all who ask at the same time share one write."""
    if scripts not in _probes or _probes[scripts].done():
        _probes[scripts] = asyncio.create_task(_find_fault(scripts))
    if fault := await asyncio.shield(_probes[scripts]):
        raise UnavailableError(fault)


async def _find_fault(scripts: Scripts) -> str | None:
    await asyncio.sleep(GATHER_SECONDS)
    try:
        async with asyncio.timeout(scripts.config.timeout):
            tags = await scripts.topology.hash_tags()
            scripts.topology.check_coverage()
            replies = await asyncio.gather(*(_probe(scripts, tag) for tag in tags))
    except (RedisError, OSError) as error:
        return scripts.failed(error)
    for reply in replies:
        # That the probe's own slot is on the move says nothing of the others.
        if isinstance(reply, Exception) and type(reply) not in (AskError, TryAgainError):
            if scripts.config.exit_note:
                await asyncio.sleep(EXIT_SECONDS)
            return scripts.failed(reply)
    return None


async def _probe(scripts: Scripts, tag: str) -> object:
    return await scripts.attempt(_PROBE, _keys(scripts, tag))


def _keys(scripts: Scripts, tag: str) -> list[str]:
    start = f"{scripts.config.key_prefix}:{{{tag}}}:probe"
    return [f"{start}:hash", f"{start}:zset"]


async def check_reachable(scripts: Scripts) -> None:
    """Some primary runs a script that only reads, as it does on a full store."""
    asking: list[asyncio.Task[object]] = []
    try:
        async with asyncio.timeout(scripts.config.timeout):
            for tag in await scripts.topology.hash_tags():
                asking.append(asyncio.create_task(scripts.attempt(_LOOK, _keys(scripts, tag))))
            for asked in asyncio.as_completed(asking):
                if not isinstance(failure := await asked, Exception):
                    return
            raise UnavailableError(scripts.failed(cast("Exception", failure)))
    except (RedisError, OSError) as error:
        raise UnavailableError(scripts.failed(error)) from None
    finally:
        await cancel_all(asking)
