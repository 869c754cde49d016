"""Tables with the headers and the sort of content of public files. Every value is made up."""

import numpy as np
import pandas as pd


def _dates(rows, freq="D"):
    return pd.date_range("2021-01-01", periods=rows, freq=freq)


def _walk(rng, rows, start, step=0.012):
    return start * np.exp(rng.normal(0, step, rows).cumsum())


def _flags(rng, rows, rate):
    return (rng.random(rows) < rate).astype(int)


def _seasons(rng, rows):
    weather = np.convolve(rng.normal(0, 1.2, rows + 3), np.ones(4), "valid")
    return 12 - 8 * np.cos(np.arange(rows) / 58) + weather


def trips(rng):
    fuel = np.repeat([20.5, 18.5], 50) + rng.normal(0, 1.1, 100)
    return {
        "trip_id": np.arange(1, 101),
        "group": np.repeat(["A", "B"], 50),
        "fuel_consumed_litres": fuel.round(1),
        "delivery_time_minutes": (150 - 3 * fuel + rng.normal(0, 2, 100)).astype(int),
    }


def players(rng):
    return {
        "player_id": [f"P{k:04}" for k in range(500)],
        "ab_group": rng.choice(["Control", "Variant"], 500),
        "campaign": "Autumn Promo",
        "player_segment": rng.choice(["New", "Casual", "VIP"], 500),
        "country": rng.choice(["UK", "US", "DE"], 500),
        "deposit_converted": _flags(rng, 500, 0.45),
        "revenue_per_user": rng.laplace(60, 200, 500).round(2),
        "transactions": rng.geometric(0.07, 500),
    }


def summary_of_a_test(rng):
    return {
        "Group": ["A (без скидки)", "B (скидка)"],
        "Count": rng.integers(4000, 4100, 2),
        "Average_Check": rng.normal(90, 1, 2),
        "T_stat": -0.41,
        "P_value": 0.68,
    }


def emails(rng):
    new = _flags(rng, 1500, 0.5)
    return {
        "user_id": rng.permutation(1500),
        "timestamp": rng.choice(_dates(50_000, "53s"), 1500),
        "group": np.where(new, "treatment", "control"),
        "email_version": np.where(new, "new", "old"),
        "converted": _flags(rng, 1500, 0.11),
    }


def leads(rng):
    arms = np.repeat(["control", "test"], [1200, 800])
    ids = [f"{arm}_{k:05}" for k, arm in enumerate(arms)]
    return {"lead_id": ids, "group": arms, "converted": _flags(rng, 2000, 0.03)}


def landing_pages(rng):
    arms = rng.choice(["A", "B"], 1500)
    return {"user_id": np.arange(1, 1501), "variant": arms, "converted": _flags(rng, 1500, 0.12)}


def revenues(rng):
    return {
        "user_id": np.arange(1, 2201),
        "group": np.repeat(["control", "treatment"], 1100),
        "revenue": _flags(rng, 2200, 0.12) * rng.uniform(5, 50, 2200).round(2),
        "age_group": rng.choice(["18-24", "25-34", "35-44", "55+"], 2200),
        "device": rng.choice(["mobile", "desktop", "tablet"], 2200),
    }


def retention(rng):
    views = rng.lognormal(2.8, 1.5, 1500).astype(int)
    return {
        "user_id": rng.choice(10**7, 1500),
        "ab_group": rng.choice(["test", "ctrl"], 1500),
        "sum_views": views,
        "retention_1": rng.random(1500) < views / (views + 20),
        "retention_7": rng.random(1500) < views / (views + 150),
    }


def times_of_clicks(rng, rate=0.33):
    times = [f"{rng.integers(24)}:{rng.integers(60)}" for _ in range(1500)]
    return {
        "user_id": sorted(f"{rng.bytes(4).hex()}-{rng.bytes(6).hex()}" for _ in range(1500)),
        "utm_source": rng.choice(["google", "facebook", "email", "twitter"], 1500),
        "day": rng.choice(["1 - Monday", "2 - Tuesday", "6 - Saturday", "7 - Sunday"], 1500),
        "ad_click_timestamp": np.where(_flags(rng, 1500, rate), times, ""),
        "experimental_group": rng.choice(["A", "B"], 1500),
    }


def funnels(rng):
    spend, seen = rng.integers(7000, 7300, 9) * 1.0, rng.integers(800_000, 860_000, 9)
    clicks = rng.binomial(seen, rng.uniform(0.03, 0.08, 9))
    paying = rng.binomial(carts := rng.binomial(clicks, 0.045), 0.33)
    bought = rng.binomial(paying, 0.75)
    return {
        "Ad": [f"2023-09 - {who} - {k}" for who in ("Hats", "Bags", "Socks") for k in "ABC"],
        "Spend": spend,
        "Impressions": seen * 1.0,
        "Clicks": clicks * 1.0,
        "Add to Cart": carts,
        "Add Payment Info": paying,
        "Purchase": bought,
        "CTR": clicks / seen,
        "CR": bought / clicks,
        "CPC": spend / clicks,
        "CPM": 1000 * spend / seen,
    }


def channels(rng):
    return {
        "渠道代号": [f"A{k}" for k in rng.permutation(400)],
        "日均UV": rng.lognormal(3, 2.5, 400).round(2),
        "平均注册率": rng.exponential(0.002, 400).round(4),
        "访问深度": (1 + rng.exponential(1, 400)).round(4),
        "平均停留时间": rng.uniform(60, 600, 400).round(2),
        "订单转化率": rng.exponential(0.003, 400).round(4),
        "投放总时间": rng.integers(1, 31, 400),
        "素材类型": np.repeat(["jpg", "swf"], 200),
        "合作方式": rng.choice(["cpc", "cpm", "roi"], 400),
        "广告尺寸": np.repeat(["140*40", "308*388", "450*300", "600*90"], 100),
    }


def strategies(rng):
    market, held = rng.normal(0.008, 0.07, 200), rng.random(200) < 0.55
    base = market + rng.normal(0, 0.04, 200)
    return {
        "date": _dates(200, "BME"),
        "base_strategy": base,
        "enhanced_strategy": base * held,
        "csi300": market,
        "turnover": held * rng.integers(0, 4, 200) / 3,
        "in_market": held,
    }


def long_returns(rng):
    return {
        "Ticker": np.repeat([f"CO{k}" for k in "ABCDEFGHIJKL"], 14),
        "month": np.tile(_dates(14, "MS").strftime("%Y-%m"), 12),
        "monthly_return": rng.normal(0.01, 0.08, 168),
    }


def account(rng):
    gains = rng.normal(-30_000, 4000, 80) - 300 * np.arange(80)
    return {
        "Month": _dates(80, "MS").strftime("%Y-%m"),
        "Trade_PnL": gains.round(2),
        "Account_Balance": (500_000 + gains.cumsum()).round(2),
        "Return_%": (gains / 5000).round(2),
        "Cumulative_Return_%": (gains.cumsum() / 5000).round(2),
    }


def fund(rng, rows=3):
    nav, index = (100 * one / one[0] for one in (_walk(rng, rows, 1, 0.003) for _ in range(2)))
    return {
        "date": _dates(rows, "B"),
        "nav": nav.round(4),
        "daily_return_pct": np.append(0, 100 * (nav[1:] / nav[:-1] - 1)).round(4),
        "cum_return_pct": (nav - 100).round(4),
        "drawdown_pct": (100 * (nav / np.maximum.accumulate(nav) - 1)).round(4),
        "benchmark_nav": index.round(4),
        "benchmark_cum_ret_pct": (index - 100).round(4),
    }


def fridays(rng):
    return {
        "friday": _dates(16, "W-FRI"),
        "portfolio_value": _walk(rng, 16, 50_000).round(2),
        "ndx": _walk(rng, 16, 19_000, 0.025).round(2),
    }


def stocks(rng):
    parts = []
    for name in "AAA", "BBB", "CCC":
        close = _walk(rng, 251, 120)
        start, close = close[:-1] * rng.normal(1, 0.003, 250), close[1:]
        high, low = np.maximum(start, close) * 1.004, np.minimum(start, close) * 0.995
        bars = {"Open": start, "High": high, "Low": low, "Close": close}
        volume, before = rng.integers(10**7, 5 * 10**7, 250) * 1.0, np.arange(250) < 150
        table = {"Date": _dates(250, "B"), **bars, "Volume": volume}
        table |= {"ExDividend": 0.5 * (np.arange(250) == 150), "SplitRatio": 1.0}
        table |= {f"Adj{field}": one * (1 - 0.004 * before) for field, one in bars.items()}
        parts.append(pd.DataFrame(table | {"AdjVolume": volume, "Stock": name})[::-1])
    return pd.concat(parts, ignore_index=True).reset_index(names="")


def stations(rng):
    days = pd.Series(np.repeat(rng.permutation(_dates(200))[:20], 24))
    when, lead = days + pd.to_timedelta(np.arange(480) % 24, "h"), rng.choice([1, 3, 6, 24], 480)
    real = {"temp_c": _seasons(rng, 480) - 8, "wind_kmh": rng.gamma(2, 5, 480)}
    real["precip_mm"] = rng.exponential(2, 480) * _flags(rng, 480, 0.1)
    noise = {"temp_c": 2, "wind_kmh": 5, "precip_mm": 0.4}
    real = {name: one.round(1) for name, one in real.items()}
    told = {name: (one + rng.normal(0, noise[name], 480)).round(1) for name, one in real.items()}
    return {
        "forecast_id": [f"F-{k:06}" for k in range(480)],
        "station_id": np.repeat(rng.choice(["S-001", "S-002", "S-003"], 20), 24),
        "target_timestamp": when,
        "lead_time_hours": lead,
        "forecast_issued_at": when - pd.to_timedelta(lead, "h"),
        **{f"forecasted_{name}": one for name, one in told.items()},
        "forecasted_condition": rng.choice(["clear", "fog", "snow"], 480),
        "forecasted_umbrella": (told["precip_mm"] > 1).astype(int),
        **{f"actual_{name}": one for name, one in real.items()},
        "actual_umbrella": (real["precip_mm"] > 1).astype(int),
        **{f"error_{name}": (told[name] - real[name]).round(1) for name in real},
        "condition_correct": _flags(rng, 480, 0.8),
    }


def retail(rng):
    sales = np.tile(rng.normal(3e5, 2e4, 12), 4) + 1000 * np.arange(48) + rng.normal(0, 4000, 48)
    return {
        "date": _dates(36, "MS"),
        "actual": sales[12:].round(),
        "Naive (last month)": sales[11:-1].round(),
        "Seasonal naive (same month last year)": sales[:-12].round(),
        "SARIMA(1,1,1)(0,1,1,12)": sales[12:] + rng.normal(0, 5000, 36),
    }


def budgets(rng):
    budget = (rng.uniform(1e4, 3e5, (6, 1)) * 1.006 ** np.arange(18)).ravel().round(2)
    actual, forecast = (budget * rng.normal(1, spread, 108) for spread in (0.07, 0.04))
    forecast[np.arange(108) % 18 < 3] = np.nan
    table = {
        "business_unit": np.repeat(["Support", "Retail"], 54),
        "line_item": np.tile(np.repeat(["COGS", "Opex: Other", "Revenue"], 18), 2),
        "month": np.tile(_dates(18, "MS"), 6),
        "budget": budget,
        "actual": (actual := actual.round(2)),
        "forecast": forecast,
    }
    for name in "budget", "forecast":
        table[f"variance_vs_{name}"] = actual - table[name]
        table[f"variance_vs_{name}_pct"] = actual / table[name] - 1
    return table


def forecasts_alone(rng):
    high = _seasons(rng, 600) + 4
    low = 0.7 * high - 3 + rng.normal(0, 2.5, 600)
    table = {"tmax_prev": high, "tmax_corr": high + rng.normal(0.5, 0.6, 600)}
    table |= {"tmin_prev": low, "tmin_corr": low + rng.normal(-1, 1, 600)}
    return {"date": _dates(600)} | {name: one.round(1) for name, one in table.items()}


def poor_forecast(rng):
    real, told = _walk(rng, 18, 60).round(2), _walk(rng, 18, 45, 0.002).round(2)
    real[[1, 7, 12, 17]], told[[0, 2, 8, 13]] = np.nan, np.nan
    return {"Data": _dates(18, "B"), "Cena_Rzeczywista": real, "Cena_Przewidywana": told}


def weather(rng):
    mean = _seasons(rng, 1200)
    spread = rng.uniform(1, 3 + np.abs(mean) / 4)
    table = {"Max": mean + spread, "Mean": mean, "Min": mean - spread}
    dates = {"Date": _dates(1200).strftime("%m/%d/%Y")}
    return dates | {f"{name}_TemperatureC": one.astype(int) for name, one in table.items()}


def factory(rng):
    return {
        "date": _dates(12, "MS").strftime("%y-%m-%d"),
        "cost": 50 * rng.integers(7, 17, 12),
        "output": 5 * rng.integers(12, 19, 12),
        "defective": rng.integers(4, 19, 12) / 2,
    }


def countries(rng):
    return {
        "": np.arange(1, 29),
        "country": [f"Land {chr(65 + k // 6)}{chr(97 + k % 6)}" for k in range(28)],
        "region": rng.choice(["Western", "Northern", "Central/Eastern"], 28),
        "euro_year": 2019,
        "euro_turnout": rng.uniform(22, 88, 28).round(2),
        "year": rng.integers(2014, 2020, 28),
        "nat_turnout": rng.uniform(52, 92, 28).round(2),
        "population": rng.lognormal(16, 1.3, 28).astype(int),
        "pres_more": rng.random(28) < 0.3,
    }


def mining(rng):
    def level(start, drift):
        trend = np.exp(drift * np.arange(179) + rng.normal(0, 0.1, 179))
        return (_walk(rng, 179, start, 0.03) * trend).astype(int)

    rate, revenue = level(4e6, 0.005), level(3e6, 0.008)
    return {
        "": np.arange(179),
        "Date": _dates(179),
        "Number-transactions": level(3e5, 0),
        "Output-volume(BTC)": rate,
        "Market-price": revenue,
        "Hash-rate": rate,
        "Cost-per-trans-USD": level(10, 0.008),
        "Mining-revenue-USD": revenue,
        "Transaction-fees-BTC": level(300, -0.003),
    }


def metrics(rng):
    names = ["Conversion A", "Conversion B", "p-value", "Total Users"]
    return {"Metric": names, "Value": [*rng.normal(9, 0.2, 2).round(2), rng.random(), 81234.0]}


def one_campaign(rng):
    ranges = {"Spend [USD]": 2000, "# of Impressions": 90_000, "Reach": 50_000}
    ranges |= {"# of Website Clicks": 4000, "# of Add to Cart": 900, "# of Purchase": 400}
    table = pd.DataFrame({name: rng.integers(n, 1.7 * n, 30) for name, n in ranges.items()})
    table = table.astype("Int64")
    table.iloc[4, 1:] = None
    return {"Campaign Name": "Control Campaign", "Date": _dates(30).strftime("%d.%m.%Y"), **table}


def two_returns(rng):
    own, market = rng.normal(0.007, 0.04, (2, 200))
    return {"date": _dates(200, "ME"), "strategy_return": (own + market) / 2, "spy_return": market}


def copied_profits(rng):
    gains = rng.normal(2000, 20_000, 10).round(2)
    return {"exit_time": _dates(10, "MS").strftime("%Y-%m"), "pnl": gains, "month_pnl": gains}


def idle_fund(rng):
    moves = rng.normal(0.002, 0.01, 36) * _flags(rng, 36, 0.4)
    times = np.sort(rng.choice(_dates(10_000, "61s"), 36, replace=False))
    return {"timestamp": times, "nav": (5000 * np.exp(moves.cumsum())).round(2)}


def late_forecasts(rng):
    sales = (np.linspace(4000, 30_000, 610) * rng.lognormal(0, 0.3, 610)).round(2)
    late = np.where(np.arange(610) < 520, np.nan, 1)
    return {
        "date": _dates(610),
        "actual_revenue": sales,
        "actual_revenue_fc": sales * late,
        "arima_forecast": 27_000.5 * late,
        "prophet_forecast": rng.normal(30_000, 2500, 610) * late,
        "lstm_forecast": np.where(np.arange(610) < 550, np.nan, rng.normal(28_000, 2000, 610)),
    }


def no_outcomes_yet(rng):
    return {
        "indicator": np.repeat(["gdp", "inflation", "deficit", "public_debt", "wages"], 7),
        "year": np.tile([2022, 2023, 2024, 2025, 2021, 2019, 2020], 5),
        "average_forecast": (np.repeat([3, 5, -1, 50, 8], 7) + rng.normal(0, 1, 35)).round(2),
        "actual_value": np.nan,
        "error": np.nan,
    }


def interest_rates(rng):
    prices = 3 + 2 * np.sin(np.arange(700) / 40) + rng.normal(0, 0.2, 700).cumsum() / 2
    rate = np.abs(prices + 1 + rng.normal(0, 0.25, 700).cumsum() / 2).round(2) + 0.1
    return {
        "DATE": _dates(700, "MS").strftime("%d/%m/%Y"),
        "DFF": rate,
        "CPIAUCSL": prices.round(5),
        "Real Fed Funds": (rate - prices).round(5),
        "USRECM": np.where(np.arange(700) % 60 < 11, 1, np.nan),
    }


def fund_with_shares(rng, still=0.6):
    created = rng.choice([-5e4, 5e4], 200) * (rng.random(200) > still)
    return {
        "As Of": _dates(200, "B"),
        "NAV per Share": _walk(rng, 200, 24).round(4),
        "Shares Outstanding": (5e7 + created.cumsum()).astype(int),
    }


def fund_with_members(rng):
    members = 900 + (rng.choice([-3, 4], 200) * _flags(rng, 200, 0.1)).cumsum()
    return {"day": _dates(200, "B"), "unit": _walk(rng, 200, 24).round(4), "members": members}


def headlines(rng):
    return {
        "headline": ["They Are Heroes", "What Happened Next", "A Map Of It All", "Why It Matters"],
        "impressions": rng.integers(3000, 3500, 4),
        "clicks": [150, 122, 110, 90],
        "first_place": [True, False, False, False],
    }


def clicks_by_device(rng):
    shown = rng.integers(900, 1300, 40)
    return {
        "date": _dates(20).repeat(2),
        "device": ["phone", "desktop"] * 20,
        "impressions": shown,
        "clicks": rng.binomial(shown, 0.03),
    }


def trades(rng):
    return {
        "time": _dates(300, "s"),
        "trade_id": 88_123_001 + np.arange(300),
        "price": _walk(rng, 300, 27_000, 2e-4).round(1),
        "qty": rng.exponential(0.05, 300).round(5),
    }


def loads(rng):
    starts, load = _dates(301, "h").strftime("%d.%m.%Y %H:%M"), 5e4 + 400 * _seasons(rng, 300)
    return {
        "Time (UTC)": starts[:-1] + " - " + starts[1:],
        "Load Forecast": (load + rng.normal(0, 200, 300)).round(),
        "Actual Load": load.round(),
    }


def yield_curve(rng):
    level = 2 + rng.normal(0, 0.04, 200).cumsum()
    tenors = enumerate(["1 Mo", "6 Mo", "2 Yr", "5 Yr", "10 Yr", "20 Yr", "30 Yr"])
    curve = {name: level + k / 3 + rng.normal(0, 0.02, 200).cumsum() for k, name in tenors}
    return {"Date": _dates(200, "B")} | {name: one.round(2) for name, one in curve.items()}


def solar(rng):
    power = np.maximum(0, np.sin(np.arange(240) / 12 * np.pi)) * rng.uniform(500, 900, 240)
    biases = {"Latest": 1, "Latest P10": 0.87, "Latest P90": 1.13, "Day ahead": 1}
    told = {name: (power * rng.normal(bias, 0.1, 240)).round(2) for name, bias in biases.items()}
    return {"Datetime": _dates(240, "h"), "Measured": power.round(2), **told}


def made(maker, seed=0):
    return pd.DataFrame(maker(np.random.default_rng(seed))).to_csv(index=False)
