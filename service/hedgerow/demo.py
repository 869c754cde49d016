"""The demo: five pollsters, a server on a spare port, and a decision and report for each day."""

import csv
import json
import math
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from importlib.resources import files
from os import environ
from typing import Any

from hedgerow.processes import stop_with_parent

MAX_LOSS, WORST_ERROR = 10, 10
BASELINES = {"gallup": "there is much to gain", "you_gov": "you have the best already"}
START_SECONDS = 600

Echo = Callable[[str], None]


class Hedge:
    """Exponential weights at the textbook rate (Freund and Schapire, 1997), which has no floor."""

    def __init__(self, experts: list[str], rounds: int) -> None:
        self._totals = dict.fromkeys(experts, 0.0)
        self._rate = math.sqrt(8 * math.log(len(experts)) / rounds) / WORST_ERROR

    def play(self, payoffs: dict[str, float]) -> float:
        best = max(self._totals.values())
        weights = {
            name: math.exp(self._rate * (sum_ - best)) for name, sum_ in self._totals.items()
        }
        for name, payoff in payoffs.items():
            self._totals[name] += payoff
        return sum(weights[name] * payoffs[name] for name in weights) / sum(weights.values())


def run(echo: Echo) -> None:
    days = list(
        csv.DictReader(files("hedgerow").joinpath("data/polls.csv").read_text().splitlines())
    )
    echo(
        f"Five pollsters estimate a US president's approval on {len(days):,} days.\n"
        "Each is paid minus its error, in points. You rely on one of them, and will risk\n"
        f"{MAX_LOSS} points to try the others. Beside Hedgerow runs Hedge, which has no floor.\n\n"
        "Starting a server (the first start compiles, which takes a while) ..."
    )
    with _server() as connection:
        for baseline, verdict in BASELINES.items():
            echo(f"\nIf you rely on {baseline}, {verdict}. The advantage over that baseline:\n")
            _play(connection, days, baseline, echo)
    echo("\nData: FiveThirtyEight and the pollsters (CC BY 4.0), through River.")


def _play(
    connection: HTTPConnection, days: list[dict[str, str]], baseline: str, echo: Echo
) -> None:
    pollsters = [name for name in days[0] if name not in ("date", "outcome")]
    settings = {
        "id": baseline,
        "kind": "experts",
        "experts": pollsters,
        "baseline": baseline,
        "payoff_range": [-WORST_ERROR, 0],
        "max_loss": MAX_LOSS,
    }
    _call(connection, "/v1/sessions", settings)
    session, hedge, hedge_ahead = f"/v1/sessions/{baseline}", Hedge(pollsters, len(days)), [0.0]
    echo(f"{'':12}{'Hedge':>9}{'Hedgerow':>10}  its most weight on")
    for number, day in enumerate(days):
        decision = _call(connection, f"{session}/decisions", {})
        errors = {name: abs(float(day[name]) - float(day["outcome"])) for name in pollsters}
        payoffs = {name: -min(error, WORST_ERROR) for name, error in errors.items()}
        path = f"{session}/decisions/{decision['decision_id']}/report"
        ahead = _call(connection, path, {"payoffs": payoffs})["advantage"]
        hedge_ahead.append(hedge_ahead[-1] + hedge.play(payoffs) - payoffs[baseline])
        if number % 125 == 0:
            name, weight = max(decision["weights"].items(), key=lambda item: item[1])
            echo(f"{day['date']:12}{hedge_ahead[-1]:>+9.1f}{ahead:>+10.1f}  {name} ({weight:.0%})")
    status = _call(connection, session)
    echo(f"{'lowest':12}{min(hedge_ahead):>+9.1f}{status['lowest_advantage']:>+10.1f}")
    echo(f"{'floor':12}{'none':>9}{status['floor']:>+10.1f}")


def _call(connection: HTTPConnection, path: str, body: Any = None) -> Any:
    if body is None:
        connection.request("GET", path)
    else:
        connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json"})
    response = connection.getresponse()
    answer = json.load(response)
    if response.status >= 400:
        raise OSError(f"the demo's server refused {path}: {answer['detail']}")
    return answer


@contextmanager
def _server() -> Iterator[HTTPConnection]:
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    # The user's own settings must not point the demo at their real store.
    clean = {name: value for name, value in environ.items() if not name.startswith("HEDGEROW_")}
    with tempfile.TemporaryDirectory(prefix="hedgerow-demo-") as folder:
        options = "--port", str(port), "--data-dir", folder, "--log-level", "warning"
        with subprocess.Popen(
            [sys.executable, "-m", "hedgerow", "serve", *options],
            env=clean,
            preexec_fn=stop_with_parent if sys.platform == "linux" else None,
        ) as server:
            try:
                with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
                    _connect(connection, server)
                    yield connection
            finally:
                server.terminate()


def _connect(connection: HTTPConnection, server: "subprocess.Popen[bytes]") -> None:
    deadline = time.monotonic() + START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        try:
            return connection.connect()
        except ConnectionRefusedError:
            time.sleep(0.05)
    raise OSError("the demo's server did not start")
