import asyncio
from datetime import date

import pytest

from benchmarks.servers import redis_server
from indexbeat.audit.archiver import Archiver
from indexbeat.model.levels import Level, Status
from indexbeat.model.times import parse_time
from indexbeat_publishers.web.stream import messages, snapshot
from tests.support.books import append, write_book
from tests.support.service import receive, running, until
from tests.support.streams import OPEN, ask, at, levels, serving, so_far

FIVE = ("P", "Q", "R", "S")


@pytest.fixture
def small_messages(monkeypatch):
    for module in (messages, snapshot):
        monkeypatch.setattr(module, "LEVELS_A_MESSAGE", 2)


async def resumed(service, **start):
    async with service.websocket({"indices": "*", **start}) as socket:
        return await so_far(socket)


async def refusal(service, **start):
    async with service.websocket() as socket:
        return (await ask(socket, op="subscribe", indices="*", **start)).get("code")


async def announce(service, *closes, notices=()):
    stream = service.context.store.levels
    await stream.announce((await stream.mark(),) * 2, service.clock.now_ns(), closes, notices)
    await service.settle()


def restated(day=2):
    time_ns = parse_time(f"2026-03-0{day}T21:00:00Z")
    return Level("TWO", date(2026, 3, day), time_ns, "199.00", "USD", Status.CLOSED, revision=2)


def contents(seen):
    return [one for message in seen for one in message.get("levels") or [message["kind"]]]


async def test_every_cursor_resumes_with_exactly_what_followed_it(tmp_path, redis_url, small_messages):
    async with serving(tmp_path, redis_url, FIVE, "2026-03-03T20:59:31Z") as service:
        async with service.websocket({"indices": "*"}) as socket:
            await so_far(socket)
            await service.advance_to("2026-03-03T21:05:00Z")
            append(tmp_path / "closes.csv", "2026-03-03,110,51")
            await service.settle()
            await announce(service, restated(), notices=[{"kind": kind, "indices": ["TWO"]} for kind in "ab"])
            seen = await so_far(socket)
        assert [level["status"] for level in levels(seen)].count("closed") == 6
        assert len(seen) == 12
        for count, message in enumerate(seen, 1):
            assert contents(await resumed(service, cursor=message["cursor"])) == contents(seen[count:])


async def test_a_break_within_the_last_levels_resumes_with_the_rest(tmp_path, redis_url, small_messages):
    async with serving(tmp_path, redis_url, FIVE, "2026-03-02T22:00:00Z") as service:
        first, *rest = await resumed(service)
        assert await resumed(service, cursor=first["cursor"]) == rest
        later = Level("R", date(2026, 3, 2), restated().time_ns, "1.00", "USD", Status.CLOSED, revision=2)
        await announce(service, later)
        again = levels(await resumed(service, cursor=first["cursor"]))
        assert [(one["index"], one["revision"]) for one in again] == [("Q", 1), ("S", 1), ("R", 2)]


async def test_since_gives_every_later_level_and_what_was_restated_later(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, ()) as service:
        await service.advance_to(at(31))
        await announce(service, restated())
        await service.advance_to(at(45))
        times = [level["time"] for level in levels(await resumed(service, since=at(15)))]
        assert times == [at(30), "2026-03-02T21:00:00Z", at(45)]
        from_the_open = levels(await resumed(service, since="2026-03-03T00:00:00Z"))
        assert [level.get("revision") for level in from_the_open if level["status"] == "closed"] == [2]
        assert at(15) in [level["time"] for level in from_the_open]


async def test_a_since_that_is_still_to_come_holds_levels_back_until_then(tmp_path, redis_url):
    async with (
        serving(tmp_path, redis_url, ()) as service,
        service.websocket({"indices": "*", "since": at(30)}) as socket,
    ):
        assert await so_far(socket) == []
        await service.advance_to(at(60))
        assert [level["time"] for level in levels(await so_far(socket))] == [at(45), at(60)]


async def test_a_start_that_has_left_retention_is_an_error(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        [first] = await resumed(service)
        service.context.store.levels._limit_bytes = 1
        for seconds in (15, 30, 45):
            await service.advance_to(at(seconds))
        assert await refusal(service, cursor=first["cursor"]) == "past_retention"
        assert await refusal(service, since=at(15)) == "past_retention"
        assert [level["time"] for level in levels(await resumed(service, since=at(30)))] == [at(45)]


async def test_a_cursor_from_a_faster_publisher_gives_no_repeat(tmp_path, redis_url):
    async with (
        serving(tmp_path, redis_url, ()) as fast,
        running(tmp_path, redis_url, OPEN, roles="publisher") as slow,
    ):
        stream, may_read = slow.context.store.levels, asyncio.Event()
        wait = stream.wait

        async def held_up(*arguments):
            entries = await wait(*arguments)
            await may_read.wait()
            return entries

        stream.wait = held_up
        await fast.advance_to(at(15))
        await fast.advance_to(at(45))
        [last] = await resumed(fast)
        assert slow.roles.dispatcher.position < fast.roles.dispatcher.position
        async with slow.websocket({"indices": "*", "cursor": last["cursor"]}) as socket:
            may_read.set()
            await fast.advance_to(at(60))
            assert [level["time"] for level in (await receive(socket))["levels"]] == [at(60)]


async def test_after_redis_is_emptied_nothing_is_repeated_and_no_gap_is_silent(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with serving(tmp_path, redis.url, (), heartbeat=0.02) as service:
            dispatcher = service.roles.dispatcher
            await service.advance_to(at(16))
            async with service.websocket({"indices": "*"}) as socket:
                [before], epoch = await so_far(socket), dispatcher.epoch
                redis.client.flushall()
                await until(lambda: dispatcher.epoch != epoch)
                await service.advance_to(at(17))
                await service.advance_to(at(30))
                assert [level["time"] for level in levels(await so_far(socket))] == [at(30)]
            assert [
                one["time"] for one in levels(await resumed(service, cursor=f"{dispatcher.epoch}.0-0"))
            ] == [at(30)]
            assert await refusal(service, cursor=before["cursor"]) == "past_retention"
            assert await refusal(service, since=at(0)) == "past_retention"
            assert await refusal(service, since=at(29)) is None


async def test_a_publisher_started_on_an_emptied_redis_refuses_an_earlier_since(tmp_path, redis_url):
    async with serving(tmp_path, redis_url) as service:
        await service.advance_to(at(15))
        await Archiver(service.context).drain()
    async with running(tmp_path, f"{redis_url}b", at(31)) as service:
        assert await refusal(service, since=at(0)) == "past_retention"


async def test_what_a_failover_loses_and_is_published_again_reaches_each_client_once(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with serving(tmp_path, redis.url, ()) as service:
            await service.advance_to(at(16))
            replica = {key: redis.client.dump(key) for key in redis.client.keys("*levels*")}
            news = {"notices": [{"kind": "restated", "indices": ["TWO"]}]}
            async with service.websocket({"indices": "*"}) as socket:
                [before] = await so_far(socket)
                await announce(service, restated(1), **news)
                lost = await so_far(socket)
                with redis.client.pipeline() as failover:
                    for key, value in replica.items():
                        failover.restore(key, 0, value, replace=True)
                    failover.execute()
                await service.advance_to(at(17))
                await announce(service, restated(1), **news)
                await service.advance_to(at(30))
                after = await so_far(socket)
            assert [level["time"] for level in contents(after)] == [at(30)]
            assert await resumed(service, cursor=lost[-1]["cursor"]) == after
            assert contents(await resumed(service, cursor=before["cursor"])) == contents(lost + after)
            async with running(tmp_path, redis.url, at(30), roles="publisher") as newcomer:
                assert await refusal(newcomer, cursor=lost[-1]["cursor"]) == "past_retention"
