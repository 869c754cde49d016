"""Compile everything, or load it from the cache, so that no request has to."""

import os
import subprocess
import sys
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from hedgerow.kinds import KINDS, Offer, Report, Round, open_session, parse_settings
from hedgerow.learning import jit
from hedgerow.processes import stop_with_parent
from hedgerow.sessions import views
from hedgerow.sessions.messages import Tour
from hedgerow.sessions.roster import RosterSession

_SLOW = ("bandit", "ranking")  # they share code, which takes as long as all the other kinds'


def warm_up() -> None:
    kinds = list(KINDS)
    if jit.OWN_COMPILER:
        from hedgerow.learning import compile_cache

        kinds = [one for one in kinds if not compile_cache.holds(partial(_tour_kinds, [one]))]
        if kinds and compile_cache.is_writable():
            _compile_in_children(kinds)
    _tour_kinds(kinds)


def _compile_in_children(kinds: list[str]) -> None:
    """Have other processes fill the cache, as one that compiles never gives the memory back.

    What they fail to compile is compiled by the caller all the same.
    """
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    halves = [one for one in kinds if one in _SLOW], [one for one in kinds if one not in _SLOW]
    quiet: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    with ExitStack() as stack, suppress(OSError):
        children = []
        for share in filter(None, halves if cores > 1 else [kinds]):
            command = [sys.executable, "-P", "-m", __name__, *share]
            child = subprocess.Popen(command, preexec_fn=stop_with_parent, **quiet)
            children.append(stack.enter_context(child))
            stack.callback(child.kill)
        for child in children:
            child.wait()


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
    _tour_kinds(sys.argv[1:])
