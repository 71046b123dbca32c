"""While one key does its worst within the limits, another's requests are answered."""

import asyncio
import threading

import aiohttp
import pytest

from indexbeat.runtime.access import Grant
from indexbeat.runtime.http import Problem
from indexbeat_publishers.files.contents import Pace
from indexbeat_publishers.web.turns import Turns, caller
from tests.support.service import until
from tests.support.streams import bearer, make_key, serving

FILE, MEMBERS, CLOSES = "/v1/files/latest/opening.csv", "/v1/indices/{}/members", "/v1/levels/{}/closes"


async def test_one_key_cannot_take_every_place(tmp_path, redis_url, monkeypatch):
    text, stalled, unstall, reads = Pace.text, [], asyncio.Event(), threading.Event()

    async def stalling(pace, part):
        if caller.get().name == "greedy":
            stalled.append(await asyncio.sleep(0))
            await unstall.wait()
        return await text(pace, part)

    async with (
        serving(tmp_path, redis_url) as service,
        aiohttp.ClientSession(service.url, connector=aiohttp.TCPConnector(limit=0)) as http,
    ):
        keys = {name: await make_key(service, name) for name in ("greedy", "modest")}
        ledger, served, step = service.context.ledger, [], threading.Semaphore(0)
        closes, opening = ledger.closes, ledger.opening_in_force

        def slow_closes(*arguments):
            return (caller.get().name == "greedy" and reads.wait(60), closes(*arguments))[1]

        def stepped_opening(*arguments):
            served.append(caller.get().name)
            assert reads.is_set() or step.acquire(timeout=60)
            return opening(*arguments)

        async def get(name, path):
            async with http.get(path.format("TWO"), headers=bearer(keys[name])) as response:
                await response.read()
                return response.status

        monkeypatch.setattr(Pace, "text", stalling)
        monkeypatch.setattr(ledger, "closes", slow_closes)
        monkeypatch.setattr(ledger, "opening_in_force", stepped_opening)
        flood = [asyncio.create_task(get("greedy", path)) for path in [FILE] * 9 + [MEMBERS, CLOSES] * 67]
        try:
            await until(lambda: len(stalled) == 4 and sum(one.done() for one in flood) == 4)
            assert [one.result() for one in flood if one.done()] == [503] * 4
            for path in (FILE, CLOSES, "/v1/levels/{}", "/v1/status"):
                assert await get("modest", path) == 200
            entered, enter = [], Turns.__aenter__
            monkeypatch.setattr(Turns, "__aenter__", lambda turns: entered.append(1) or enter(turns))
            members = asyncio.create_task(get("modest", MEMBERS))
            await until(lambda: entered)
            step.release(2)
            assert (await members, served[:2], len(stalled)) == (200, ["greedy", "modest"], 4)
        finally:
            reads.set(), unstall.set(), step.release(99)
        assert (await asyncio.gather(*flood)).count(200) == len(flood) - 4


async def test_a_request_that_gives_up_leaves_no_place_taken():
    turns, leave = Turns(patience_s=0), asyncio.Event()

    async def hold(name):
        caller.set(Grant(name, frozenset()))
        async with turns:
            await leave.wait()

    first = asyncio.create_task(hold("one"))
    with pytest.raises(Problem, match="under way"):
        await asyncio.create_task(hold("two"))
    cancelled = asyncio.create_task(hold("two"))
    await asyncio.sleep(0)
    first.cancel(), cancelled.cancel()  # the second is given its turn as it goes
    await asyncio.wait([first, cancelled])
    leave.set()
    async with asyncio.timeout(60):
        await hold("three")
