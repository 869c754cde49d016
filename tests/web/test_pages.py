"""The dashboard and the backtest's report, in headless Chromium."""

import csv
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from playwright.sync_api import expect, sync_playwright

from hedgerow.backtest import backtest
from hedgerow.cli import main
from tests.context.people import rounds_for, visitors
from tests.forecast.tables import WIDE
from tests.ranking import test_routes as ranking_routes
from tests.support import api
from tests.support.api import Remote, ok
from tests.support.local import coins
from tests.support.servers import Service, hedgerow, required

MARKUP = "</script><img src=x onerror=alert(1)>"
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    path = required("chromium")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path) as opened,
    ):
        yield opened


@pytest.fixture
def visit(browser):
    """Open a page, which must raise no error, and only read, and only from where it came."""
    trouble, contexts = [], []

    def open_page(url, **options):
        contexts.append(browser.new_context(**options))
        page, home = contexts[-1].new_page(), "/".join(url.split("/")[:3])
        page.on("pageerror", trouble.append)
        page.on("dialog", lambda dialog: trouble.append(dialog.message))
        page.on(
            "console", lambda line: "Content Security" in line.text and trouble.append(line.text)
        )
        page.on(
            "request",
            lambda one: (one.method == "GET" and one.url.startswith(home)) or trouble.append(one),
        )
        page.goto(url)
        return page

    expect.set_options(timeout=30_000)
    yield open_page
    for context in contexts:
        context.close()
    assert trouble == []


def figure(page, label):
    return page.locator(".figures div", has=page.get_by_text(label, exact=True)).locator("dd")


def panel(page, title):
    return page.locator("section", has=page.locator("h2", has_text=title))


def fits(page):
    """Whether nothing has to be scrolled sideways."""
    inside = "one => one.scrollWidth <= one.clientWidth"
    return all(one.evaluate(inside) for one in page.locator("html, section").all())


def shows_a_session_with_markup_in_a_name(page):
    expect(page.locator("canvas")).to_have_count(3)
    expect(page.locator(".u-legend").get_by_text(MARKUP, exact=True)).to_be_visible()
    expect(page.locator("img")).to_have_count(0)
    colours = "c => new Set(c.getContext('2d').getImageData(0, 0, c.width, c.height).data).size"
    return all(canvas.evaluate(colours) > 20 for canvas in page.locator("canvas").all())


def test_the_dashboard_behind_a_key(visit, tmp_path):
    with Service(tmp_path, HEDGEROW_API_KEYS="me:key") as service:
        service.http.headers["Authorization"] = "Bearer key"
        session = Remote.create(service.http, id="a+b", experts=["current", MARKUP])
        ok(session.post("/rounds", {"rounds": [{"payoffs": {"current": 0, MARKUP: 1}}] * 300}))
        page = visit(service.url + "/ui", http_credentials={"username": "", "password": "key"})
        page.get_by_role("link", name="a+b").click()
        assert shows_a_session_with_markup_in_a_name(page)
        expect(figure(page, "Floor")).to_have_text("-5")
        page.mouse.move(0, 0)
        ok(session.decide())
        expect(figure(page, "Open decisions")).to_have_text("1")


@pytest.mark.parametrize("name", api.EVERY_KIND)
def test_every_kind_is_shown_new_and_under_way(visit, service, name):
    session = Remote.create(service.http, api.EVERY_KIND[name])
    page = visit(f"{service.url}/ui#session={session.id}", viewport=PHONE)
    expect(figure(page, "Rounds")).to_have_text("0")
    expect(page.locator(".headline")).to_have_text("Nothing has been reported yet.")
    session.play(api.EVERY_KIND[name]["kind"], range(3))
    page.reload()
    expect(figure(page, "Rounds")).to_have_text("3")
    expect(panel(page, "Latest decisions").get_by_role("row").nth(1)).to_contain_text("d2reported")
    assert page.locator(".figures small").count() == page.locator(".figures dd").count()
    assert not re.search(r"NaN|undefined|null|\[object", page.inner_text("main"))
    assert fits(page)


def test_a_bandit_leads_with_its_verdict(visit, service):
    session = Remote.create(
        service.http,
        api.EVERY_KIND["bandit"],
        experts=["current", MARKUP],
        baseline="current",
        max_loss=500,
    )
    clicks = coins(0, [0.3, 0.45], 5020).tolist()
    rounds = [{"payoffs": {"current": old, MARKUP: new}} for old, new in clicks]
    ok(session.post("/rounds", {"rounds": rounds[:20]}))
    page = visit(f"{service.url}/ui#session={session.id}")
    expect(page.locator(".headline")).to_have_text(
        "Too early to tell whether any arm beats current."
    )
    ok(session.post("/rounds", {"rounds": rounds[20:]}))
    page.reload()
    arm = session.get()["arms"][MARKUP]
    lift, low, high = (f"{arm[name]:.0%}" for name in ("lift", "lift_low", "lift_high"))
    said = f"{MARKUP} is {lift} better than current ({low} to {high})."
    expect(page.locator(".headline")).to_have_text(said)
    zero, point = (
        page.locator(f".interval.better .{one}").bounding_box() for one in ("zero", "point")
    )
    assert zero["x"] < point["x"]
    assert "mean" not in panel(page, "Lift over").inner_text()


def test_a_ranking_says_what_it_prefers(visit, service):
    session = Remote.create(service.http, ranking_routes.SHOP)
    ok(session.post("/rounds", {"rounds": ranking_routes.rounds(5000)}))
    page = visit(f"{service.url}/ui#session={session.id}")
    expect(page.locator(".headline")).to_contain_text("% better than your own order")
    expect(panel(page, "What it has learned").get_by_role("row").nth(1)).to_contain_text("stars+")


def test_search_finds_a_fund_with_the_floor_that_its_peak_has_raised(visit, service):
    fund = Remote.create(service.http, api.EVERY_KIND["portfolio"], id="zz-fund", max_loss=None)
    ok(fund.post("/rounds", {"rounds": [{"payoffs": {"a": 0, "b": 0.1, "c": 0.1}}] * 40}))
    ok(service.http.patch(fund.path, json={"paused": True}))
    page = visit(service.url + "/ui", viewport=PHONE)
    page.get_by_role("searchbox").fill("zz-f")
    expect(page.locator("tbody tr")).to_have_count(1)
    floor = float(page.locator("[data-heading=floor]").inner_text().rstrip("%"))
    assert floor == pytest.approx(100 * (0.6 * (1 + fund.get()["advantage"]) - 1), abs=0.1)
    assert fits(page)
    page.get_by_role("link", name="zz-fund").click()
    expect(panel(page, "Changes")).to_contain_text("paused: false → true")
    expect(page.locator(".warning").first).to_be_visible()


def test_a_tree_shows_each_nodes_weight_and_a_large_one_is_folded(visit, service):
    small = Remote.create(service.http, api.EVERY_KIND["experts-paper"])
    small.play("experts", range(20))
    page = visit(f"{service.url}/ui#session={small.id}")
    for name, weight in small.get("/weights")["weights"].items():
        own = page.locator("div.vertex", has=page.get_by_text(name, exact=True)).locator(".bar")
        mixed = page.locator("div.vertex", has_text="the baseline").locator(".bar")
        expect(own).to_have_count(1)
        shares = [float(one.strip("<%")) for one in own.all_inner_texts() + mixed.all_inner_texts()]
        assert shares[0] + sum(shares[1:]) / 3 == pytest.approx(100 * weight, abs=0.3)
    large = Remote.create(service.http, experts=[f"e{k}" for k in range(300)], baseline="e0")
    page = visit(f"{service.url}/ui#session={large.id}")
    expect(page.get_by_text("light nodes").first).to_be_visible()
    assert page.locator(".vertex").count() < 40


def test_the_features_that_matter_are_shown_as_text(visit, service):
    contexts, liked = visitors(600)
    rounds = rounds_for([{MARKUP: one["country"], "age": one["age"]} for one in contexts], liked)
    session = Remote.create(service.http, api.EVERY_KIND["bandit"])
    ok(session.post("/rounds", {"rounds": [one.model_dump(exclude_none=True) for one in rounds]}))
    page = visit(f"{service.url}/ui#session={session.id}")
    expect(page.get_by_role("cell", name=f"{MARKUP} ±")).to_have_count(3)
    expect(page.get_by_role("cell", name="age ±")).to_have_count(0)


def test_a_session_that_is_not_there(visit, service):
    expect(visit(f"{service.url}/ui#session=never").get_by_role("status")).to_contain_text(
        "no such session"
    )


def test_the_report(visit, tmp_path):
    with (table := tmp_path / "<b>.csv").open("w", newline="") as file:
        csv.writer(file).writerows([["old", MARKUP], *[[0, 1], [1, 0], [0, 1]] * 50])
    report = tmp_path / "report.html"
    hedgerow(
        "backtest", table, "--baseline", "old", "--sweep", "1,2", "--report", report
    ).check_returncode()
    page = visit(report.as_uri(), offline=True)
    assert shows_a_session_with_markup_in_a_name(page)
    expect(page.locator("h1")).to_have_text("<b>.csv")
    expect(page.get_by_text("Other values of max_loss")).to_be_visible()


def report_of(frame, tmp_path, *flags):
    frame.to_csv(tmp_path / "table.csv")
    arguments = ["backtest", tmp_path / "table.csv", "--report", tmp_path / "report.html", *flags]
    assert CliRunner().invoke(main, list(map(str, arguments))).exit_code == 0
    return (tmp_path / "report.html").as_uri()


def test_a_report_of_prices_puts_the_result_first_and_clips_no_table(visit, tmp_path):
    days = pd.date_range("1990-01-31", periods=240, freq="ME")
    prices = pd.DataFrame(np.random.default_rng(0).normal(1.01, 0.04, (240, 30)), days).cumprod()
    url = report_of(prices.add_prefix("asset "), tmp_path, "--prices", "--max-loss", 0.2)
    page = visit(url, timezone_id="America/Los_Angeles")
    wealth = backtest(prices, prices=True, max_loss=0.2).wealth[-1]
    expect(figure(page, "Wealth")).to_have_text(f"{wealth:.4g}")
    expect(page.locator("section h2").nth(1)).to_contain_text("Drawdown")
    expect(page.get_by_role("cell", name="2009", exact=True)).to_be_visible()
    page.locator(".u-over").first.hover(position={"x": 1, "y": 50})
    expect(page.locator(".u-legend").first).to_contain_text("1990-0")
    assert not re.search("node|guard|open decisions", page.inner_text("main"), re.IGNORECASE)
    page.get_by_role("button", name="Show all 32 rows").click()
    page.get_by_text("The session's tree").click()
    cut = "one => one.scrollWidth > one.clientWidth || one.scrollHeight > one.clientHeight"
    assert not any(one.evaluate(cut) for one in page.locator("section, section > div").all())


def test_a_report_of_several_series_charts_each(visit, tmp_path):
    table = pd.DataFrame({"unique_id": ["a", MARKUP] * 9, "ds": np.arange(18) // 2, "y": 5.0})
    page = visit(report_of(table.assign(old=6, new=5.5), tmp_path, "--max-loss", 1))
    page.get_by_label("Charts of the series").select_option(index=1)
    expect(page.get_by_text("Forecast against outcome")).to_be_visible()
    expect(page.get_by_role("cell", name=MARKUP)).to_be_visible()
    expect(page.locator("canvas")).to_have_count(3)


def test_a_report_of_a_hub_has_a_fan_chart_for_each_place(visit, tmp_path):
    table = WIDE.replace({"state": {"01": MARKUP}})
    page = visit(report_of(table, tmp_path, "--baseline", "hub", "--max-loss", 30))
    fan = page.locator("section", has_text="Fan chart")
    for place in ("US", MARKUP):
        fan.get_by_role("combobox").select_option(label=place)
        last = table[table.state == place].iloc[-1]
        chart = fan.locator(".u-over")
        chart.hover(position={"x": chart.bounding_box()["width"] - 2, "y": 50})
        expect(fan.locator(".u-legend")).to_contain_text(f"outcome{last.outcome:g}")
        expect(fan.locator(".u-legend")).to_contain_text(re.compile(r"80% high\d"))
    for title in ("Loss by horizon", "Coverage"):
        expect(page.get_by_role("heading", name=title)).to_be_visible()
