"""Each vendor's shape gives the result of the clean table, from a file and from a frame alike."""

import bz2
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from hedgerow.backtest import backtest

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

P, N = ("--prices", "--max-loss", 0.1), ("--max-loss", 1)
DAYS = pd.bdate_range("2024-01-02", periods=120, name="Date")
RNG = np.random.default_rng(0)
STEPS = RNG.normal(0, 0.01, (120, 2))
CLOSES = pd.DataFrame([50, 1200] * np.exp(STEPS.cumsum(axis=0)), DAYS, ["ALD", "BIR"]).round(2)
RETURNS = pd.DataFrame(STEPS, DAYS, ["ALD", "BIR"]).round(4)


def bars(ticker):
    close = CLOSES[ticker]
    start = close.shift().bfill()
    return pd.DataFrame(
        {
            "Open": start,
            "High": (np.maximum(start, close) + 0.2).round(2),
            "Low": (np.minimum(start, close) - 0.2).round(2),
            "Close": close,
            "Volume": RNG.integers(1000, 9000, 120),
        }
    )


BARS, BOTH = bars("BIR"), pd.concat({name: bars(name) for name in CLOSES}, axis=1)
BOTH.columns.names = ["Ticker", "Price"]
BY_FIELD = BOTH.swaplevel(axis=1).sort_index(axis=1)
LONG = BOTH.stack(level=0).reset_index()
MS = DAYS.as_unit("ms").astype("int64")


def lines(header, row, newest_first=False):
    """`row` formats the date d, its Unix time in ms, and the fields o, h, l, c and v."""
    rows = [
        row.format(d=day, ms=ms, **dict(zip("ohlcv", fields, strict=True)))
        for ms, (day, *fields) in zip(MS, BARS.itertuples(), strict=True)
    ]
    return "\n".join([header] * bool(header) + rows[:: -1 if newest_first else 1]) + "\n"


def zipped(**members):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return file.getvalue()


def workbook(frame):
    frame.to_excel(file := io.BytesIO())
    return file.getvalue()


ONE_ASSET = {
    "Yahoo": BARS.assign(**{"Adj Close": BARS.Close, "Close": BARS.Open}).to_csv(),
    "Yahoo, with a holiday": BARS.to_csv().replace(
        "2024-01-08", "2024-01-06" + ",null" * 5 + "\n2024-01-08"
    ),
    "yfinance's history": BARS.assign(Dividends=0.0).tz_localize("America/New_York").to_csv(),
    "yfinance, one ticker": BOTH[["BIR"]].swaplevel(axis=1).to_csv(),
    "Stooq": lines(
        "Data,Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen", "{d:%F},{o},{h},{l},{c},{v}"
    ),
    "Stooq in bulk": lines(
        "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>,<OPENINT>",
        "BIR.US,D,{d:%Y%m%d},000000,{o},{h},{l},{c},{v},0",
    ),
    "Nasdaq": lines(
        "Date,Close/Last,Volume,Open,High,Low", "{d:%m/%d/%Y},${c},{v},${o},${h},${l}", True
    ),
    "investing.com": lines(
        '\ufeff"Date","Price","Open","High","Low","Vol.","Change %"',
        '"{d:%b %d, %Y}","{c:,}","{o:,}","{h:,}","{l:,}","{v}K","0.5%"',
        True,
    ),
    "Alpha Vantage": lines(
        "date,1. open,2. high,3. low,4. close,5. adjusted close,6. volume",
        "{d:%F},{o},{h},{l},{o},{c},{v}",
        True,
    ),
    "Binance": lines("", "{ms},{o},{h},{l},{c},{v},{ms},9.5,308,1.5,2.5,0"),
    "Binance, zipped, with a header": zipped(
        klines=lines(
            "open_time,open,high,low,close,volume,close_time", "{ms},{o},{h},{l},{c},{v},{ms}"
        )
    ),
    "CryptoDataDownload": lines(
        "https://example.com\nUnix,Date,Symbol,Open,High,Low,Close,Volume BIR,Volume USD",
        "{ms},{d:%F},BIRUSD,{o},{h},{l},{c},{v},{v}",
        True,
    ),
    "MetaTrader": lines("", "{d:%Y.%m.%d},00:00,{o},{h},{l},{c},{v}"),
    "HistData": lines("", "{d:%Y%m%d} 170000;{o};{h};{l};{c};0"),
    "MetaStock": lines("", "BIR,{d:%Y%m%d},{o},{h},{l},{c},{v}"),
    "FRED": lines("observation_date,BIR\n2024-01-01,.", "{d:%F},{c}"),
    "Polygon": lines("v,o,c,h,l,t", "{v},{o},{c},{h},{l},{ms}"),
    "bare": lines("", "{d:%F},{c}"),
    "a date in three columns": lines("year,month,day,BIR", "{d:%Y,%m,%d},{c}", True),
    "bz2": bz2.compress(BARS.to_csv().encode()),
    "xz": lzma.compress(BARS.to_csv().encode()),
}


@pytest.mark.parametrize("vendor", ONE_ASSET)
def test_quotes_are_one_asset(cli, status, vendor):
    assert status(ONE_ASSET[vendor], *P) == status(CLOSES[["BIR"]].to_csv(), *P)
    told = cli(ONE_ASSET[vendor], *P)
    assert "2024-01-02" in told.stdout
    assert "Warning" not in told.stderr


def test_quotes_are_prices_and_any_field_can_be_played(status):
    opens = status(BARS[["Open"]].to_csv(), *P)
    assert status(BARS.to_csv(), "--max-loss", 0.1, "--price-column", "open") == opens
    assert status(BARS.to_csv(), *P, "--experts", "Open") == opens
    both = status(BY_FIELD["Open"].to_csv(), *P)
    assert status(BOTH.to_csv(), *P, "--price-column", "Open") == both
    assert status(LONG.to_csv(), *P, "--price-column", "Open") == both


FRAMES = {
    "newest first": CLOSES[::-1],
    "turned round by hand": CLOSES[::-1].reset_index()[::-1],
    "a time zone": CLOSES.tz_localize("Asia/Tokyo")[::-1],
    "an old index": CLOSES.reset_index().reset_index(names="Unnamed: 0"),
    "compact dates": CLOSES.set_axis(DAYS.strftime("%Y%m%d").astype(int).rename("trade_date"))[
        ::-1
    ],
    "a calendar": CLOSES.assign(year=DAYS.year, month=DAYS.month, day=DAYS.day),
    "remarks": CLOSES.assign(name=[f"remark {k}" for k in range(120)]),
    "by ticker": BOTH,
    "by field": BY_FIELD,
    "by field, with no names": BY_FIELD.rename_axis(columns=[None, None]),
    "flattened": BOTH.set_axis(BOTH.columns.map(".".join), axis=1),
    "long": LONG,
    "long, by name and newest first": LONG.sort_values(["Ticker", "Date"], ascending=[True, False]),
    "long, with a double index": LONG.set_index(["Date", "Ticker"]),
    "long, under unusual names": CLOSES.melt(ignore_index=False, var_name="wer", value_name="px"),
    "long, with a row twice": pd.concat([LONG, LONG[3:4]], ignore_index=True),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_several_assets(status, shape):
    frame, clean = FRAMES[shape], status(CLOSES.to_csv(), *P)
    assert (clean["rounds"], clean["experts"]) == (119, ["ALD", "BIR"])
    result = backtest(frame, prices=True, max_loss=0.1)
    assert result.status == clean
    assert (result.dates == DAYS[1:]).all()
    assert status(frame.to_csv(), *P) == clean
    assert status(frame.to_parquet(), *P) == clean
    if frame.columns.nlevels == 2:
        assert status(workbook(frame), *P) == clean


@pytest.mark.parametrize("frame", [CLOSES[::-1].reset_index(), LONG], ids=["wide", "long"])
def test_other_libraries_frames(frame):
    polars = pl.from_pandas(frame).with_columns(pl.col("Date").cast(pl.Date))
    others = polars, polars.lazy(), pa.table(frame), frame.convert_dtypes(), frame.astype(str)
    others += polars.with_columns(pl.col(pl.String).cast(pl.Categorical)), polars.to_dict()
    clean = backtest(CLOSES, prices=True, max_loss=0.1).status
    for other in (*others, frame.to_dict("list"), frame.to_dict("records")):
        assert backtest(other, prices=True, max_loss=0.1).status == clean


def test_what_pandas_has_dated_is_matched_by_date():
    clean = backtest(CLOSES, prices=True, max_loss=0.1).status
    for parts in {"ALD": CLOSES.ALD[::-1], "BIR": CLOSES.BIR}, {"ALD": BOTH.ALD, "BIR": BARS}:
        assert backtest(parts, prices=True, max_loss=0.1).status == clean
    result = backtest(FORECASTS[["Naive", "Smooth"]], outcome=FORECASTS.outcome[::-1], max_loss=1)
    assert result.status == backtest(FORECASTS, max_loss=1).status


def test_true_and_false_are_payoffs(status):
    clicks, clean = RETURNS > 0, status((RETURNS > 0).astype(int).to_csv(), *N)
    assert backtest(pl.from_pandas(clicks), max_loss=1).status == clean
    assert status(clicks.to_csv(), *N) == status(clicks.to_parquet(), *N) == clean


def test_a_series_follows_its_dates():
    clean = backtest(CLOSES.ALD.to_numpy(), prices=True, max_loss=0.1).status
    for series in CLOSES.ALD[::-1], CLOSES.ALD.to_period("D")[::-1], pl.Series(CLOSES.ALD):
        assert backtest(series, prices=True, max_loss=0.1).status == clean


@pytest.mark.parametrize("names", ["Index,DAY", "STEP,year", "OPEN,LOW", "7001,8002", "€,$"])
def test_a_ticker_may_have_any_name(status, names):
    table = CLOSES.round().set_axis(names.split(","), axis=1)
    table.iloc[:, 0] *= 7
    assert status(table.to_csv(), *P)["experts"] == names.split(",")
    assert status(table.rename_axis(None).to_csv(), *P)["experts"] == names.split(",")


@pytest.mark.parametrize("names", [(10001, 10002), ("7203.T", "^GSPC"), ("NA", "007")])
def test_odd_names_in_a_long_table(status, names):
    numbered = dict(zip(CLOSES, names, strict=True))
    long = LONG[["Date", "Close"]].assign(PERMNO=LONG.Ticker.map(numbered))
    assert status(long.to_csv(index=False), *P) == status(
        CLOSES.rename(columns=numbered).to_csv(), *P
    )


@pytest.mark.parametrize("names", ["candidate,update", "low,high,last", "control,treatment,p"])
def test_an_expert_may_have_any_name(status, names):
    clicks = RNG.integers(0, 2, (120, names.count(",") + 1))
    table = pd.DataFrame(clicks, DAYS, names.split(","))
    for text in table.to_csv(), table.to_csv(index=False):
        assert status(text, *N)["experts"] == names.split(",")


@pytest.mark.parametrize("spelling", ["%b-%y", "%Y%m", "%m/%Y", "%YM%m", "%d/%m/%Y", "%B %Y"])
def test_months(spelling):
    months = pd.date_range("1995-01-01", periods=120, freq="MS")
    table = RETURNS.set_axis(months.strftime(spelling))[::-1]
    assert (backtest(table, max_loss=1).dates == months).all()


def test_several_files_are_joined_by_date(status, tmp_path):
    holed = CLOSES.copy()
    holed.iloc[:3, 0] = holed.iloc[50, 1] = np.nan
    (one := tmp_path / "ALD.csv").write_text(bars("ALD")[:2:-1].tz_localize("Asia/Tokyo").to_csv())
    (other := tmp_path / "BIR.csv.xz").write_bytes(
        lzma.compress(BARS.drop(DAYS[50]).to_csv().encode())
    )
    assert status(one, other, *P) == status(holed.to_csv(), *P)
    assert status(one, other, *P, "--baseline", "ALD") == status(
        holed[3:].to_csv(), *P, "--baseline", "ALD"
    )


FRENCH = """\
This file was made up, from no database, for a test.  It has value, size, and other returns.
It has two, made-up portfolios, formed
on size, and on prior (2-12) return.  It begins in July 1926, and
ends soon after.

Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Farms,Mills
192607,    1.20,  -99.99
192608,   -0.50,    0.20
192609,    0.80,   -0.90

  Average Equal Weighted Returns -- Monthly
,Farms,Mills
192607,    9.00,    9.00

Copyright 2024 Nobody
"""


def test_the_first_of_several_tables_in_percent(cli, status):
    clean = "date,Farms,Mills\n1926-07,1.2,\n1926-08,-0.5,0.2\n1926-09,0.8,-0.9\n"
    assert status(FRENCH, *N) == status(zipped(factors=FRENCH), *N) == status(clean, *N)
    assert "another table" in cli(FRENCH, *N).stderr
    told = cli(FRENCH, *N, "--units", "percent", "--baseline", "Farms").stdout
    assert f"against {1.012 * 0.995 * 1.008:.4g} with" in told


def test_one_factor_under_a_preamble(status):
    one = "\n".join(line.rsplit(",", 1)[0] for line in FRENCH.split("\n"))
    flags = *N, "--payoff-range", "-2,2"
    assert status(one, *flags) == status("Farms\n1.2\n-0.5\n0.8\n", *flags)


def test_empty_rows_and_footers_are_passed_over(status):
    padded = RETURNS.reindex(DAYS.insert(0, DAYS[0] - pd.Timedelta(days=1))).to_csv()
    for footer in "", "Source: nobody,,\n", "\nMade up\nfor a test\n":
        assert status(padded + footer, *N) == status(RETURNS.to_csv(), *N)


Y = RNG.normal(100, 10, 120).round(1)
FORECASTS = pd.DataFrame(
    {"Naive": Y + 4, "Smooth": Y + RNG.normal(0, 2, 120), "outcome": Y}, DAYS
).round(1)
CV = FORECASTS.rename(columns={"outcome": "y"}).reset_index(names="ds")
CV = CV.assign(unique_id="shop", cutoff=DAYS - pd.Timedelta(days=1))
VALIDATIONS = {
    "statsforecast": CV.assign(**{"Naive-lo-90": Y - 9, "Naive-hi-90": Y + 9}),
    "numbered series": CV.assign(unique_id=1)[::-1],
    "numbered rounds": CV.assign(ds=range(120), cutoff=range(-1, 119)),
    "a horizon, and a stray column": CV.assign(horizon=CV.ds - CV.cutoff, **{"Unnamed: 9": np.nan}),
    "a capital": FORECASTS.rename(columns={"outcome": "Outcome"}),
    "actuals": FORECASTS.rename(columns={"outcome": "actual"}),
    "a day to come": pd.concat([FORECASTS, pd.DataFrame({"Naive": [1.0]}, DAYS[-1:].shift())]),
    "a row for each model": FORECASTS.melt("outcome", var_name="model", ignore_index=False),
}


@pytest.mark.parametrize("shape", VALIDATIONS)
def test_forecasts(status, shape):
    clean = status(FORECASTS.to_csv(), *N)
    assert (clean["kind"], clean["experts"]) == ("forecast", ["Naive", "Smooth"])
    assert backtest(VALIDATIONS[shape], max_loss=1).status == clean
    assert status(VALIDATIONS[shape].to_csv(), *N) == clean


def test_prophets_bounds_are_no_forecasters():
    frame = CV[["ds", "y", "cutoff"]].assign(yhat=Y + 1, yhat_lower=Y - 5, yhat_upper=Y + 5)
    result = backtest(frame, max_loss=1)
    assert (result.status["experts"], [*result.read["left_out"]]) == (["yhat"], [*frame][-2:])


def test_an_outcome_given_apart_is_no_expert_and_follows_the_rows():
    frame = FORECASTS.rename(columns={"outcome": "sales"})[::-1]
    for outcome in frame.sales, frame.sales.to_numpy(), "sales":
        result = backtest(frame, outcome=outcome, max_loss=1)
        assert result.status == backtest(FORECASTS, max_loss=1).status


def test_several_series_are_played_apart_and_summed_up(status, tmp_path):
    small = CV.assign(unique_id="kiosk", y=CV.y / 50, Naive=CV.Smooth / 50, Smooth=CV.Naive / 50)
    apart = [backtest(one, max_loss=1, sweep=[5]) for one in (CV, small)]
    table = pd.concat([CV, small]).sort_values("ds", kind="stable")
    whole = backtest(table, max_loss=1, sweep=[5])
    assert [one.status for one in whole.series.values()] == [one.status for one in apart]
    assert (whole.status["rounds"], whole.status["floor"]) == (240, -2)
    total = sum(one.advantage[-1] for one in apart)
    assert whole.advantage[-1] == whole.status["advantage"] == total
    assert whole.sweep[0]["advantage"] == sum(one.sweep[0]["advantage"] for one in apart)
    errors = whole.answers["forecast"] - np.append(CV.y, small.y)
    assert whole.statistics["hedgerow"]["rmse"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert status(table.to_csv(), *N, "--decisions", tmp_path / "out.csv") == whole.status
    assert pd.read_csv(tmp_path / "out.csv").series.tolist() == ["shop"] * 120 + ["kiosk"] * 120


def test_a_run_says_what_it_read(cli):
    table = ONE_ASSET["Yahoo, with a holiday"]
    for told in cli(table, *P).stdout, cli(table, *P, "--json").stderr:
        assert " ".join(told.split("What was read")[1].split()).startswith(
            "table quotes of one asset replayed as kind bit, on the returns of prices "
            "columns used 'Close' left out 'Open', 'High', 'Low', 'Volume' (other fields of the "
            "quotes) dates 2024-01-02 to 2024-06-17 rows skipped 1 row with no values"
        )
