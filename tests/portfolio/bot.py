"""The trading guide's loop, in a process that is killed again and again.

`python -m tests.portfolio.bot` runs it for 2,000 days, with 100 kills. The suite's run is shorter.
"""

import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from hedgerow_client import Client
from tests.portfolio.broker import Broker
from tests.support.servers import Service

GUIDE = Path(__file__).parents[2] / "docs/guides/trading.md"


def guides_loop():
    blocks, names = re.findall(r"```python\n(.*?)```", GUIDE.read_text(), re.S), {}
    exec(compile(next(one for one in blocks if "def run_day" in one), GUIDE.name, "exec"), names)
    return names["run_day"]


class _Remote:
    """The broker, which outlives the bot, and so is in another process."""

    def __init__(self, pipe):
        self._pipe = pipe

    def __getattr__(self, method):
        def call(*arguments, **named):
            self._pipe.send((method, arguments, named))
            return self._pipe.recv()

        return call


def _kill_after(lines, anywhere):
    """Lines of the loop or, with `anywhere`, of the SDK and the HTTP client too."""

    def trace(frame, event, _):
        nonlocal lines
        if not anywhere and frame.f_code.co_filename != GUIDE.name:
            return None
        if (lines := lines - (event == "line")) < 0:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    sys.settrace(trace)


def _bot(url, pipe, fatal_day, kill):
    broker, run_day = _Remote(pipe), guides_loop()
    with Client(url) as client:
        while today := broker.job():
            if kill and broker.has_reached(fatal_day):
                kill = _kill_after(*kill)
            run_day(client, broker, today)
            broker.done()


def run(url, broker, kills, seed=0):
    """Start the bot until the broker has no more days. Returns how often it was killed."""
    rng, killed = random.Random(seed), 0
    broker.has_reached = lambda day: broker.count >= day
    for fatal_day in [*sorted(rng.randrange(broker.days - 10) for _ in range(kills)), None]:
        kill = rng.choice([(rng.randrange(30), False), (rng.randrange(15_000), True)])
        ours, theirs = multiprocessing.Pipe()
        arguments = url, theirs, fatal_day, None if fatal_day is None else kill
        bot = multiprocessing.get_context("fork").Process(target=_bot, args=arguments, daemon=True)
        bot.start()
        theirs.close()
        with ours, suppress(EOFError, ConnectionError):
            while True:
                method, arguments, named = ours.recv()
                ours.send(getattr(broker, method)(*arguments, **named))
        bot.join()
        assert bot.exitcode == (0 if fatal_day is None else -signal.SIGKILL)
        killed += bot.exitcode == -signal.SIGKILL
    return killed


def settle(fund, broker):
    """Report the last day's trades, with no time passed, so that both books are as of now."""
    (last,) = fund.decisions("open")
    last.report(broker.returns(last.id, last.id), filled=broker.weights_after_orders(last.id))
    return fund.status()


if __name__ == "__main__":
    for on_value in (False, True):
        with tempfile.TemporaryDirectory() as folder, Service(Path(folder)) as service:
            broker = Broker(seed=1, days=2000, on_value=on_value)
            killed = run(service.url, broker, kills=100, seed=on_value)
            with Client(service.url) as client:
                status = settle(client.session("fund"), broker)
        print(f"Commission on {'value' if on_value else 'weights'}; {killed} kills; {broker.seen}")
        print(f"  {status.rounds} rounds, of {len(broker.marks)} days on which the bot ran")
        print(f"  wealth {status.wealth!r}, and the broker's {broker.growth!r}")
        print(f"  apart by {abs(status.wealth / broker.growth - 1):.1e}")
        print(f"  worst drawdown {status.worst_drawdown:.1%}, {status.breaches} breaches")
