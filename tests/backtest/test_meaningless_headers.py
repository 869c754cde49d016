"""Under meaningless names, each known shape gets the same reading or a refusal, never another."""

import numpy as np
import pandas as pd
import pytest

from hedgerow.backtest import backtest
from hedgerow.backtest.prepare import experiments

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SEEDS = range(6)
SUMS, FUND = {"max_loss": 5}, {"max_drawdown": 0.2, "baseline": "cash"}
TEST = {"max_loss": 5, "seed": 1, "uniform_log": True}


def days(n):
    return pd.bdate_range("2021-03-01", periods=n).strftime("%F")


def walk(rng, n):
    return (
        rng.uniform(5, 900) * np.exp(rng.normal(0, rng.uniform(0.004, 0.03), n).cumsum())
    ).round(3)


def bars(rng, n):
    close = walk(rng, n)
    noise = np.diff(np.log(close)).std() * rng.normal(0, 0.3, (3, n))
    start = np.append(close[0], close[:-1]) * (1 + noise[0])
    high, low = (
        np.maximum(start, close) * (1 + abs(noise[1])),
        np.minimum(start, close) * (1 - abs(noise[2])),
    )
    fields = {"Open": start, "High": high, "Low": low, "Close": close}
    return pd.DataFrame({"Date": days(n), **fields, "Volume": rng.integers(1e5, 9e5, n)}).round(3)


def adjusted(rng, n):
    quotes = bars(rng, n)
    return quotes.assign(**{"Adj Close": quotes.Close * np.where(np.arange(n) < n / 2, 0.97, 1)})


def split(rng, n):
    quotes = bars(rng, n).assign(split=1.0)
    quotes.loc[n // 2 :, ["Open", "High", "Low", "Close"]] /= 2
    quotes.loc[n // 2, "split"] = 2
    return quotes


def long(rng, n):
    return pd.concat([bars(rng, n).assign(Ticker=name) for name in ("ALD", "BIR", "CED")])


def crsp(rng, n):
    table = long(rng, n)
    returns = table.groupby("Ticker").Close.pct_change().fillna(0.01)
    codes = table.Ticker.map({"ALD": 90001, "BIR": 90002, "CED": 90003})
    return pd.DataFrame({"date": table.Date, "PERMNO": codes, "PRC": table.Close, "RET": returns})


def spread(rng, n):
    bid = walk(rng, n)
    return {"time": days(n), "bid": bid, "ask": bid * rng.uniform(1.0001, 1.002, n)}


def forecasts(rng, n):
    y = walk(rng, n) if rng.random() < 0.5 else rng.normal(100, 15, n)
    made = {f"m{k}": y + y.std() * rng.normal(0, rng.uniform(0.1, 0.6), n) for k in range(3)}
    return pd.DataFrame({"date": days(n), **made, "outcome": y})


def bets(rng, n):
    chance = rng.beta(2, 2, n)
    books = {f"b{k}": (chance + rng.normal(0, 0.03, n)).clip(0.01, 0.99) for k in range(3)}
    return {**books, "outcome": (rng.random(n) < chance) * 1}


def validated(rng, n):
    parts = [forecasts(rng, n).assign(unique_id=name) for name in ("shop", "kiosk")]
    return pd.concat(parts).rename(columns={"outcome": "y", "date": "ds"})


def log(rng, n, result="reward"):
    arms, names = rng.choice(3, n, p=[0.5, 0.3, 0.2]), [["x", "y", "z"], [1, 2, 3]][rng.integers(2)]
    return {
        "country": rng.choice(["FR", "DE"], n),
        "action": np.array(names)[arms],
        result: (rng.random(n) < 0.3) * 1,
        "probability": np.array([0.5, 0.3, 0.2])[arms],
    }


def ab_test(rng, n):
    rows = {"variant": rng.choice(["A", "B"], n), "converted": (rng.random(n) < 0.3) * 1}
    return ({"user_id": rng.permutation(9 * n)[:n]} if rng.random() < 0.5 else {}) | rows


def totals(rng, n):
    visitors = rng.integers(900, 1500, 2 * n)
    won = rng.binomial(visitors, rng.uniform(0.01, 0.4))
    return {
        "date": days(n).repeat(2),
        "variant": [*"AB"] * n,
        "visitors": visitors,
        "conversions": won,
    }


def wide(make):
    return lambda rng, n: {"date": days(n)} | {name: make(rng, n) for name in ("a", "b", "c")}


# A maker, its settings, and whether content alone must be enough.
SHAPES = {
    "clicks": (wide(lambda rng, n: rng.integers(0, 2, n)), SUMS, True),
    "counts": (wide(lambda rng, n: rng.poisson(rng.uniform(30, 40), n)), SUMS, True),
    "payoffs": (wide(lambda rng, n: rng.random(n)), SUMS, True),
    "profits": (wide(lambda rng, n: rng.normal(5, 100, n)), SUMS, True),
    "returns": (wide(lambda rng, n: rng.normal(0, 0.01, n)), FUND, True),
    "prices": (wide(walk), FUND, True),
    "quotes": (bars, FUND, True),
    "quotes, newest first": (lambda rng, n: bars(rng, n)[::-1], SUMS, True),
    "quotes with a split": (split, FUND, True),
    "long quotes": (long, FUND, True),
    "adjusted quotes": (adjusted, FUND, False),
    "closes and volumes": (lambda rng, n: bars(rng, n)[["Date", "Close", "Volume"]], FUND, False),
    "CRSP": (crsp, FUND, False),
    "bid and ask": (spread, FUND, False),
    "forecasts": (forecasts, SUMS, False),
    "probabilities": (bets, SUMS, False),
    "several series": (validated, SUMS, False),
    "log": (log, SUMS | {"seed": 1}, False),
    "log of costs": (lambda rng, n: log(rng, n, "cost"), SUMS | {"seed": 1}, False),
    "A/B test": (ab_test, TEST, False),
    "totals": (totals, SUMS | {"seed": 1}, False),
}


def reading(frame, settings):
    result = backtest(frame, **settings)
    places = sorted(list(frame).index(name) for name in result.read["used"])
    return result.status["kind"], result.read["prices"], places, len(result.advantage)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_same_reading_or_a_refusal(shape, monkeypatch):
    monkeypatch.setattr(experiments, "MOST_DRAWS", 1000)
    make, settings, is_enough = SHAPES[shape]
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        frame = pd.DataFrame(make(rng, rng.integers(40, 200))).reset_index(drop=True)
        frame = frame[rng.permutation(frame.columns)] if seed % 2 else frame
        words = ["".join(rng.choice([*"bfgjkqvwxz"], 6)) for _ in frame]
        known = reading(frame, settings)
        try:
            found = reading(frame.set_axis(words, axis=1), settings)
        except ValueError as refusal:
            found = refusal if is_enough else known
        assert found == known, seed
