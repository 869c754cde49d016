"""What an operator can set. Each field is a flag of `hedgerow serve` and a HEDGEROW_* variable."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hedgerow.errors import LimitError

DEFAULT_TENANT = "default"
TENANT_PATTERN = r"^[A-Za-z0-9_.-]{1,64}$"
# With no brace or wildcard, one prefix's keys never match another's pattern, nor change slot.
KEY_PREFIX_PATTERN = r"^[A-Za-z0-9_.:-]{1,64}$"


def _limit(default: int, about: str, most: int | None = None) -> Any:
    return field(default=default, metadata={"help": about, "most": most})


@dataclass(frozen=True)
class Limits:
    max_body_bytes: int = _limit(8 << 20, "Bytes in a request's body.")
    max_snapshot_bytes: int = _limit(256 << 20, "Bytes in an imported snapshot.")
    max_nesting: int = _limit(100, "Levels of nesting in a request's JSON.", most=190)
    max_experts: int = _limit(2_000, "Experts in a session.")
    max_tree_nodes: int = _limit(50_000, "Nodes in a session's tree.")
    max_batch_rounds: int = _limit(10_000, "Rounds in a batch.")
    max_batch_cells: int = _limit(2_000_000, "Rounds × experts × dimensions in a batch.")
    max_bulk_items: int = _limit(5_000, "Items in a bulk request.")
    max_bulk_cells: int = _limit(
        12_000_000, "Experts × dimensions, summed over a bulk request's decisions."
    )
    max_open_decisions: int = _limit(200_000, "Open decisions in a session.")
    max_sessions: int = _limit(2_000_000, "Sessions of a tenant.")
    max_request_rate: int = _limit(50_000, "Requests a second from a tenant.")
    receipt_seconds: int = _limit(86_400, "How long a settled request is safe to repeat.")
    max_receipt_seconds: int = _limit(3660 * 86_400, "A session's own receipt_seconds.")

    def check(self, name: str, count: int, field: str) -> None:
        """Refuse a request in which `field` takes the limit `name` to `count`."""
        limit = getattr(self, name)
        if count > limit:
            fix = f"{count:,} is past this service's limit of {limit:,} ({flag(name)})"
            raise LimitError(fix, field=field)

    def check_receipt_seconds(self, seconds: object) -> None:
        if isinstance(seconds, int):
            self.check("max_receipt_seconds", seconds, "receipt_seconds")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass(frozen=True)
class StoreConfig:
    url: str = field(repr=False)  # it may hold a password
    min_replicas: int = 0
    timeout: float = 3.0
    key_prefix: str = "hedgerow"
    exit_note: Path | None = None  # where the embedded store's supervisor says why it stopped


@dataclass(frozen=True)
class Config:
    store: StoreConfig
    limits: Limits = Limits()
    api_keys: dict[str, str] = field(default_factory=dict, repr=False)  # each key's tenant
    local_only: bool = True
    log_level: str = "info"
    keep_alive: int = 75  # seconds; longer than most proxies', so that they close first
