"""How a run stood to its floor, and how it would under other limits."""

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.report.figures import Section, Status, figure, percent


def units(status: Status, found: Statistics) -> str:
    """What the advantage is counted in."""
    if found["measure"] in ("estimate", "pages"):
        return "the sum of rewards"
    if found["measure"] == "error":
        loss: str = status["settings"]["loss"]
        return "squared error up to max_error" if loss == "square" else f"{loss} loss"
    if status["kind"] == "portfolio":
        return "wealth"
    return "the sum of returns" if found["measure"] == "wealth" else "the sum of payoffs"


def _limits(status: Status) -> Section:
    """A portfolio's."""
    settings = status["settings"]
    rows = [
        ["", ""],
        ["advantage over the baseline", percent(status["advantage"], "+")],
        ["lowest advantage", percent(status["lowest_advantage"], "+")],
        ["floor", percent(status["floor"], "+")],
        ["worst drawdown against the baseline", percent(status["worst_drawdown"])],
    ]
    if "max_drawdown" in settings:
        rows.append(["its limit", percent(settings["max_drawdown"])])
    rows.append(["returns outside payoff_range", f"{status['breaches']:,}"])
    return Section("The limits, on wealth over the baseline's", rows)


def floor(status: Status, found: Statistics) -> Section:
    if status["kind"] == "portfolio":
        return _limits(status)
    estimated = "estimated " * (status["kind"] == "bandit")
    rows = [
        ["", ""],
        [f"{estimated}advantage over the baseline", figure(status["advantage"], "+")],
        [f"lowest {estimated}advantage", figure(status["lowest_advantage"], "+")],
        ["floor", figure(status["floor"], "+")],
    ]
    if interval := status.get("advantage_interval"):
        rows.insert(2, ["its 95% interval", " to ".join(figure(end, "+") for end in interval)])
    if status.get("fees"):
        rows.append(["fees, counted above", figure(status["fees"])])
    if status.get("clipped") and "unclipped_advantage" in status:
        count, true = "values clipped", "advantage without clipping"
        if found["measure"] == "error":
            count, true = "rounds with an error past max_error", "advantage in true squared error"
        rows.append([count, f"{status['clipped']:,}"])
        rows.append([true, figure(status["unclipped_advantage"], "+")])
    if "realised_advantage" in status:
        rows.append(["earned by whole bets", figure(status["realised_advantage"], "+")])
    return Section(f"The floor, on {units(status, found)}", rows)


def swept(sweep: list[dict[str, float]]) -> Section:
    headings = [name.replace("_", " ") for name in sweep[0]]
    headings[0] = limit = next(iter(sweep[0]))
    shares = ("advantage", "lowest_advantage", "worst_drawdown") if "wealth" in sweep[0] else ()
    rows = [[(percent if k in shares else figure)(row[k]) for k in row] for row in sweep]
    headings = [name + " against the baseline" * (name == "worst drawdown") for name in headings]
    return Section(f"Other values of {limit}", [headings, *rows])
