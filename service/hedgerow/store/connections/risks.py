"""The ways in which a store, as it is set up, could lose what it has acknowledged."""

import asyncio
from contextlib import suppress
from typing import Any, NamedTuple

from redis.asyncio import Redis
from redis.exceptions import ResponseError

from hedgerow.store.connections.scripts import Scripts

OLDEST_VERSION = 7
# Every command that a script runs, with a count of arguments that it takes.
COMMANDS = {
    **dict.fromkeys(("EXISTS", "HGETALL", "HKEYS", "HLEN", "LPOP", "PERSIST", "TTL"), 1),
    **dict.fromkeys(("UNLINK", "ZCARD"), 1),
    **dict.fromkeys(("EXPIRE", "HDEL", "HEXISTS", "HGET", "HMGET", "HSCAN", "HSTRLEN"), 2),
    **dict.fromkeys(("INCRBY", "LINDEX", "LPOS", "PEXPIRE", "RENAME", "RPUSH"), 2),
    **dict.fromkeys(("ZREM", "ZSCORE"), 2),
    **dict.fromkeys(("HINCRBY", "HSET", "ZADD", "ZCOUNT", "ZRANGE", "ZRANGEBYLEX"), 3),
    **dict.fromkeys(("ZRANGEBYSCORE", "ZREMRANGEBYRANK", "ZREVRANGE", "ZREVRANGEBYSCORE"), 3),
}
# It runs none of them. Before version 7 a store cannot be asked, and gets a warning anyway.
_MISSING = """
local key, missing = ARGV[1], {}
for k = 2, redis.acl_check_cmd and #ARGV or 0, 2 do
  local known, allowed = pcall(
    redis.acl_check_cmd, ARGV[k], unpack({key, key, key}, 1, tonumber(ARGV[k + 1])))
  if not (known and allowed) then missing[#missing + 1] = ARGV[k] end
end
return missing
"""


class Risk(NamedTuple):
    code: str  # stable, for programs
    detail: str


class Inspector:
    def __init__(self, scripts: Scripts) -> None:
        self._scripts = scripts
        self._runs: dict[Redis, str] = {}  # each primary's first run id, which a restart changes

    async def risks(self) -> list[Risk]:
        """Fails with a RedisError or an OSError."""
        async with asyncio.timeout(self._scripts.config.timeout):
            nodes = await self._scripts.topology.primaries()
            found = await asyncio.gather(*map(self._of_node, nodes))
        return list({risk.code: risk for risks in found for risk in risks}.values())

    async def _of_node(self, node: Redis) -> list[Risk]:
        found = await self._missing_commands(node)
        try:
            info = await node.info()
        except ResponseError:
            fix = "maxmemory-policy noeviction, appendonly yes and appendfsync always"
            detail = f"the store does not allow INFO, so check for yourself that it has {fix}"
            return [*found, Risk("no_info", detail)]
        return [*found, *of_version(info), *_of_eviction(info), *await self._of_disk(node, info)]

    async def _missing_commands(self, node: Any) -> list[Risk]:
        key = f"{self._scripts.config.key_prefix}:{{0}}:probe"
        arguments = [part for command in COMMANDS.items() for part in command]
        try:
            missing = [name.decode() for name in await node.eval(_MISSING, 0, key, *arguments)]
        except ResponseError as error:
            is_forbidden = "NoPermission" in type(error).__name__ or "unknown command" in str(error)
            missing = ["EVAL"] if is_forbidden else []
        if not missing:
            return []
        detail = (
            f"the store lacks or forbids {', '.join(sorted(missing))}; a request that cannot do "
            "without gets 503 and changes nothing. Allow the commands in the manual's ACL"
        )
        return [Risk("missing_commands", detail)]

    async def _of_disk(self, node: Redis, info: dict[str, Any]) -> list[Risk]:
        run = str(info.get("run_id"))
        has_restarted = self._runs.setdefault(node, run) != run
        if not info.get("aof_enabled"):
            detail = (
                "the store keeps no log on disk, so a restart loses every write since its last "
                "snapshot, if it takes any; set appendonly yes"
            )
            lost = "the store has restarted with no log on disk, so sessions or writes may be lost"
            return [Risk("no_log", detail), *[Risk("restarted", lost)] * has_restarted]
        with suppress(ResponseError):  # hosted stores often forbid CONFIG
            if (await node.config_get("appendfsync")).get("appendfsync", "always") != "always":
                detail = "a power cut can lose the last writes; set appendfsync always"
                return [Risk("fsync", detail)]
        return []


def of_version(info: dict[str, Any]) -> list[Risk]:
    version = str(info.get("redis_version", OLDEST_VERSION))
    major = version.partition(".")[0]
    if not major.isdigit() or int(major) >= OLDEST_VERSION:
        return []
    detail = f"the store is Redis {version}, which is not tested; use {OLDEST_VERSION} or later"
    return [Risk("old_version", detail)]


def _of_eviction(info: dict[str, Any]) -> list[Risk]:
    policy = str(info.get("maxmemory_policy", "noeviction"))
    if policy == "noeviction":
        return []
    harm = "which can fail an import" if policy.startswith("volatile") else "sessions among them"
    found = [
        Risk(
            "evicts",
            f"the store may evict keys ({policy}), {harm}; set maxmemory-policy noeviction",
        )
    ]
    if info.get("evicted_keys") and not policy.startswith("volatile"):
        detail = "the store has evicted keys, so sessions may be lost; compare with a backup"
        found.append(Risk("evicted", detail))
    return found
