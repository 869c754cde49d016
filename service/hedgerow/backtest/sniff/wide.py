"""A wide table: a column for each expert. It is what a table is if it is nothing else."""

from hedgerow.backtest.options import OUTCOME
from hedgerow.backtest.read import numbers
from hedgerow.backtest.read.grid import Column
from hedgerow.backtest.sniff import forecasts, quotes
from hedgerow.backtest.sniff.plan import Plan


def read(plan: Plan) -> bool:
    options, grid = plan.options, plan.grid
    if options.outcome_column is not None and options.kind not in (None, "bit"):
        cause = f"only forecasts and the kind bit have an outcome, not the kind {options.kind}"
        raise grid.error(options.outcome_column, cause)
    outcome = forecasts.outcome(plan) if options.kind in (None, "bit") else None
    if outcome is not None and (outcome.key == OUTCOME or options.outcome_column):
        plan.values = {OUTCOME: outcome}
    elif options.experts:
        plan.values = {name: grid.column(name) for name in options.experts}
    else:
        plan.play(plan.numeric or filter(_holds_truths, plan.free))
        _doubt(plan)
    if not plan.values:
        raise grid.error(None, "there is no column of values beside the labels")
    plan.shape = "one column of values" if len(plan.values) == 1 else "a column for each expert"
    return True


def _holds_truths(column: Column) -> bool:
    return None not in numbers.read(column.sample, "point") and not column.is_index


def _doubt(plan: Plan) -> None:
    options, columns = plan.options, list(plan.values.values())
    words = [column for column in plan.free if column.holds_words and not column.is_index]
    if options.from_python and words and len(columns) == 1 and not (plan.label or options.kind):
        # Without it, this would be another kind of session.
        fix = f"to play the other column alone, pass {options.fix(experts=list(plan.values))}"
        raise plan.grid.error(words[0].name, f"it must hold only numbers; {fix}")
    if options.prices and (run := next(quotes.bars(columns), None)):
        moves = run["close"].numbers - run["open"].numbers
        if moves.min() < 0 < moves.max():
            first, close = run["open"].name, run["close"].name
            cause = f"The columns from {first!r} to {close!r} move as one asset's quotes do"
            plan.account.warn(f"{cause}. If they are, pass {options.fix(price_column=close)}.")
