"""Compile everything, or load it from the cache, so that no request has to."""

from typing import Any

from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.sessions import views
from hedgerow.sessions.messages import Offer, Report, Round
from hedgerow.sessions.roster import RosterSession

_TWO = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1}
_PAYOFFS: dict[str, Any] = {"payoffs": {"a": 0, "b": 1}}
_CONTEXT: dict[str, Any] = {"context": {"a": 1.0}}
_TOURS: list[tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = [
    ({"kind": "experts", "turnover_fee": 0.01, **_TWO}, _PAYOFFS, _PAYOFFS),
    ({"kind": "portfolio", **_TWO, "max_loss": 0.5}, _PAYOFFS, _PAYOFFS),
    ({"kind": "bandit", **_TWO}, {"reward": 1}, _PAYOFFS),
    ({"kind": "bandit", "rule": "paper", "horizon": 10, **_TWO}, {"reward": 1}, _PAYOFFS),
    (
        {"kind": "bit", "rule": "paper", "horizon": 10, "max_loss": 1, "programs": True},
        {"outcome": 1},
        {"outcome": 1},
    ),
]


def warm_up() -> None:
    for settings, report, round_ in _TOURS:
        session = open_session(parse_settings(settings))
        session.cancel(session.decide(Offer()))
        session.expire(session.decide(Offer()))
        decision = session.decide(Offer())
        session.worst_case(decision)
        session.audit([decision])
        session.report(decision, Report(**report))
        session.play([Round(**round_)])
        if settings["kind"] == "bandit" and "rule" not in settings:
            _tour_bandit(session)
        views.status(session)
        if isinstance(session, RosterSession):
            session.retire("b")


def _tour_bandit(session: AnySession) -> None:
    session.play([Round(action="a", reward=1)], warm_start=True)
    session.report(session.decide(Offer(**_CONTEXT)), Report(reward=1))
    session.report(session.decide(Offer(count=1)), Report(totals={}))
    session.play([Round(**_CONTEXT, **_PAYOFFS)])
