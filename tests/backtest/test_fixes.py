"""What is implausible or ambiguous is named, and the flags that the message offers do work."""

import io
import re
import shlex

import pandas as pd
import pytest

from hedgerow.backtest import backtest
from tests.backtest.test_shapes import (
    BARS,
    CLOSES,
    FORECASTS,
    FRENCH,
    LONG,
    RETURNS,
    workbook,
    zipped,
)
from tests.backtest.test_tables import CELLS, CLEAN
from tests.backtest.test_tables import workbook as sheets

P, N = "--prices --max-loss 0.1", "--max-loss 1"
CONVEX = N + """ --kind convex --max-gradient 1 --domain '{"type": "simplex", "dimension": 2}'"""
SALES = FORECASTS.rename(columns={"outcome": "sold"})
SHOPS = pd.concat([FORECASTS.assign(branch=0), FORECASTS.assign(branch=1)])

# A table, its flags, what is said of it, and the fix that is offered. NAME is the column `branch`.
CASES = [
    (CLOSES, N, "look like price levels", "--prices"),
    (CLOSES, N, "look like price levels", "--units payoffs"),
    (CLOSES[["ALD"]], N, "look like price levels", "--prices"),
    (RETURNS + 1, N, "look like gross returns", "--units gross"),
    (RETURNS * 100, f"{N} --units returns", "below -100%", "--units percent"),
    (RETURNS * 100, N, "returns in percent", "--units percent"),
    (RETURNS, N, "look like simple returns", "--units payoffs"),
    (RETURNS.assign(Size=BARS.Volume), N, "not alike", "--experts ALD,BIR"),
    (CLOSES.assign(Size=BARS.Volume), P, "not alike", "--experts ALD,BIR"),
    (FORECASTS.assign(wind=3.0), N, "'wind' is on another scale", "--experts Naive,Smooth"),
    (RETURNS.assign(Wild=RETURNS.ALD * 90), N, "is on another scale", "--experts ALD,BIR"),
    (
        FORECASTS.rename(columns={"outcome": "actual"}).assign(fy=2e4),
        N,
        "scale",
        "--experts Naive,Smooth",
    ),
    (
        CLOSES.assign(Earnings=CLOSES.ALD[::-1].array),
        "--max-drawdown 0.2",
        "alike",
        "--experts ALD,BIR",
    ),
    (BARS, P, "never short", "--kind portfolio"),
    (CLOSES, f"{P} --turnover-fee 0.01", "not charged any fee", "--kind portfolio"),
    (CLOSES[:6], "--max-drawdown 0.2", "look like price levels", "--prices"),
    (RETURNS + 1, "--max-drawdown 0.2", "look like gross returns", "--units gross"),
    (RETURNS * 100, "--max-drawdown 0.2", "below -100%", "--units percent"),
    (
        RETURNS.abs().mul(100).add(0.1).where(RETURNS > 0, -0.5),
        "--max-drawdown 0.2",
        "in a usual round",
        "--units percent",
    ),
    (SALES, N, "as forecasts follow an outcome", "--outcome-column sold"),
    (RETURNS.assign(target=0.01), N, "is replayed as an expert", "--outcome-column target"),
    (RETURNS.add_suffix(" loss"), N, "named as costs", "--units costs"),
    (SALES, f"{N} --loss absolute", "no column is 'outcome'", "--outcome-column sold"),
    (SHOPS.sort_index(), N, "Dates are repeated", "--series-column NAME"),
    (SHOPS.sort_index(), f"{N} --experts Naive", "Dates are repeated", "--row-order oldest-first"),
    (SHOPS, N, "out of order", "--series-column NAME"),
    (SHOPS, f"{N} --experts Naive", "out of order", "--row-order oldest-first"),
    (LONG[["Date", "Ticker", "Open", "High"]], P, "several numbers in each", "--price-column Open"),
    (CLOSES, f"{P} --kind bit", "takes one column", "--experts ALD"),
    (RETURNS, f"{N} --payoff-range 0,1", "outside the payoff range", "--clip"),
    ("a\n0.5\n-2.5\n", N, "outside the payoff range", "--payoff-range -3,1"),
    (
        RETURNS.mask(RETURNS > 0.01),
        f"{N} --baseline ALD",
        "baseline has no value",
        "--baseline uniform",
    ),
    (RETURNS.assign(c=["1"] + ["1x"] * 119), N, "'1x' is not a number", "--experts ALD,BIR"),
    (FRENCH, N, "-99.99 was read as absent", "--units payoffs"),
    (RETURNS.to_csv(header=False), N, "no header", "--header date,c2,c3"),
    ("day,a,b\nwhen,EUR,CHF\n1,0,1\n2,1,0\n", N, "could be the header", "--header day,a,b"),
    ("date,a,b\n01/02/2024,0,1\n02/01/2024,1,0\n", N, "run either way", "--row-order oldest-first"),
    ("date,a,b\n2024-01-02,0,1\nTotal,1,0\n", N, "is not a date", "--row-order oldest-first"),
    ("a;b\n1.250;0\n0;1.500\n", N, "could be 1.25 or 1250", "--decimal point"),
    (
        zipped(a=CLEAN, b=CLEAN),
        f"{N} --units payoffs --experts base,c",
        "which file",
        "--sheet a.csv",
    ),
    (sheets(CELLS, CELLS), f"{N} --units payoffs --experts base,c", "which sheet", "--sheet Sheet"),
    ("a,b\n3,4\n", CONVEX, "longer than", "--clip"),
]


@pytest.mark.parametrize(("table", "flags", "said", "fix"), CASES, ids=[one[2] for one in CASES])
def test_the_fix_works(cli, table, flags, said, fix):
    table = table.to_csv() if isinstance(table, pd.DataFrame) else table
    before = cli(table, *shlex.split(flags))
    assert fix in before.stderr.partition(said)[2]
    after = cli(table, *shlex.split(flags), *shlex.split(fix.replace("NAME", "branch")))
    assert after.exit_code == 0, after.stderr
    assert said not in after.stderr
    assert "Warning" not in after.stderr


def test_python_is_offered_keywords_and_warned():
    with pytest.warns(UserWarning, match="price levels.*prices=True"):
        assert "price levels" in backtest(CLOSES[:6], max_loss=1).notes[0]
    with pytest.raises(ValueError, match=r"(?s)price levels.*pass prices=True"):
        backtest(CLOSES, max_loss=1)
    with pytest.warns(UserWarning, match="out of order.*row_order='oldest-first'"):
        assert backtest(RETURNS.sample(frac=1, random_state=0), max_loss=1).dates is None
    with pytest.raises(ValueError, match="outcome_column='sold'"):
        backtest(SALES, max_loss=1, loss="absolute")
    assert backtest(SALES, max_loss=1, outcome_column="sold").status["kind"] == "forecast"


@pytest.mark.parametrize(
    ("table", "flags", "said"),
    [
        (RETURNS.to_csv(), P, "if these are returns, leave out --prices"),
        (pd.concat([LONG, LONG[3:4].assign(Close=1)]).to_csv(), P, "row 242: .* is in row 5 too"),
        (LONG.to_csv(), f"{P} --experts ALD,CED", "no 'CED' in it; there are 'ALD', 'BIR'"),
        (workbook(BARS), f"{P} --price-column Last", "no column 'Last'; there are 'Date', 'Open'"),
        ("date,a,outcome\n2024-01-02,1,\n", N, "too few rows.*1 row with no outcome"),
    ],
    ids=range(5),
)
def test_what_no_flag_can_fix_is_refused(cli, table, flags, said):
    result = cli(table, *shlex.split(flags))
    assert result.exit_code == 1
    assert re.search(said, result.stderr)


def test_a_price_that_leaps_is_pointed_out(cli):
    table = pd.read_csv(io.StringIO(CLOSES.to_csv()))
    table.loc[60:, "BIR"] /= 100
    assert re.search("Warning: .*'BIR'.* row 62", cli(table.to_csv(), *P.split()).stderr)
