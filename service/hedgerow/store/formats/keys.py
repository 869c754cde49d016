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
    P:{T:S}:turns     list    workers waiting to write              under a second, mostly
    P:{T:S}:open:X    hash    an import's `open`, as it uploads,    ten minutes at most
                              and likewise `due:X` and `rosters:X`
    P:{T}:sessions    zset    session ids, in order                 until deleted
    P:{T}:rate:N      string  requests in the second N              two seconds
    P:{N}:probe:*             what /readyz writes                   within one script
"""

from dataclasses import dataclass

Address = tuple[str, str]  # tenant and session id

_PARTS = ("state", "open", "due", "rosters", "receipts", "ages", "turns")


@dataclass(frozen=True)
class Keys:
    prefix: str

    def session(self, tenant: str, session_id: str) -> list[str]:
        """A session's keys, in the order in which the scripts take them."""
        start = f"{self.prefix}:{{{tenant}:{session_id}}}:"
        return [start + part for part in _PARTS]

    def staged(self, tenant: str, session_id: str, upload: str) -> list[str]:
        return [f"{key}:{upload}" for key in self.session(tenant, session_id)[1:4]]

    def directory(self, tenant: str) -> str:
        return f"{self.prefix}:{{{tenant}}}:sessions"

    def rate(self, tenant: str, second: int) -> str:
        return f"{self.prefix}:{{{tenant}}}:rate:{second}"

    @property
    def lasting(self) -> str:
        """A pattern for every session's `state` and every tenant's `sessions`."""
        return f"{self.prefix}:{{*}}:s*"


def owner(key: str) -> Address:
    """The tenant in a key, and the session id, which is empty in a tenant's own keys."""
    tenant, _, session_id = key[key.index("{") + 1 : key.index("}")].partition(":")
    return tenant, session_id


def batch_receipt(batch_id: str) -> str:
    return f"batch/{batch_id}"  # no decision id has a slash
