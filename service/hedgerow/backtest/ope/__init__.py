"""Off-policy evaluation: what other policies would have earned, judged from a log of decisions."""

from hedgerow.backtest.ope.evaluation import Evaluation
from hedgerow.backtest.ope.log import Log, read_log

__all__ = ["Evaluation", "Log", "read_log"]
