"""Sessions with no server."""

import sys

import numpy as np
from numba.core.dispatcher import Dispatcher

from hedgerow.kinds import Offer, Report, open_session, parse_settings
from hedgerow.sessions import views


class Local:
    def __init__(self, **settings):
        self.session = open_session(parse_settings(settings))

    def decide(self, **offer):
        """Returns the answer, with the decision itself under `record`."""
        decision = self.session.decide(Offer(**offer))
        return self.session.answer(decision) | {"record": decision}

    def report(self, answer, **report):
        return self.session.report(answer["record"], Report(**report))

    @property
    def status(self):
        return views.status(self.session)


def coins(seed, chances, rounds=None):
    """0/1 payoffs, with a column for each chance."""
    shape = np.shape(chances) if rounds is None else (rounds, *np.shape(chances))
    return (np.random.default_rng(seed).random(shape) < chances).astype(float)


def signs(seed, bias, rounds=None):
    return 2 * coins(seed, (1 + np.asarray(bias)) / 2, rounds) - 1


def compiled():
    """How many versions are loaded of each compiled function that the service uses."""
    modules = [
        one
        for name, one in sys.modules.items()
        if name.startswith("hedgerow.learning") and not name.endswith(".logged")  # for backtests
    ]
    members = (member for module in modules for member in vars(module).values())
    return {one: len(one.signatures) for one in members if isinstance(one, Dispatcher)}
