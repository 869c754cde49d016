"""Whether the store takes writes, found by making one, and whether it will keep them."""

import asyncio
from contextlib import suppress
from weakref import WeakKeyDictionary

from redis.asyncio import Redis
from redis.exceptions import AskError, RedisError, ResponseError, TryAgainError

from hedgerow.errors import UnavailableError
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
redis.call('HDEL', hash, 'probe')
redis.call('LINDEX', hash, 0)
redis.call('ZADD', zset, 0, 'probe')
redis.call('ZRANGEBYSCORE', zset, 0, 0)
redis.call('ZREM', zset, 'probe')
return redis.call('EXISTS', hash)
""")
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
    start = f"{scripts.config.key_prefix}:{{{tag}}}:probe"
    return await scripts.attempt(_PROBE, [f"{start}:hash", f"{start}:zset"])


async def warnings(scripts: Scripts) -> list[str]:
    """The ways in which the store's settings could lose what it has acknowledged."""
    try:
        async with asyncio.timeout(scripts.config.timeout):
            nodes = await scripts.topology.primaries()
            found = await asyncio.gather(*map(_risks, nodes))
    except (RedisError, OSError) as error:
        raise UnavailableError(scripts.failed(error)) from None
    return list(dict.fromkeys(risk for risks in found for risk in risks))


async def _risks(node: Redis) -> list[str]:
    try:
        info = await node.info()
    except ResponseError:
        return [
            "the store does not allow INFO, so check for yourself that it has "
            "maxmemory-policy noeviction, appendonly yes and appendfsync always"
        ]
    found = []
    if (policy := info.get("maxmemory_policy", "noeviction")) != "noeviction":
        found.append(f"the store may evict keys ({policy}); set maxmemory-policy noeviction")
    if not info.get("aof_enabled"):
        found.append(
            "the store keeps no log on disk, so a restart loses every write since its last "
            "snapshot, if it takes any; set appendonly yes"
        )
        return found
    with suppress(ResponseError):  # hosted stores often forbid CONFIG
        if (await node.config_get("appendfsync")).get("appendfsync", "always") != "always":
            found.append("a power cut can lose the last writes; set appendfsync always")
    return found
