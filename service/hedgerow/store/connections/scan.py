"""Finding every session of every tenant, even while a Cluster moves keys between its nodes.

A scan of one node after another can miss a key that moves the other way. So it only finds the
tenants and a first list, to which each tenant's directory adds the rest.
"""

import asyncio
import os

from redis.exceptions import RedisError

from hedgerow.errors import UnavailableError
from hedgerow.store.formats.keys import Address, owner
from hedgerow.store.sessions import Sessions

AT_ONCE = 1000


async def scan(sessions: Sessions) -> set[Address]:
    """The owners of the lasting keys on every primary. A directory's has no session id."""
    scripts, found = sessions.scripts, set[Address]()
    try:
        for node in await scripts.topology.primaries():
            cursor = None
            while cursor != 0:
                async with asyncio.timeout(scripts.config.timeout):
                    cursor, keys = await node.scan(cursor or 0, sessions.keys.lasting, AT_ONCE)
                found.update(owner(os.fsdecode(key)) for key in keys)
    except (RedisError, OSError) as error:
        raise UnavailableError(scripts.failed(error)) from None
    return found


async def listed(sessions: Sessions, tenant: str) -> set[Address]:
    ids: list[str] = []
    while page := await sessions.directory.page(tenant, ids[-1] if ids else None, AT_ONCE):
        ids += page
    return {(tenant, id_) for id_ in ids}
