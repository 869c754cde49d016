"""What a sampler asks for and falls back on, fitted to the arms that its session has now."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

UNIFORM = "uniform"


@dataclass(frozen=True)
class Terms:
    offer: dict[str, Any]
    baseline: dict[str, float]  # empty if it is not known
    arms: Sequence[str] = ()
    low: float = 0.0
    high: float = 1.0
    silence: float = 0.0  # the reward of a draw that has no report
    clip: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def assumed(cls, offer: dict[str, Any]) -> "Terms":
        """What the caller's offer says, before the service has answered."""
        return cls(offer, _mix(offer.get("baseline"), offer.get("available")))

    @classmethod
    def read(cls, status: Mapping[str, Any], given: dict[str, Any], strict: bool) -> "Terms":
        """If `strict`, what no retirement explains is left in, for the service to refuse."""
        settings, arms, offer, warnings = status["settings"], status["experts"], dict(given), []
        available = [arm for arm in given.get("available", arms) if arm in arms]
        if available and (gone := [arm for arm in given.get("available", ()) if arm not in arms]):
            offer["available"] = available
            warnings.append(f"it has no arm {_listed(gone)}, so that is left out of available")

        asked = given.get("baseline")
        baseline = _mix(status["baseline"] if asked is None else asked, available)
        named = [] if asked in (None, UNIFORM) else [asked] if isinstance(asked, str) else [*asked]
        gone = [arm for arm in named if arm not in arms]
        retired = set(gone) <= set(settings["experts"]) if gone else not status["baseline"]
        if available and (gone or not baseline) and (retired or not strict):
            baseline = baseline or _mix(status["baseline"], available) or _mix(UNIFORM, available)
            total = sum(baseline.values())
            offer["baseline"] = {arm: weight / total for arm, weight in baseline.items()}
            warnings.append(
                f"a baseline arm has left, so the floor is now against {_listed(baseline)}; "
                "pass the sampler a baseline to choose another"
            )

        low, high = settings["payoff_range"]
        silence = min(max(settings.get("default_payoff", low), low), high)
        return cls(offer, baseline, arms, low, high, silence, settings["clip"], tuple(warnings))


def _mix(baseline: Any, available: Sequence[str] | None) -> dict[str, float]:
    if baseline == UNIFORM:
        return dict.fromkeys(available or (), 1.0)
    mix = {baseline: 1.0} if isinstance(baseline, str) else baseline or {}
    return {
        arm: mix[arm] for arm in mix if mix[arm] > 0 and (available is None or arm in available)
    }


def _listed(arms: Any) -> str:
    return ", ".join(map(repr, arms))
