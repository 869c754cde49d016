"""Local draws, against a real service."""

import asyncio
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest
from scipy import stats

from hedgerow_client import (
    AsyncClient,
    Client,
    ExpiredError,
    HedgerowError,
    InvalidRequestError,
    UnavailableError,
)
from hedgerow_client._draws import Lottery
from tests.sdk.conftest import SITE
from tests.support.proxy import Gateway
from tests.support.servers import free_port, wait_until

USERS = range(20_000)


def counts(session):
    return {arm: record["count"] for arm, record in session.status().arms.items()}


@pytest.mark.parametrize("users", [USERS, [None] * len(USERS)], ids=["named", "anonymous"])
def test_arms_are_drawn_by_their_weights(users):
    weights = {f"arm {k}": k / 435 for k in range(30)}
    drawn = Counter(map(Lottery("s", weights).pick, users))
    assert "arm 0" not in drawn
    expected = [weights[arm] * len(users) for arm in drawn]
    assert stats.chisquare(list(drawn.values()), expected).pvalue > 1e-6


@pytest.mark.parametrize(
    ("before", "after", "least", "most"),
    [
        ({"a": 0.7, "b": 0.3}, {"b": 0.4, "a": 0.6}, 0.1, 0.1),
        ({"a": 0.5, "b": 0.5}, {"a": 0.4, "new": 0.2, "b": 0.4}, 0.2, 0.2),
        ({"a": 0.3, "b": 0.3, "c": 0.4}, {"a": 0.4, "b": 0.3, "c": 0.3}, 0.1, 0.2 / 1.1),
    ],
)
def test_few_users_change_arm_when_the_weights_do(before, after, least, most):
    old, new = Lottery("s", before), Lottery("s", after)
    changed = sum(old.pick(user) != new.pick(str(user)) for user in USERS) / len(USERS)
    assert least - 0.01 < changed < most + 0.01


def test_sessions_split_users_independently():
    one, other = (Lottery(session, {"a": 0.5, "b": 0.5}) for session in "st")
    same = sum(one.pick(user) == other.pick(user) for user in USERS) / len(USERS)
    assert same == pytest.approx(0.5, abs=0.02)


def test_threads_draw_and_every_draw_is_counted_once(site):
    def pages(_):
        seen = []
        while len(seen) < 3000:
            draw = sampler.draw(len(seen) % 500)
            draw.report(0.25)
            draw.report(float(draw.action == "b"))
            if draw.decision_id:
                seen.append((draw.decision_id, len(seen) % 500, draw.action))
        return seen

    with site.sampler(report_after=600, count=500) as sampler, ThreadPoolExecutor(4) as pool:
        seen = [one for part in pool.map(pages, range(4)) for one in part]
    status = site.status()
    assert Counter(counts(site)) == Counter(arm for *_, arm in seen)
    assert (status.open_decisions, status.arms["a"]["mean"], status.arms["b"]["mean"]) == (0, 0, 1)
    assert len({id for id, *_ in seen}) > 1
    assert len(set(seen)) == len({(id, user) for id, user, _ in seen})
    assert sampler.draw().decision_id is None


def test_the_next_decision_is_there_before_the_last_runs_out(site):
    with site.sampler(report_after=600, count=100, refresh=600) as sampler:
        ids = [sampler.draw().decision_id for _ in range(60)]
        wait_until(lambda: len(sampler._prefetcher.leases.ready) == 2, "the next decision")
        ids += [sampler.draw().decision_id for _ in range(50)]
    assert list(Counter(ids).values()) == [100, 10]
    assert None not in ids


def test_a_reward_is_checked_and_cannot_follow_its_totals(site):
    with site.sampler(report_after=0.5, refresh=1, count=1) as sampler:
        draw = sampler.draw()
        for reward in (2, float("nan")):
            with pytest.raises(InvalidRequestError, match="payoff_range"):
                draw.report(reward)
        wait_until(lambda: site.status().rounds == 1, "the totals")
        with pytest.raises(ExpiredError, match="report_after"):
            draw.report(1)


def test_totals_can_come_from_your_own_logs(site):
    with site.sampler(report_after=None) as sampler:
        log = [sampler.draw(user) for user in range(50)]
        with pytest.raises(HedgerowError, match="own logs"):
            log[0].report(1)
    drawn = Counter(draw.action for draw in log)
    totals = {arm: {"count": count, "reward": 1} for arm, count in drawn.items()}
    result = site.report(log[0].decision_id, totals=totals)
    assert (result.rounds, result.open_decisions) == (50, 0)


def test_the_baseline_serves_while_the_service_is_away_and_nothing_is_lost(service, site):
    with Gateway(service) as gateway, Client(gateway.url) as client:
        with client.session(site.id).sampler(report_after=0, count=100, refresh=600) as sampler:
            # Requests are applied but their answers lost, and then none gets through.
            gateway.steps += [lambda answer: None] * 2 + [503] * 1000
            drawn = [sampler.draw(user) for user in range(150)]
            assert {(one.action, one.decision_id) for one in drawn[100:]} == {("a", None)}
            wait_until(lambda: len(gateway.steps) < 1000, "some retries")
            gateway.steps.clear()
            wait_until(lambda: sampler.draw().decision_id, "a new decision")
        assert (site.status().rounds, site.status().open_decisions) == (101, 0)


def test_it_starts_with_the_service_away_only_if_it_knows_the_baseline():
    with Client(f"http://127.0.0.1:{free_port()}", retry_for=0) as client:
        with client.session("s").sampler(report_after=1, baseline="a") as sampler:
            assert sampler.draw().action == "a"
        with pytest.raises(UnavailableError):
            client.session("s").sampler(report_after=1).start()


def test_mistakes_are_named(client, site):
    with pytest.raises(HedgerowError, match="start the sampler"):
        site.sampler(report_after=1).draw()
    with pytest.raises(HedgerowError, match="past the session's wait"):
        site.sampler(report_after=3600).start()
    with pytest.raises(InvalidRequestError, match="no expert 'c'"):
        site.sampler(report_after=1, available=["c"]).start()
    with pytest.raises(HedgerowError, match="only a bandit"):
        client.create_session(kind="bit", max_loss=1).sampler(report_after=1).start()


def test_async(service, site):
    async def serve():
        async with (
            AsyncClient(service.url) as client,
            client.session(site.id).sampler(report_after=600, count=20) as sampler,
        ):
            ids, deadline = [], time.monotonic() + 60
            while len(set(ids) - {None}) < 2 and time.monotonic() < deadline:
                ids.append(sampler.draw().decision_id)
                await asyncio.sleep(0.001)
            return [id for id in ids if id]

    ids = asyncio.run(serve())
    assert (len(set(ids)), site.status().rounds, site.status().open_decisions) == (2, len(ids), 0)


def counted(sampler):
    """The next draw that has a decision."""
    return wait_until(lambda: (draw := sampler.draw()).decision_id and draw, "a decision")


def test_replaced_rewards_leave_no_sum_out_of_range(client):
    site = client.create_session(**SITE, payoff_range=(0, 100))
    with site.sampler(report_after=600) as sampler:
        draws = [sampler.draw("one user") for _ in range(400)]
        for rewards in ([19.99, 4.99], [0, 0]):
            for draw, reward in zip(draws, rewards, strict=False):
                draw.report(reward)
    assert (site.status().rounds, site.status().advantage) == (400, 0)


def test_it_says_when_a_burst_falls_back_and_then_asks_for_more(service, site, caplog):
    with Gateway(service) as gateway, Client(gateway.url) as client:
        with client.session(site.id).sampler(report_after=600, count=20) as sampler:
            gateway.steps += [429] * 1000
            ids = [sampler.draw().decision_id for _ in range(10_000)]
            assert ids.count(None) == sampler.fallbacks == 9980
            wait_until(lambda: "draws fell back on the baseline" in caplog.text, "the warning")
            wait_until(lambda: sampler.state == "refused", "the state")
            assert sampler.error.status == 429
            gateway.steps.clear()
            counted(sampler)
            assert sampler._prefetcher.leases.ready[0].size > 1000
            assert (sampler.state, sampler.error) == ("serving", None)
        told = [one.args[1] for one in caplog.records if "draws fell back" in one.msg]
        assert (sum(told), sampler.state) == (sampler.fallbacks, "closed")
        assert len(told) <= 2


def test_totals_that_are_later_than_the_wait_replace_the_forfeit(service, client):
    site = client.create_session(**SITE, wait=1)
    with Gateway(service) as gateway, Client(gateway.url) as hindered:
        sampler = hindered.session(site.id).sampler(report_after=0.1, refresh=0.4).start()
        counted(sampler)
        # The next decision is made, but its response is lost. It expires too, unused.
        gateway.steps += [lambda answer: None] + [503] * 1000
        wait_until(lambda: site.status().expired_decisions >= 2, "the expiries")
        assert site.status().advantage < -1
        assert sampler.state == "unreachable"
        with pytest.raises(UnavailableError, match="totals of 1 draws are not sent"):
            sampler.close(within=0.1)
        gateway.steps.clear()
        sampler.close()
    status = site.status()
    assert (status.rounds, status.open_decisions) == (1, 0)
    assert status.advantage == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("offer", "retired", "baseline"),
    [
        ({}, "a", "bc"),
        ({"baseline": "a"}, "a", "bc"),
        ({"baseline": "b"}, "b", "a"),
        ({"baseline": {"a": 0.5, "b": 0.5}}, "a", "b"),
        ({"available": ["a", "b", "c"]}, "b", "a"),
        ({"available": ["a", "b"]}, "a", "b"),
    ],
)
def test_it_carries_on_when_an_arm_is_retired(client, caplog, offer, retired, baseline):
    site = client.create_session(**SITE | {"experts": ["a", "b", "c"]})
    with site.sampler(report_after=0, refresh=0.2, **offer) as sampler:
        site.retire_expert(retired)
        wait_until(lambda: "left" in caplog.text, "the warning")
        counted(sampler)
        assert retired not in {sampler.draw().action for _ in range(500)}
    assert {sampler.draw().action for _ in range(500)} == set(baseline)
    with site.sampler(report_after=0, refresh=600, **offer) as restarted:
        assert restarted.draw().decision_id
    assert site.status().open_decisions == 0


def test_it_takes_up_a_new_arm_and_a_session_that_is_made_again(client, site, caplog):
    with site.sampler(report_after=0, refresh=0.1, available=["a", "c"]) as sampler:
        site.add_expert("c")
        wait_until(lambda: "c" in {sampler.draw().action for _ in range(100)}, "the new arm")
        site.delete()
        wait_until(lambda: sampler.state == "refused", "the refusal")
        client.create_session(site.id, **SITE, payoff_range=(0, 9))
        wait_until(lambda: sampler.state == "serving", "the session")
        site.delete()
        client.create_session(site.id, kind="bit", max_loss=1)
        wait_until(lambda: sampler.state == "failed", "the end")
        assert sampler.draw().action == "a"


@pytest.mark.parametrize(("more", "warns"), [({}, True), ({"default_payoff": 0}, False)])
def test_silence_below_zero_is_warned_of_before_any_draw(client, caplog, more, warns):
    site = client.create_session(**SITE, payoff_range=(-50, 100), **more)
    with site.sampler(report_after=1):
        assert ("counts as -50" in caplog.text) == warns
