"""The Python SDK for Hedgerow.

with Client() as client:
    session = client.create_session(
        experts=["current", "new"], baseline="current", payoff_range=(0, 1), max_loss=5
    )
    d = session.decide()
    d.report({"current": 0.2, "new": 0.9})
"""

from hedgerow_client._client import AsyncClient, Client
from hedgerow_client._errors import (
    APIError,
    AuthError,
    ConflictError,
    ExpiredError,
    HedgerowError,
    InvalidRequestError,
    LimitError,
    NotFoundError,
    UnavailableError,
)
from hedgerow_client._modes import Async, Sync
from hedgerow_client._responses import BatchResult, Proposal, Settlement, Status, Summary
from hedgerow_client._sampler import Draw, Sampler
from hedgerow_client._session import Decision, Session

__all__ = [
    "APIError",
    "Async",
    "AsyncClient",
    "AuthError",
    "BatchResult",
    "Client",
    "ConflictError",
    "Decision",
    "Draw",
    "ExpiredError",
    "HedgerowError",
    "InvalidRequestError",
    "LimitError",
    "NotFoundError",
    "Proposal",
    "Sampler",
    "Session",
    "Settlement",
    "Status",
    "Summary",
    "Sync",
    "UnavailableError",
]
