"""A result in words and rounded tables, in the terms that suit what was played."""

from collections.abc import Callable
from typing import Any

from hedgerow.backtest.metrics import Statistics
from hedgerow.backtest.options import counted
from hedgerow.backtest.replay.run import Outcome
from hedgerow.backtest.report import horizons, limits, log_summary, rankings
from hedgerow.backtest.report.figures import (
    Rows,
    Section,
    Status,
    Told,
    baseline_of,
    figure,
    percent,
)

MOST_EXPERTS, MOST_FORECASTERS, MOST_SERIES = 5, 100, 20  # in the terminal


def tell(outcome: Outcome, series: dict[str, Outcome]) -> Told:
    status, found = outcome.status, outcome.statistics
    told = TELLERS[found["measure"]](status, found)
    if len(series) > 1:
        told.sections.append(_by_series(series))
    if "arms" in status and "estimates" not in status:
        told.sections.append(log_summary.arms(status))
    if "floor" in status:
        told.sections.append(limits.floor(status, found))
    if outcome.sweep:
        told.sections.append(limits.swept(outcome.sweep))
    return told


def final_status(outcome: Outcome) -> Status:
    """A log's has its verdict in words."""
    if "estimates" not in outcome.status:
        return outcome.status
    return outcome.status | {"verdict": tell(outcome, {}).headline}


def _ranked(found: Statistics, by: Callable[[Statistics], float]) -> dict[str, Statistics]:
    """Best first. Those who missed rounds come last, as their totals are of other rounds."""
    rounds, experts = found["hedgerow"]["rounds"], found["experts"].items()
    there = (item for item in experts if item[1]["rounds"])
    return dict(sorted(there, key=lambda item: (item[1]["rounds"] < rounds, by(item[1]))))


def _compared(
    status: Status,
    found: Statistics,
    columns: dict[str, Callable[[Statistics], str]],
    experts: dict[str, Statistics],
) -> Rows:
    rows = [("Hedgerow", found["hedgerow"]), (baseline_of(status), found["baseline"])]
    mix = list(status["baseline"].values())
    if "insurance" in found and (
        "cash" in status["baseline"] or mix != mix[:1] * len(found["experts"])
    ):
        rows += [("plain insurance (CPPI)", found["insurance"])]
        rows += [("equal mix", found["equal_mix"])] * (len(experts) > 1)
    rows += [(name, one) for name, one in experts.items() if [name] != list(status["baseline"])]
    if any(one["rounds"] < status["rounds"] for _, one in rows):
        columns = columns | {"rounds": lambda one: f"{one['rounds']:,}"}
    return [["", *columns], *([name, *(of(one) for of in columns.values())] for name, one in rows)]


def _sums(status: Status, found: Statistics) -> Told:
    own, baseline = figure(found["hedgerow"]["sum"]), figure(found["baseline"]["sum"])
    experts = _ranked(found, lambda one: -one["sum"])
    rows = _compared(status, found, {"sum of payoffs": lambda one: figure(one["sum"])}, experts)
    return Told(
        f"Over {counted(status['rounds'], 'round')}, Hedgerow's payoffs summed to {own}, against "
        f"{baseline} for the {baseline_of(status)}.",
        {
            "Sum of payoffs": own,
            "Baseline's sum": baseline,
            "Lowest advantage": figure(status["lowest_advantage"], "+"),
            "Floor": figure(status["floor"]),
        },
        [Section("Beside the baseline and the best experts", rows, 2 + MOST_EXPERTS)],
    )


def _wealth(status: Status, found: Statistics) -> Told:
    own, baseline = found["hedgerow"], found["baseline"]
    period = "a year" if found["rounds_a_year"] else "a round"
    columns: dict[str, Callable[[Statistics], str]] = {
        "wealth": lambda one: figure(one["wealth"]),
        f"growth {period}": lambda one: percent(one["growth"], "+"),
        "volatility": lambda one: percent(one["volatility"]),
        "Sharpe ratio": lambda one: "-" if one["sharpe"] is None else f"{one['sharpe']:z.2f}",
        "worst drawdown": lambda one: percent(one["worst_drawdown"]),
    }
    rows = _compared(status, found, columns, _ranked(found, lambda one: -one["wealth"]))
    fee, yearly = status["settings"].get("turnover_fee", 0), found["rounds_a_year"]
    trading = [
        ["", ""],
        ["trades", f"every round, {figure(yearly, digits=3)} a year" if yearly else "every round"],
        ["fee, of what is traded", percent(fee)],
        [f"turnover {period}, as a share of wealth", percent(own["turnover"])],
        ["fees charged in all, as a share of wealth", percent(own["fees"])],
        [f"tracking error {period}", percent(own["tracking_error"])],
        ["the Sharpe ratio is over", "cash's yield" if found["has_interest"] else "a yield of 0"],
    ]
    title = "Compounded wealth, beside the baseline and the best experts"
    sections = [Section(title, rows, 4 + MOST_EXPERTS), Section("Trading", trading)]
    if status["kind"] != "bit":
        held = sorted(found["final_weights"].items(), key=lambda item: -item[1])
        weights = [["", ""], *([name, percent(weight)] for name, weight in held)]
        sections.append(Section("Weights in the last round", weights, MOST_EXPERTS))
    if years := found["years"]:
        returns = [[str(y), *(percent(r, "+") for r in one.values())] for y, one in years.items()]
        sections.append(Section("Return by year", [["", "Hedgerow", "baseline"], *returns]))
    wealth, fall = columns["wealth"], columns["worst drawdown"]
    tiles = {"Wealth": wealth(own), "Baseline's wealth": wealth(baseline)}
    tiles |= {name[0].upper() + name[1:]: of(own) for name, of in list(columns.items())[1:]}
    falls = f"Its worst drawdown was {fall(own)}, against {fall(baseline)}."
    if limit := status["settings"].get("max_drawdown"):
        behind = percent(status["worst_drawdown"])
        del tiles["Worst drawdown"]
        tiles["Relative drawdown"] = f"{behind}\nlimit {percent(limit)}"
        falls = (
            f"Its worst drawdown against the baseline was {behind}, where the limit is "
            f"{percent(limit)}."
        ) + f" From their own peaks the two fell {fall(own)} and {fall(baseline)}." * (
            fall(own) != behind
        )
    if status["kind"] == "portfolio" and found.get("from_the_data"):
        falls += " The range of returns was taken from hindsight, which flatters the result."
    return Told(
        f"Over {counted(status['rounds'], 'round')}, a wealth of 1 became {wealth(own)} with "
        f"Hedgerow, against {wealth(baseline)} with the {baseline_of(status)}. {falls}",
        tiles,
        sections,
    )


def _chief_error(status: Status) -> tuple[str, str]:
    by_loss = {"absolute": ("mae", "MAE"), "pinball": ("pinball", "mean pinball loss")}
    return by_loss.get(status["settings"]["loss"], ("rmse", "RMSE"))


def _errors(status: Status, found: Statistics) -> Told:
    (chief, called), own = _chief_error(status), found["hedgerow"]
    names = {"pinball": "pinball loss", "rmse": "RMSE", "mae": "MAE", "mape": "MAPE"}
    keys = [key for key in names if own.get(key) is not None]

    def row(name: str, one: Statistics) -> list[str]:
        return [name, *((percent if key == "mape" else figure)(one.get(key)) for key in keys)]

    def weights(name: str) -> list[str]:
        return [percent(mix.get(name)) for mix in mixes.values()]

    best, experts = found["best_fixed_mix"], _ranked(found, lambda one: one[chief])
    mixes = {"final weight": own.get("weights"), "in best mix": best.get("weights")}
    mixes = {name: mix for name, mix in mixes.items() if mix}
    blends = {"Hedgerow": own, baseline_of(status): found["baseline"]}
    blends |= {"equal mix": found["equal_mix"], "best fixed mix, in hindsight": best}
    rows = [["", *(names[key] for key in keys), *mixes]]
    rows += [row(name, one) + [""] * len(mixes) for name, one in blends.items()]
    late = {name: one for name, one in experts.items() if "same_rounds" in one}
    rows += [row(name, one) + weights(name) for name, one in experts.items() if name not in late]
    sections = [Section("Errors", rows, len(blends) + MOST_FORECASTERS)]
    sections += horizons.sections(found, called)
    if late:
        unit = "rounds" if own["rounds"] == status["rounds"] else "numbers"
        rows = [[*rows[0], unit, f"Hedgerow's {names[chief]}", f"baseline's {names[chief]}"]]
        for name, one in late.items():
            beside = [figure(other[chief]) for other in one["same_rounds"].values()]
            rows.append([*row(name, one), *weights(name), f"{one['rounds']:,}", *beside])
        title = f"Experts that missed {unit}, each over its own"
        sections.append(Section(title, rows, MOST_FORECASTERS))
    of = f" of {len(status['series']):,} series" if "series" in status else ""
    whose = [f"Hedgerow's {called}", "Baseline", "Equal mix", "Best fixed mix"]
    errors = [figure(one.get(chief)) for one in blends.values()]
    return Told(
        f"Over {counted(status['rounds'], 'round')}{of}, Hedgerow's {called} was {errors[0]}, "
        f"against {errors[1]} for the {baseline_of(status)}.",
        dict(zip(whose, errors, strict=True)),
        sections,
    )


def _by_series(series: dict[str, Outcome]) -> Section:
    chief, called = _chief_error(next(iter(series.values())).status)
    rows = [["", "rounds", called, "baseline's", "advantage", "lowest"]]
    for name, one in series.items():
        errors = (figure(one.statistics[whose][chief]) for whose in ("hedgerow", "baseline"))
        advantages = (figure(one.status[key], "+") for key in ("advantage", "lowest_advantage"))
        rows.append([name, f"{one.status['rounds']:,}", *errors, *advantages])
    return Section("By series", rows, MOST_SERIES)


TELLERS = {
    "sum": _sums,
    "wealth": _wealth,
    "error": _errors,
    "estimate": log_summary.tell,
    "pages": rankings.tell,
}


def reading(read: dict[str, Any]) -> Rows:
    """What was read, as pairs of a topic and a sentence."""

    def some(names: list[str]) -> str:
        return ", ".join(names[:12]) + (f" and {len(names) - 12:,} more" * (len(names) > 12))

    reasons: dict[str, list[str]] = {}
    for name, reason in read["left_out"].items():
        reasons.setdefault(reason, []).append(repr(name))
    played = f"kind {read['kind']}" + (f", with {read['loss']} loss" if read["loss"] else "")
    skipped = [f"{counted(rows, 'row')} {why}" for why, rows in read["skipped"].items()]
    return [
        ["table", read["shape"]],
        ["replayed as", played + ", on the returns of prices" * read["prices"]],
        ["columns used", some(list(map(repr, read["used"])))],
        ["left out", "; ".join(f"{some(of)} ({why})" for why, of in reasons.items()) or "none"],
        ["dates", f"{read['first']} to {read['last']}" if read["first"] else "none"],
        ["rows skipped", "; ".join(skipped) or "none"],
    ]
