import asyncio
import json
from contextlib import AsyncExitStack, suppress

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from indexbeat.runtime.http import Problem
from indexbeat_publishers.web.allowance import Allowance
from tests.support.service import receive, until
from tests.support.streams import (
    ask,
    at,
    bearer,
    connected,
    last_words,
    levels,
    make_key,
    not_reading,
    revoke,
    serving,
    so_far,
)

MANY = [f"I{number}" for number in range(199)]
A_TICK = 200 * 150  # bytes, or a little more
BUFFER = 100_000


def test_an_allowance_takes_a_burst_and_then_its_rate():
    now_s = 0
    allowance = Allowance(2, lambda: now_s)
    assert sum(allowance.take() for _ in range(50)) == 20
    now_s = 3
    allowance.charge(1)
    assert sum(allowance.take() for _ in range(50)) == 5


async def test_one_that_never_reads_is_closed_with_a_reason_and_costs_the_others_nothing(tmp_path, redis_url):
    async with (
        serving(tmp_path, redis_url, MANY, max_buffer_bytes=BUFFER) as service,
        not_reading(service) as (slow, subscriber),
        service.websocket({"indices": "*"}) as socket,
    ):
        await until(lambda: subscriber.topic is None)
        await so_far(socket)
        for seconds in range(15, 315, 15):
            await service.advance_to(at(seconds))
            assert [level["time"] for level in levels(await so_far(socket))] == [at(seconds)] * 200
            assert subscriber.unread_bytes < BUFFER + A_TICK
        slow.transport.resume_reading()
        got = [await receive(slow)]
        while got[-1]["type"] != "error":
            got.append(await receive(slow))
        assert got[-1]["code"] == "slow_consumer"
        async with service.websocket({"indices": "*", "cursor": got[-2]["cursor"]}) as again:
            got += await so_far(again)
    times = [level["time"] for level in levels(got[2:]) if level["index"] == "TWO"]
    assert times == [at(seconds) for seconds in range(15, 315, 15)]


async def test_two_threads_give_each_reader_every_frame_whole_and_in_order(tmp_path, redis_url, monkeypatch):
    monkeypatch.setattr("indexbeat_publishers.web.stream.deliveries.FEWEST_SHARED", 2)
    async with serving(tmp_path, redis_url, MANY[:59]) as service, AsyncExitStack() as stack:
        slow = [await stack.enter_async_context(not_reading(service)) for _ in range(2)]
        quick = [await stack.enter_async_context(service.websocket({"indices": "*"})) for _ in range(3)]
        await until(lambda: all(subscriber.topic is None for _, subscriber in slow))
        for seconds in range(15, 165, 15):
            await service.advance_to(at(seconds))
        for socket, subscriber in slow:
            assert subscriber.unread_bytes
            socket.transport.resume_reading()
            assert (await receive(socket))["type"] == "subscribed"
        for socket in (*quick, *(socket for socket, _ in slow)):
            times = [level["time"] for level in levels(await so_far(socket))[60:]]
            assert times == [at(seconds) for seconds in range(15, 165, 15) for _ in range(60)]


async def test_a_catch_up_that_is_never_read_is_cut_off(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, MANY, max_buffer_bytes=BUFFER, read_timeout=0.1) as service:
        await service.advance_to(at(300))
        async with not_reading(service, since=at(0)) as (_, subscriber):
            await until(lambda: not connected(service))
        assert subscriber.closed_for == "slow_consumer"
        async with service.http.get("/metrics") as response:
            assert 'indexbeat_subscribers_closed_total{reason="slow_consumer"} 1' in await response.text()


async def test_stalled_catch_ups_hold_up_no_other_and_end_when_their_key_is_revoked(tmp_path, redis_url):
    async with (
        serving(tmp_path, redis_url, MANY, max_buffer_bytes=BUFFER) as service,
        AsyncExitStack() as stack,
    ):
        await service.advance_to(at(300))
        key, other = await make_key(service, "desk"), await make_key(service, "other")
        stalled = [
            await stack.enter_async_context(not_reading(service, since=at(0), key=key)) for _ in range(6)
        ]
        await until(lambda: all(subscriber.is_behind for _, subscriber in stalled))
        async with service.websocket(
            {"indices": "*", "since": at(0)}, additional_headers=bearer(other)
        ) as socket:
            assert len(levels(await so_far(socket))) == 20 * 200
        await revoke(service, "desk")
        slow = stalled[0][0]
        slow.transport.resume_reading()
        assert (await last_words(slow))[0]["code"] == "unauthorized"


async def test_the_furthest_behind_go_when_all_together_hold_too_much(tmp_path, redis_url):
    async with (
        serving(tmp_path, redis_url, MANY, max_total_buffer_bytes=10 * A_TICK, read_timeout=0.05) as service,
        not_reading(service) as (_, first),
    ):
        await until(lambda: first.topic is None)
        await service.advance_to(at(90))
        async with not_reading(service) as (_, second):
            await until(lambda: second.topic is None)
            await service.advance_to(at(180))
            await until(lambda: first.is_gone)
            assert (first.closed_for, second.is_gone) == ("out_of_memory", False)


async def test_connections_are_limited_in_all_and_for_each_key(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, max_subscribers=2, max_subscribers_per_key=1) as service:
        one, two = await make_key(service, "one"), await make_key(service, "two")

        async def status(key):
            with pytest.raises(InvalidStatus) as refused:
                async with service.websocket(additional_headers=bearer(key)):
                    pass
            return refused.value.response.status_code

        async with service.websocket({"indices": "*"}, additional_headers=bearer(one)):
            assert await status(one) == 429
            async with service.websocket() as browser:
                assert await status(two) == 503
                assert (await ask(browser, op="auth", key=one))["code"] == "max_connections"
        await until(lambda: not connected(service))
        async with service.websocket({"indices": "*"}, additional_headers=bearer(one)) as socket:
            assert levels(await so_far(socket))


@pytest.mark.parametrize(
    "options, cause", [({"auth_timeout": 0.05}, "no key came"), ({"max_unauthenticated": 1}, "too many")]
)
async def test_a_connection_that_sends_no_key_is_turned_away(tmp_path, redis_url, options, cause):
    async with serving(tmp_path, redis_url, **options) as service:
        await make_key(service, "desk")
        async with service.websocket() as idle, service.websocket():
            message, _ = await last_words(idle)
    assert message["code"] == "auth_timeout"
    assert cause in message["message"]


@pytest.mark.parametrize("sends_pings", [False, True])
async def test_too_many_messages_close_the_connection(tmp_path, redis_url, sends_pings):
    async with serving(tmp_path, redis_url, max_message_rate=0.5) as service, service.websocket() as socket:
        await (await socket.ping())
        with suppress(ConnectionClosed):
            for _ in range(20):
                await (socket.ping() if sends_pings else socket.send("{}"))
        message, status = await last_words(socket)
    assert (message["code"], status) == ("rate_limit", 1008)


async def test_a_message_past_the_size_limit_closes_the_connection(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, max_message_bytes=1024) as service, service.websocket() as socket:
        await socket.send(json.dumps({"op": "subscribe", "indices": ["TWO"] * 200}))
        await socket.wait_closed()
        assert socket.close_code == 1009


async def test_requests_are_limited_for_each_key_when_a_rate_is_set(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, max_request_rate=0.01) as service:
        one, two = await make_key(service, "one"), await make_key(service, "two")
        statuses = []
        for path, key in [("/v1/levels", one), ("/v1/indices", one), ("/healthz", one), ("/v1/levels", two)]:
            async with service.http.get(path, headers=bearer(key)) as response:
                statuses.append(response.status)
    assert statuses == [200, 429, 200, 200]


@pytest.mark.parametrize(
    "sent, answer",
    [
        (b"GET /v1/le", b""),
        (b"POST /v1/ticks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n[", b"HTTP/1.1 408"),
    ],
)
async def test_a_request_that_never_ends_is_not_waited_for(tmp_path, redis_url, monkeypatch, sent, answer):
    monkeypatch.setattr("indexbeat_publishers.web.routing.BODY_TIMEOUT_S", 0.05)
    async with serving(tmp_path, redis_url, idle_timeout=60 if answer else 0.05) as service:
        reader, writer = await asyncio.open_connection("127.0.0.1", int(service.url.rpartition(":")[2]))
        writer.write(sent)
        assert await reader.read(12) == answer
        writer.close()


async def test_an_upload_that_breaks_off_is_no_fault_of_ours(tmp_path, redis_url, caplog, monkeypatch):
    answers, make = [], Problem.__init__
    monkeypatch.setattr(Problem, "__init__", lambda self, *words: answers.append(words) or make(self, *words))
    async with serving(tmp_path, redis_url) as service:
        _, writer = await asyncio.open_connection("127.0.0.1", int(service.url.rpartition(":")[2]))
        writer.write(b"POST /v1/ticks HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n[")
        await service.level()
        writer.close()
        await until(lambda: answers or caplog.records)
    assert (answers, caplog.records) == ([(400, "the connection broke before the body had arrived")], [])
