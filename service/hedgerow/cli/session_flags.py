"""A session's settings as flags. The session itself validates them."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import click

F = TypeVar("F", bound=Callable[..., Any])


def names(text: str) -> list[str]:
    return json.loads(text) if text.startswith('["') else [one.strip() for one in text.split(",")]


def numbers(text: str) -> list[float]:
    return [float(one) for one in text.strip("[]").replace(",", " ").split()]


def name_or_json(text: str) -> Any:
    return json.loads(text) if text.startswith(("{", "[")) else text


def shares(text: str) -> Any:
    if not text.startswith("{"):
        raise click.BadParameter("""write it as JSON, in quotes: '{"current": 0.1}'""")
    return json.loads(text)


# Each setting's type, or None for a switch, with what to show for its value, and its help.
SETTINGS: dict[str, tuple[Any, str | None, str]] = {
    "kind": (
        str,
        "KIND",
        "bit, experts, portfolio, forecast, bandit, ranking or convex. By default, the table's.",
    ),
    "max_loss": (float, None, "How far behind the baseline the session may fall."),
    "max_drawdown": (float, None, "portfolio: the most that it may fall from its peak, as 0.2."),
    "baseline": (
        name_or_json,
        "NAME|JSON",
        'A column, uniform, cash, or a mix: {"a": 0.5, "b": 0.5}.',
    ),
    "experts": (names, "A,B", "The columns to use. All by default."),
    "payoff_range": (numbers, "LOW,HIGH", "The range of a payoff. The table's by default."),
    "clip": (None, None, "Clip values that are out of range."),
    "turnover_fee": (float, None, "The cost of trading one unit of weight."),
    "max_weight": (json.loads, "X|JSON", 'portfolio: the cap on every asset, or {"a": 0.2}.'),
    "loss": (str, "LOSS", "forecast: square, absolute or pinball."),
    "max_error": (float, None, "forecast: where square loss turns straight."),
    "quantile": (float, None, "forecast: for pinball loss."),
    "quantiles": (numbers, "Q,Q", "forecast: those of a table's quantiles to play."),
    "reserve": (str, "RESERVE", "bandit: worst_case or measured."),
    "min_share": (shares, "JSON", 'bandit: the least chance of some arms: {"a": 0.1}.'),
    "loss_per_round": (float, None, "bandit: how much the floor falls with each decision."),
    "floor_probability": (float, None, "bandit: the chance that the floor truly holds, as 0.95."),
    "seed": (int, None, "bandit, and whole bets: makes the draws repeatable."),
    "domain": (name_or_json, "JSON", "convex: a box, ball or simplex."),
    "max_gradient": (float, None, "convex: a bound on a gradient's length."),
    "programs": (None, None, "bit: also follow the built-in programs."),
    "whole_bets": (None, None, "bit: draw bets of one unit."),
    "stop_loss": (float, None, "bit: the most that whole bets may lose."),
    "rule": (str, "RULE", "cushion or paper."),
    "horizon": (int, None, "paper: the rounds to plan for. The table's by default."),
    "z": (float, None, "paper: Z, in place of --max-loss."),
    "window": (float, None, "paper: n."),
    "windows": (numbers, "N,N", "paper: the time scales."),
    "width": (float, None, "paper: the width of the curve."),
    "norm": (float, None, "paper: p, for the discount by higher norms."),
    "conservative": (None, None, "paper: use UPDATE."),
    "tree": (name_or_json, "NAME|JSON", "paper: a shape's name, or your own tree."),
    "bet_cost": (float, None, "paper, bit: the cost of betting one unit."),
    "epsilon": (float, None, "paper, bit: ε of the curve for costs."),
}


def session_flags(command: F) -> F:
    for name, (kind, shown, about) in reversed(SETTINGS.items()):
        dashed = name.replace("_", "-")
        declared = f"--{dashed}" if kind else f"--{dashed}/--no-{dashed}"
        command = click.option(declared, type=kind, metavar=shown, default=None, help=about)(
            command
        )
    return command


class RangeInTwoWords(click.Command):
    """Takes `--payoff-range -1 1` as well as `--payoff-range -1,1`, and keeps what was typed."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if "--payoff-range" in args[:-2]:
            low = args.index("--payoff-range") + 1
            if "," not in args[low] and " " not in args[low]:
                args[low : low + 2] = [",".join(args[low : low + 2])]
        ctx.meta["command"] = ("hedgerow", "backtest", *args)
        return super().parse_args(ctx, args)
