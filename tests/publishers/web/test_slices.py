"""Heavy requests leave the loop its turns. Work is counted, on a clock that moves each time it is read."""

import asyncio
import json
from contextlib import asynccontextmanager
from itertools import count

import pytest

from indexbeat.intraday.intake import Intake, pushed
from indexbeat.model.levels import BatchHeader
from indexbeat.runtime import slices
from indexbeat.runtime.slices import give_way, in_slices
from indexbeat_publishers import selection
from indexbeat_publishers.encoding import LastTexts
from indexbeat_publishers.web import bodies
from indexbeat_publishers.web.routes import indices, ticks
from indexbeat_publishers.web.stream import snapshot
from indexbeat_publishers.web.stream.session import StreamSession
from tests.support.guard import level_at
from tests.support.service import receive
from tests.support.streams import ask, at, levels, serving, so_far

STEPS = 10  # in the longest slice
MANY = [f"I{number}" for number in range(60)]


@pytest.fixture(autouse=True)
def counted_clock(monkeypatch):
    monkeypatch.setattr(slices, "monotonic", count().__next__)
    monkeypatch.setattr(slices, "SLICE_S", STEPS // 2)
    monkeypatch.setattr(slices, "LONGEST_SLICE_S", STEPS)


@asynccontextmanager
async def by_turn(done):
    """Gives a list of how much `done` grew in each turn of the loop in which it did."""
    growth = []

    async def watch():
        while True:
            await asyncio.sleep(0)
            if grown := len(done) - sum(growth):
                growth.append(grown)

    watching = asyncio.create_task(watch())
    yield growth
    await asyncio.sleep(0)
    watching.cancel()


def spy(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *given, **named: calls.append(given) or real(*given, **named))
    return calls


async def test_many_tasks_share_one_slice_a_turn_and_none_is_starved():
    done = []

    async def work(name):
        async for _ in in_slices(range(50)):
            done.append(name)

    async with by_turn(done) as growth:
        await asyncio.gather(*map(work, range(20)))
    assert sum(growth) == 1000
    assert max(growth) <= STEPS
    assert len(set(done[:250])) == 20


@pytest.mark.parametrize("turns", range(8))
async def test_a_task_that_is_cancelled_at_any_point_passes_its_slice_on(turns):
    async def work():
        return [one async for one in in_slices(range(40))]

    first, second, third = (asyncio.create_task(work()) for _ in range(3))
    for _ in range(turns):
        await asyncio.sleep(0)
    second.cancel()
    assert await asyncio.gather(first, third) == [list(range(40))] * 2


async def test_a_busy_loop_gives_longer_slices_but_none_past_the_longest():
    async def sizes(other_steps):
        async def other_work():
            while True:
                for _ in range(other_steps):
                    slices.monotonic()
                await asyncio.sleep(0)

        done, busy = [], asyncio.create_task(other_work())
        async with by_turn(done) as growth:
            async for one in in_slices(range(100)):
                done.append(one)
        busy.cancel()
        return max(growth)

    assert (await sizes(0), await sizes(1000)) == (STEPS // 2, STEPS)


def test_a_long_lists_rows_are_found_once_for_each_header(monkeypatch):
    monkeypatch.setattr(selection, "_WORTH_KEEPING", 2)
    searches, wanted = spy(monkeypatch, selection, "_rows"), frozenset("AC")
    first, second = (BatchHeader("h", list(names), ["USD"] * 3, [1] * 3) for names in ("ABC", "BCA"))
    found = [selection.wanted_rows(header, wanted) for header in (first, second, first)]
    assert (found, len(searches)) == ([[0, 2], [1, 2], [0, 2]], 2)


async def test_urgent_work_goes_first():
    order = []

    async def work(name, is_urgent):
        for _ in range(2 * STEPS):
            await give_way(is_urgent)
        order.append(name)

    await asyncio.gather(*(work(name, name == 4) for name in range(5)))
    assert order[0] == 4


@pytest.fixture
async def service(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, more=MANY) as service:
        await service.advance_to(at(1))
        yield service


async def test_every_list_is_made_in_slices_however_many_ask_at_once(service, monkeypatch):
    tick, close = {"symbol": "A", "price": 101}, {"date": "2026-03-02", "instrument": "A", "close": 100}
    rate = {"date": "2026-03-02", "name": "SOFR", "percent": 4}

    async def subscribe():
        async with service.websocket({"indices": MANY}) as socket:
            await so_far(socket)

    dispatcher, definitions = service.roles.dispatcher, service.context.catalogue.definitions
    for owner, name, request in [
        (ticks, "parse_tick", lambda: service.post("/v1/ticks", [tick] * 60)),
        (bodies, "name_and_day", lambda: service.post("/v1/closes", [close] * 60)),
        (bodies, "name_and_day", lambda: service.post("/v1/interest-rates", [rate] * 60)),
        (indices, "definition", lambda: service.get("/v1/indices")),
        (LastTexts, "get", lambda: service.get("/v1/levels")),
        (type(dispatcher.ranges), "get", lambda: service.get("/v1/ranges")),
        (type(definitions), "find", subscribe),
    ]:
        async with by_turn(spy(monkeypatch, owner, name)) as growth:
            await asyncio.gather(*(request() for _ in range(5)))
        assert sum(growth) >= 300, name
        assert max(growth) <= STEPS, name


async def test_a_small_batch_is_judged_in_one_turn_and_a_large_one_as_if_it_were(service, monkeypatch):
    kinds = ["trade"] * 98 + ["correction", "close"]
    small = [{"symbol": "B", "price": 50, "kind": kind} for kind in kinds * 10]
    async with by_turn(spy(monkeypatch, Intake, "submit")) as growth:
        assert (await service.post("/v1/ticks", small))["accepted"] == 1000
    assert len(growth) == 1

    monkeypatch.setattr(pushed, "TICKS_TOGETHER", 7)
    monkeypatch.setattr(bodies, "MOST_REFUSALS_LISTED", 5)
    large = [{"symbol": "A", "price": 100 + step / 100} for step in range(200)]
    large[0] = {"symbol": "X", "price": 1, "kind": "close"}  # judged last, and listed first
    large[10:150:20] = [{"symbol": "A", "price": 0}, {"symbol": "A"}] * 3 + [[]]
    async with by_turn(submitted := spy(monkeypatch, Intake, "submit")) as growth:
        answer = await service.post("/v1/ticks", large)
    assert max(growth) <= 2 < len(submitted)
    assert [one["position"] for one in answer["refused"]] == [0, 10, 30, 50, 70]
    assert (answer["accepted"], answer["unlisted"]) == (192, 3)


async def test_a_short_list_does_not_overtake_a_long_one(service, monkeypatch):
    parsed = spy(monkeypatch, ticks, "parse_tick")
    long = asyncio.create_task(service.post("/v1/ticks", [{"symbol": "A", "price": 101}] * 3000))
    while not parsed:
        await asyncio.sleep(0)
    await service.trade(A=103)
    assert (await long)["accepted"] == 3000
    assert await level_at(service, "14:30:15") == ("203.00", "live")


async def test_huge_values_are_refused_one_by_one(service):
    items = [
        '{"symbol":"A","price":100.%s}' % ("1" * 300_000),
        '{"symbol":"A","price":"100.%s"}' % ("1" * 300),
        json.dumps({"symbol": "A", "price": 1, **dict.fromkeys(map(str, range(3000)))}),
        json.dumps({"symbol": "A", "price": 102, "note": ["x" * 100] * 300}),
    ]
    async with service.http.post("/v1/ticks", data=f"[{','.join(items)}]") as response:
        answer = await response.json()
    assert [one["reason"] for one in answer["refused"]] == ["bad_price", "bad_price", "malformed"]
    assert await level_at(service, "14:30:15") == ("202.00", "live")


async def test_of_a_large_message_only_the_fields_of_a_request_are_built(service, monkeypatch):
    requests, nested = spy(monkeypatch, StreamSession, "handle"), [[]] * 10_000
    async with service.websocket({"indices": ["TWO"], "note": nested}) as socket:
        await so_far(socket)
        assert (await ask(socket, op="subscribe", indices=nested))["code"] == "bad_request"
    assert (requests[0][1], requests[-1][1]) == ({"op": "subscribe", "indices": ["TWO"]}, {})


async def test_a_level_that_comes_during_a_snapshot_follows_it_and_none_comes_twice(service, monkeypatch):
    monkeypatch.setattr(snapshot, "_FEW_INDICES", 1)
    monkeypatch.setattr(snapshot, "LEVELS_A_MESSAGE", 4)
    halfway, may_go_on = asyncio.Event(), asyncio.Event()

    async def pausing(frames, is_urgent):
        for number, data in enumerate(frames):
            yield data
            if number == 30:
                halfway.set()
                await may_go_on.wait()

    monkeypatch.setattr(snapshot, "in_slices", pausing)
    async with service.websocket() as socket:
        await socket.send(json.dumps({"op": "subscribe", "indices": MANY}))
        await halfway.wait()
        await service.advance_to(at(15))
        may_go_on.set()
        assert (await receive(socket))["type"] == "subscribed"
        got = [(one["time"], one["index"]) for one in levels(await so_far(socket))]
    times = [time for time, _ in got]
    assert times == sorted(times)
    assert len(set(got)) == len(got)
    assert 0 < times.count(times[0]) < len(MANY)
    assert {index for time, index in got if time == times[-1]} == set(MANY)
