"""The trading guide's loop keeps the session's books equal to a broker's."""

import pytest

from hedgerow_client import Client
from tests.portfolio import bot
from tests.portfolio.broker import Broker


@pytest.fixture
def fund(client):
    yield client.session("fund")
    client.session("fund").delete()


def test_each_day_counts_once_through_kills_false_prices_and_unfilled_orders(service, fund):
    broker = Broker(seed=0, days=200)
    assert bot.run(service.url, broker, kills=20) == 20
    status = bot.settle(fund, broker)
    assert status.rounds == len(broker.marks)
    assert status.wealth == pytest.approx(broker.growth, rel=1e-9)
    assert status.baseline_wealth > 1.01
    assert status.experts == ["A2", "B", "C"]
    assert min(broker.seen.values()) > 0
    assert status.room > 0


def test_it_does_not_trade_on_a_cancelled_decision(service, fund):
    broker, run_day = Broker(seed=0, days=5), bot.guides_loop()
    today, trade_to = broker.job(), broker.trade_to
    with Client(service.url) as client:
        broker.trade_to = lambda weights, order_id: fund.cancel(order_id)
        run_day(client, broker, today)
        broker.trade_to = trade_to
        run_day(client, broker, today)
    assert (fund.decision(today).state, broker.orders) == ("cancelled", set())
