"""Asking a real store what /readyz asks it, without starting a service each time."""

import asyncio

from hedgerow.config import StoreConfig
from hedgerow.errors import UnavailableError
from hedgerow.store.connections import health
from hedgerow.store.connections.scripts import Scripts


def on_store(url, job, **settings):
    async def run():
        scripts = Scripts(StoreConfig(url, **settings))
        try:
            return await job(scripts)
        finally:
            await scripts.topology.close()

    return asyncio.run(run())


def fault(url, **settings):
    """Why the store is not ready, or None."""
    try:
        return on_store(url, health.check_ready, **settings)
    except UnavailableError as error:
        return str(error)
