"""Compile everything, or load it from the cache, so that no request has to."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hedgerow.kinds import AnySession, open_session, parse_settings
from hedgerow.learning import machine_code
from hedgerow.sessions import views
from hedgerow.sessions.messages import Offer, Report, Round
from hedgerow.sessions.roster import RosterSession

Fields = dict[str, Any]

_TWO: Fields = {"experts": ["a", "b"], "payoff_range": [0, 1], "max_loss": 1}
_PAPER: Fields = {"rule": "paper", "horizon": 10}
_PAYOFFS: Fields = {"payoffs": {"a": 0, "b": 1}}
_REWARD: Fields = {"reward": 1}
_OUTCOME: Fields = {"outcome": 1}


def warm_up() -> None:
    with _second_core():
        _tour_bandits()
    _tour_others()


@contextmanager
def _second_core() -> Iterator[None]:
    """At a first start, have another process put the other kinds in the cache meanwhile.

    If it fails, they are compiled here all the same.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    if cores < 2 or not machine_code.is_cold():
        yield
        return
    quiet: Fields = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with subprocess.Popen([sys.executable, "-P", "-m", __name__], **quiet) as other:
        try:
            yield
        except BaseException:
            other.terminate()
            raise


def _tour_bandits() -> None:
    _tour({"kind": "bandit", **_TWO, **_PAPER}, _REWARD, _PAYOFFS)
    session = _tour({"kind": "bandit", **_TWO}, _REWARD, _PAYOFFS)
    session.play([Round(action="a", reward=1)], warm_start=True)
    session.report(session.decide(Offer(context={"age": 1})), Report(reward=1))
    session.report(session.decide(Offer(count=1)), Report(totals={}))
    session.play([Round(payoffs={"a": 1})])


def _tour_others() -> None:
    _tour({"kind": "experts", "turnover_fee": 0.01, **_TWO}, _PAYOFFS, _PAYOFFS)
    _tour({"kind": "portfolio", **_TWO, "max_loss": 0.5}, _PAYOFFS, _PAYOFFS)
    _tour({"kind": "bit", **_PAPER, "max_loss": 1, "programs": True}, _OUTCOME, _OUTCOME)


def _tour(settings: Fields, report: Fields, round_: Fields) -> AnySession:
    session = open_session(parse_settings(settings))
    session.cancel(session.decide(Offer()))
    session.expire(session.decide(Offer()))
    decision = session.decide(Offer())
    session.worst_case(decision)
    session.audit([decision])
    session.report(decision, Report(**report))
    session.play([Round(**round_)])
    views.status(session)
    if isinstance(session, RosterSession):
        session.retire("b")
    return session


if __name__ == "__main__":
    _tour_others()
