"""A whole backtest of a log: the replay, the estimates, and what they add up to."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from hedgerow.backtest.ope.findings import Findings
from hedgerow.backtest.ope.log import Log
from hedgerow.backtest.replay.log import replay
from hedgerow.backtest.report import log_summary
from hedgerow.errors import InvalidError
from hedgerow.kinds import open_session, parse_settings
from hedgerow.kinds.bandit import BanditSession
from hedgerow.sessions import views

# A session's own, which would describe the logged policy's draws as if it had made them.
_NOT_OF_A_LOG = ("arms", "advice", "unclipped_advantage")


class Evaluation:
    def __init__(
        self, log: Log, settings: dict[str, Any], notes: list[str], sweep: Sequence[float] = ()
    ) -> None:
        settings = {
            "id": "backtest",
            "kind": "bandit",
            **_defaults(log, settings, notes),
            **settings,
        }
        if sweep:
            settings.setdefault("max_loss", sweep[0])
        self.session = _open(settings)
        if "seed" not in settings:
            settings["seed"] = self.session.state.tally.seed
            notes.append(f"The replay has a random part; seed {settings['seed']} repeats it.")
        replayed = replay(log, self.session)
        self.names = self.session.state.names
        self.weights, self.advantage = replayed.weights, replayed.advantage
        self._found = Findings.of(replayed, self.session, log.probabilities is None)
        self.verdict = log_summary.verdict(self._found)
        self._swept = [self._with(log, settings, max_loss) for max_loss in sweep]
        if clipped := self.session.state.tally.clipped:
            notes.append(
                f"Rewards were clipped in {clipped:,} rows, and the estimates are of those."
            )

    def _with(self, log: Log, settings: dict[str, Any], max_loss: float) -> dict[str, float]:
        session = self.session
        if max_loss != settings["max_loss"]:
            replay(log, session := _open(settings | {"max_loss": max_loss}))
        status = views.status(session)
        return {field: status[field] for field in ("max_loss", "advantage", "lowest_advantage")}

    def sweep(self) -> list[dict[str, float]]:
        return self._swept

    def status(self) -> dict[str, Any]:
        found, status = self._found, views.status(self.session)
        arms = {name: asdict(estimate) for name, estimate in found.arms.items()}
        policies = {name: asdict(estimate) for name, estimate in found.policies.items()}
        gain, own = found.gains["baseline"], found.policies["hedgerow"].mean
        return {field: value for field, value in status.items() if field not in _NOT_OF_A_LOG} | {
            "advantage_interval": [found.rows * gain.low, found.rows * gain.high],
            "regret": {name: found.rows * (arm.mean - own) for name, arm in found.arms.items()},
            "estimates": policies | {"arms": arms},
            "too_thin": found.is_too_thin,
            "verdict": " ".join(self.verdict),
        }

    def table(self) -> log_summary.Rows:
        return log_summary.table(self._found)

    def summary(self) -> log_summary.Rows:
        return log_summary.summary(self._found, views.status(self.session))


def _open(settings: dict[str, Any]) -> BanditSession:
    if settings["kind"] != "bandit":
        raise InvalidError("kind", "a log of decisions is played by the kind 'bandit'")
    if settings.get("rule", "cushion") != "cushion":
        raise InvalidError("rule", "only the rule 'cushion' learns from a log")
    session = open_session(parse_settings(settings))
    assert isinstance(session, BanditSession)
    return session


def _defaults(log: Log, given: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    defaults: dict[str, Any] = {"experts": log.arms()}
    low, high = float(log.rewards.min()), float(log.rewards.max())
    if "payoff_range" not in given and (low < 0 or high > 1):
        defaults["payoff_range"] = low, high = min(low, 0.0), max(high, 0.0)
        notes.append(f"The payoff_range was taken from the log: {low:g} to {high:g}.")
    if "baseline" not in given and (log.baselines is None or None in set(log.baselines.tolist())):
        where = "" if log.baselines is None else ", where the log names none"
        notes.append(f"The baseline is an equal mix of the arms{where}.")
    return defaults
