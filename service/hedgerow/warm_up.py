"""Compile everything, or load it from the cache, so that no request has to."""

import os
import subprocess
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from hedgerow.kinds import KINDS, Offer, Report, Round, open_session, parse_settings
from hedgerow.learning import machine_code
from hedgerow.sessions import views
from hedgerow.sessions.messages import Tour
from hedgerow.sessions.roster import RosterSession

Fields = dict[str, Any]

_FIRST = ("bandit",)  # which takes about as long to compile as all the others
_OTHERS = [kind for kind in KINDS if kind not in _FIRST]


def warm_up() -> None:
    with _second_core():
        _tour_kinds(_FIRST)
    _tour_kinds(_OTHERS)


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


def _tour_kinds(kinds: Iterable[str]) -> None:
    for kind in kinds:
        for tour in KINDS[kind].tours:
            _take(kind, tour)


def _take(kind: str, tour: Tour) -> None:
    session, offer = (
        open_session(parse_settings({"kind": kind, **tour.settings})),
        Offer(**tour.offer),
    )
    if tour.logged:
        session.play([Round(**tour.logged)], warm_start=True)
    session.cancel(session.decide(offer))
    session.expire(session.decide(offer))
    decision = session.decide(offer)
    session.worst_case(decision)
    session.audit([decision])
    session.report(decision, Report(**tour.report))
    session.play([Round(**tour.round or tour.offer | tour.report)])
    views.status(session)
    if isinstance(session, RosterSession):
        session.retire(session.experts[-1])


if __name__ == "__main__":
    _tour_kinds(_OTHERS)
