"""The kinds of session, each behind the `Session` interface. A new kind is one entry here."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter

from hedgerow.kinds.bandit import BanditSession
from hedgerow.kinds.bit import BitSession
from hedgerow.kinds.convex import ConvexSession
from hedgerow.kinds.experts import ExpertsSession
from hedgerow.kinds.forecast import ForecastSession
from hedgerow.kinds.portfolio import PortfolioSession
from hedgerow.kinds.ranking import RankingSession
from hedgerow.sessions.base import AnySession
from hedgerow.sessions.fields import Input, validated
from hedgerow.sessions.merging import merged
from hedgerow.sessions.settings import Settings
from hedgerow.sessions.state import State

__all__ = [
    "KINDS",
    "AnySession",
    "AnySettings",
    "Offer",
    "Report",
    "Round",
    "open_session",
    "parse_settings",
]

KINDS: dict[str, type[AnySession]] = {
    "bit": BitSession,
    "experts": ExpertsSession,
    "forecast": ForecastSession,
    "bandit": BanditSession,
    "convex": ConvexSession,
    "portfolio": PortfolioSession,
    "ranking": RankingSession,
}

if TYPE_CHECKING:
    AnySettings = Settings

    class _OfAnyKind(Input):
        def __getattr__(self, field: str) -> Any: ...

    class Offer(_OfAnyKind):
        def __init__(self, **fields: Any) -> None: ...

    class Report(_OfAnyKind):
        def __init__(self, **fields: Any) -> None: ...

    class Round(_OfAnyKind):
        def __init__(self, **fields: Any) -> None: ...

else:
    _messages = [kind.messages for kind in KINDS.values()]
    AnySettings = Annotated[
        reduce(or_, (one.settings for one in _messages)), Field(discriminator="kind")
    ]
    # What a route reads before it knows the session's kind.
    Offer = merged("Offer", [one.offer for one in _messages])
    Report = merged("Report", [one.report for one in _messages])
    Round = merged("Round", [one.round for one in _messages])

_settings: TypeAdapter[Settings] = TypeAdapter(AnySettings, config=ConfigDict(defer_build=True))


def parse_settings(fields: Any) -> Settings:
    return validated(_settings.validate_python, fields, tags=KINDS)


def open_session(settings: Settings, state: State | None = None) -> AnySession:
    return KINDS[settings.kind](settings, state)
