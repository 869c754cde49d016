"""The SDK in someone else's process, which forks, exits and gets signals."""

import asyncio
import pickle
import signal
import sys
import time
from collections import Counter
from contextlib import suppress

import anyio
import pytest

import hedgerow_client as sdk
from tests.sdk.conftest import SITE
from tests.sdk.hosts import WebServer, program
from tests.support.api import RANKER
from tests.support.proxy import Gateway
from tests.support.servers import Service, wait_until

START = "sampler = Client().session(ID).sampler(report_after=600).start()\n"


def assert_settled(session, draws):
    status = session.status()
    assert draws > 0
    assert (status.rounds, status.open_decisions, status.expired_decisions) == (draws, 0, 0)


def said(result):
    return sum(map(int, result.stdout.split()))


CLIENTS = {
    "sync": "client, run = Client(), lambda result: result",
    "a transport": "client, run = Client(transport=Wrapped()), lambda result: result",
    "async": "client = AsyncClient(); run = lambda one: loop.run_until_complete(one)",
}


@pytest.mark.parametrize("opening", CLIENTS.values(), ids=CLIENTS)
def test_forked_children_get_their_own_decisions(service, client, opening):
    """The fork is made in C, as uWSGI's is, so none of Python's hooks run."""
    session = client.create_session(**RANKER | {"max_loss": 1000})
    code = f"""
        import asyncio, ctypes, httpx
        class Wrapped(httpx.BaseTransport):
            def __init__(self): self.inner = httpx.HTTPTransport()
            def handle_request(self, request): return self.inner.handle_request(request)
        loop = asyncio.new_event_loop()
        {opening}
        session = client.session(ID)
        run(session.status())
        for child in range(4):
            if ctypes.PyDLL(None).fork() == 0:
                inherited, loop = loop, asyncio.new_event_loop()
                ids = [f"{{child}}-{{k}}" for k in range(15)]
                say(sum(run(session.decide(id)).id == id for id in ids))
                os._exit(0)
        for child in range(4):
            os.wait()
        say(run(session.status()).open_decisions)
    """
    result = program(code, service.url, session.id)
    assert result.stdout.split() == ["15"] * 4 + ["60"], result.stderr


def test_a_sampler_carries_on_in_forked_children_and_counts_no_draw_twice(service, site):
    code = f"""
        import multiprocessing
        from hedgerow_client import HedgerowError
        {START}
        early = sampler.draw()
        def work():
            try:
                early.report(1)
            except HedgerowError:
                counted = 0
                while not counted:
                    counted += draw(sampler)
                say(counted)
        for _ in range(2):
            if os.fork() == 0:
                sys.exit(work())
            os.wait()
        for _ in range(2):
            multiprocessing.get_context("fork").Process(target=work).start()
        say(1 + draw(sampler))
    """
    result = program(code, service.url, site.id)
    assert len(result.stdout.split()) == 5, result.stderr
    assert_settled(site, said(result))


IN_A_BLOCK = (
    "with Client().session(ID).sampler(report_after=600) as sampler:\n say(draw(sampler))\n"
)
ASYNC = """
import asyncio, httpx
async def main():
    client = AsyncClient(os.environ["HEDGEROW_URL"].replace("127.0.0.1", "localhost"), %s)
    say(draw(await client.session(ID).sampler(report_after=600).start()))
asyncio.run(main())
"""
ENDS = {
    "a normal exit": (START + "say(draw(sampler))", 0),
    "an exception": (START + "say(draw(sampler)); 1 / 0", 1),
    "SIGTERM": (IN_A_BLOCK + " os.kill(os.getpid(), signal.SIGTERM); time.sleep(60)", -15),
    "SIGTERM within a draw": (
        START
        + "class User:\n def __str__(self): signal.raise_signal(signal.SIGTERM); return ''\n"
        + "say(draw(sampler) + 1); sampler.draw(User()); time.sleep(60)",
        -15,
    ),
    "SIGINT": (IN_A_BLOCK + " signal.raise_signal(signal.SIGINT)", -2),
    "a closed event loop": (ASYNC % "", 0),
    "a closed loop and a transport": (ASYNC % "transport=httpx.AsyncHTTPTransport()", 0),
}


@pytest.mark.parametrize(("code", "exit_code"), ENDS.values(), ids=ENDS)
def test_totals_are_sent_however_a_program_ends(service, site, code, exit_code):
    result = program(code, service.url, site.id)
    assert result.returncode == exit_code, result.stderr
    assert_settled(site, said(result))


def test_the_hosts_signals_stay_its_own(service, site):
    code = f"""
        with Client().session(ID).sampler(report_after=600):
            pass
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
        signal.signal(signal.SIGTERM, mine := lambda *_: say(0))
        {START}
        assert signal.getsignal(signal.SIGTERM) is mine
        sampler.close()

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        {START}
        earlier = signal.signal(signal.SIGTERM, lambda *arguments: earlier(*arguments))
        signal.raise_signal(signal.SIGTERM)
        say(draw(sampler))
    """
    result = program(code, service.url, site.id)
    assert result.returncode == 0, result.stderr
    assert_settled(site, 300)


def test_an_exit_is_not_held_up_for_long_and_says_what_is_lost(service, site):
    code = f"""
        import httpx
        from hedgerow_client import _exits
        _exits.EXIT_SECONDS = 0.3
        {START}
        draw(sampler)
        httpx.HTTPTransport.handle_request = lambda *_: time.sleep(600)
    """
    result = program(code, service.url, site.id)
    assert result.returncode == 0
    assert "the totals of 300 draws could not be sent" in result.stderr


@pytest.mark.parametrize("how", ["scope", "task", "client"])
def test_totals_are_sent_under_cancellation(service, site, how):
    async def serve(client, stop):
        async with client.session(site.id).sampler(report_after=600) as sampler:
            sampler.draw()
            stop()
            await anyio.sleep(60)

    async def main():
        async with sdk.AsyncClient(service.url) as client:
            if how == "scope":
                with anyio.CancelScope() as scope:
                    await serve(client, scope.cancel)
            elif how == "task":
                task = asyncio.create_task(serve(client, lambda: task.cancel()))
                with pytest.raises(asyncio.CancelledError):
                    await task
            else:
                (await client.session(site.id).sampler(report_after=600).start()).draw()
                return
            assert_settled(site, 1)

    asyncio.run(main())
    assert_settled(site, 1)


def test_a_cancelled_start_leaves_no_decision_open(service, site):
    async def main(gateway):
        async with sdk.AsyncClient(gateway.url) as client:
            with anyio.move_on_after(60) as scope:
                loop = asyncio.get_running_loop()

                def cancel_meanwhile(answer):
                    loop.call_soon_threadsafe(scope.cancel)
                    time.sleep(0.1)
                    return answer

                gateway.steps = [lambda answer: answer, cancel_meanwhile]
                await client.session(site.id).sampler(report_after=600).start()
            assert scope.cancelled_caught
            assert site.status().open_decisions == 0

    with Gateway(service) as gateway:
        asyncio.run(main(gateway))


@pytest.mark.skipif(sys.platform != "linux", reason="it finds the workers in /proc")
@pytest.mark.parametrize(
    ("name", "without"),
    [("gunicorn", ""), ("uwsgi", ""), ("uwsgi", "--lazy-apps"), ("uvicorn", "")],
)
def test_the_manuals_servers_lose_no_draw(service, site, tmp_path, name, without):
    edits = [("home-page", site.id), ("--workers 4", "--workers 2"), (without, "")]
    edits += [("{draw.decision_id}", "{draw.decision_id} {__import__('os').getpid()}")]
    drawn, seen = Counter(), set()

    def serve(workers):
        """Until that many have had a page, since a server may miss a signal while one loads."""
        wait_until(lambda: visit() >= workers, "the workers")

    def visit():
        with suppress(ConnectionError):
            arm, decision, worker = server.page(drawn.total()).split()
            if decision != "None":
                drawn[arm] += 1
                seen.add(int(worker))
        return len(seen)

    with WebServer(tmp_path, name, service.url, *edits) as server:
        serve(2)
        server.send(signal.SIGHUP)
        wait_until(lambda: not seen & server.workers(), "the reload")
        serve(4)
    assert_settled(site, drawn.total())
    assert Counter({arm: one["count"] for arm, one in site.status().arms.items()}) == drawn


def test_a_decision_is_pickled_without_its_key_and_reported_elsewhere(tmp_path):
    with (
        Service(tmp_path, HEDGEROW_API_KEYS="me:s3cret,you:0ther") as service,
        sdk.Client(service.url, api_key="s3cret") as mine,
        sdk.Client(service.url, api_key="0ther") as yours,
    ):
        session, twin = (one.create_session("shop", **SITE) for one in (mine, yours))
        decision, _ = session.decide("here"), twin.decide("here")
        copy = pickle.loads(pickle.dumps(decision))
        assert (type(copy), copy.action) == (type(decision), decision.action)
        copy.report(reward=1)
        assert (session.status().rounds, twin.status().rounds) == (1, 0)

        async def awaited():
            async with sdk.AsyncClient(service.url, api_key="s3cret") as client:
                return await client.session("shop").decide()

        data = pickle.dumps([session.decide(), asyncio.run(awaited())])
        assert b"s3cret" not in data
        code = """
            import asyncio, pickle
            plain, awaited = pickle.loads(bytes.fromhex(ID))
            say(plain.report(reward=1).rounds)
            for _ in range(2):
                say(asyncio.run(awaited.report(reward=0)).rounds)
        """
        result = program(code, service.url, data.hex(), env={"HEDGEROW_API_KEY": "s3cret"})
        assert result.stdout.split() == ["2", "3", "3"], result.stderr
