"""Every key, what it holds, and how long it lives.

Each starts with the key prefix, P. A session's keys share the hash tag {tenant:session}, which
puts them in one Cluster slot. No part can hold a brace, and a tenant cannot hold a colon, so no id
reaches the keys of another tenant or prefix.

    P:{T:S}:state     hash    version, and the codec's fields       until deleted
    P:{T:S}:open      hash    decision id -> record                 until it is settled
    P:{T:S}:due       zset    decision id, by deadline              until it is settled
    P:{T:S}:rosters   hash    former names, and how many use them   while an open decision does
    P:{T:S}:receipts  hash    id -> answers, or former names        receipt_seconds
    P:{T:S}:ages      zset    the same ids, by when they lapse      receipt_seconds
    P:{T:S}:order     zset    all those ids, by state and number    as they do
    P:{T:S}:turns     list    workers waiting to write              under a second, mostly
    P:{T:S}:open:X    hash    an import's `open`, as it uploads,    ten minutes at most
                              and likewise its other records
    P:{T}:sessions    zset    session ids, in order                 until deleted
    P:{T}:pending     zset    those being created or deleted        until that is done
    P:{T}:lost        zset    what the store has lost, by when      the latest thousand
    P:{T}:rate:N      string  requests in the second N              two seconds
    P:{N}:probe:*             what /readyz writes                   within one script

No key that exactly-once depends on has a time to live, so `volatile-*` policies evict none.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

Address = tuple[str, str]  # tenant and session id


class SessionKeys(NamedTuple):
    """In the order in which the scripts take them."""

    state: str
    open: str
    due: str
    rosters: str
    receipts: str
    ages: str
    turns: str
    order: str


@dataclass(frozen=True)
class Keys:
    prefix: str

    def session(self, tenant: str, session_id: str) -> SessionKeys:
        return _session_keys(self.prefix, tenant, session_id)

    def staged(self, tenant: str, session_id: str, upload: str) -> list[str]:
        keys = self.session(tenant, session_id)
        return [f"{key}:{upload}" for key in keys if key not in (keys.state, keys.turns)]

    def directory(self, tenant: str) -> list[str]:
        return [f"{self.prefix}:{{{tenant}}}:{part}" for part in ("sessions", "pending", "lost")]

    def rate(self, tenant: str, second: int) -> str:
        return f"{self.prefix}:{{{tenant}}}:rate:{second}"

    @property
    def lasting(self) -> str:
        """A pattern for every session's `state` and every tenant's `sessions`."""
        return f"{self.prefix}:{{*}}:s*"

    @property
    def all_ages(self) -> str:
        return f"{self.prefix}:{{*}}:ages"


@lru_cache(4096)
def _session_keys(prefix: str, tenant: str, session_id: str) -> SessionKeys:
    start = f"{prefix}:{{{tenant}:{session_id}}}:"
    return SessionKeys._make([start + part for part in SessionKeys._fields])


def owner(key: str) -> Address:
    """The tenant in a key, and the session id, which is empty in a tenant's own keys."""
    tenant, _, session_id = key[key.index("{") + 1 : key.index("}")].partition(":")
    return tenant, session_id


def batch_receipt(batch_id: str) -> str:
    return f"batch/{batch_id}"  # no decision id has a slash
