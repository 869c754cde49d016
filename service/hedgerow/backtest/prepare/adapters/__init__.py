"""What a table means to each kind of session: its rounds, its default settings and its score."""

from hedgerow.backtest.options import OUTCOME, Options
from hedgerow.backtest.prepare.adapters.base import Adapter
from hedgerow.backtest.prepare.adapters.forecasts import Forecasts
from hedgerow.backtest.prepare.adapters.gradients import Gradients
from hedgerow.backtest.prepare.adapters.holdings import Holdings
from hedgerow.backtest.prepare.adapters.payoffs import Outcomes, Payoffs, Rewards
from hedgerow.errors import InvalidError

ADAPTERS: dict[str, type[Adapter]] = {
    "experts": Payoffs,
    "bandit": Rewards,
    "bit": Outcomes,
    "forecast": Forecasts,
    "convex": Gradients,
    "portfolio": Holdings,
}


def kind_of(names: list[str], options: Options) -> str:
    if options.kind is not None:
        if options.kind not in ADAPTERS:
            raise InvalidError("kind", f"it must be one of {', '.join(ADAPTERS)}")
        return options.kind
    if len(names) > 1 and OUTCOME in names:
        return "forecast"
    if "max_error" in options.settings:
        raise InvalidError("max_error", f"it is for forecasts, but no column is {OUTCOME!r}")
    return "bit" if len(names) == 1 and "baseline" not in options.settings else "experts"
