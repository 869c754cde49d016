"""The kinds of session, each behind the `Session` interface."""

from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter

from hedgerow.kinds.bandit import BanditSession, BanditSettings
from hedgerow.kinds.bit import BitSession, BitSettings
from hedgerow.kinds.convex import ConvexSession, ConvexSettings
from hedgerow.kinds.experts import ExpertsSession, ExpertsSettings
from hedgerow.kinds.forecast import ForecastSession, ForecastSettings
from hedgerow.kinds.portfolio import PortfolioSession, PortfolioSettings
from hedgerow.sessions.base import AnySession
from hedgerow.sessions.fields import validated
from hedgerow.sessions.settings import Settings
from hedgerow.sessions.state import State

__all__ = ["KINDS", "AnySession", "AnySettings", "open_session", "parse_settings"]

AnySettings = Annotated[
    BitSettings
    | ExpertsSettings
    | ForecastSettings
    | BanditSettings
    | ConvexSettings
    | PortfolioSettings,
    Field(discriminator="kind"),
]
KINDS: dict[str, type[AnySession]] = {
    "bit": BitSession,
    "experts": ExpertsSession,
    "forecast": ForecastSession,
    "bandit": BanditSession,
    "convex": ConvexSession,
    "portfolio": PortfolioSession,
}

_settings: TypeAdapter[Settings] = TypeAdapter(AnySettings, config=ConfigDict(defer_build=True))


def parse_settings(fields: Any) -> Settings:
    return validated(_settings.validate_python, fields, tags=KINDS)


def open_session(settings: Settings, state: State | None = None) -> AnySession:
    return KINDS[settings.kind](settings, state)
