"""A user's program on the generated package. It makes the calls that come on standard input."""

import json
import sys
from importlib import import_module
from typing import Any

from generated import AuthenticatedClient, models
from generated.api.decisions import decide, report
from generated.api.sessions import create_session, get_status


def first_round(client: AuthenticatedClient, name: str) -> None:
    """The manual's first example as it would be typed. Each `ignore` is a mistake that is seen."""
    settings = models.ExpertsSettings(
        id=name,
        kind="experts",
        experts=["current", "new"],
        baseline="current",
        payoff_range=[0, 1],
        max_loss=5,
    )
    assert isinstance(create_session.sync(client=client, body=settings), models.Status)
    decision = decide.sync(name, client=client)
    assert isinstance(decision, models.Decision)
    weights = models.ExpertsDecision.from_dict(decision.to_dict()).weights
    payoffs = models.ExpertsReportPayoffs.from_dict({"current": 0.2, "new": 0.9})
    body = models.ExpertsReport(payoffs=payoffs)
    settlement = report.sync(name, decision.decision_id, client=client, body=body)
    assert isinstance(settlement, models.Settlement)
    assert abs(settlement.gain - 0.7 * weights["new"]) < 1e-12
    problem = get_status.sync(f"{name}-not", client=client)
    assert isinstance(problem, models.Problem)
    assert problem.code == "session_not_found"


def mistakes() -> None:
    models.BanditReport(gradient=[1])  # type: ignore[call-arg]
    models.ForecastReport()  # type: ignore[call-arg]
    models.BanditOfferContextType0()["tags"] = ["a"]  # type: ignore[assignment]


def make(
    client: AuthenticatedClient, module: str, path: list[str], model: str | None, body: Any
) -> Any:
    sent = {"body": getattr(models, model).from_dict(body)} if model else {}
    assert not model or sent["body"].to_dict() == body
    response = import_module(f"generated.api.{module}").sync_detailed(*path, client=client, **sent)
    assert response.status_code < 300, response.content
    assert not getattr(response.parsed, "additional_properties", None)
    assert response.parsed.to_dict() == json.loads(response.content)
    return response.parsed.to_dict()


if __name__ == "__main__":
    with AuthenticatedClient(sys.argv[1], "unused", raise_on_unexpected_status=True) as client:
        first_round(client, "python-typed")
        for call in json.load(sys.stdin):
            print(json.dumps(make(client, *call)))
