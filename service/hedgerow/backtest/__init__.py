"""Replay history through a session, with no server. The decisions are the live service's."""

from hedgerow.backtest.arrays import Result, backtest, logged_rounds

__all__ = ["Result", "backtest", "logged_rounds"]
