"""A later service, a slow reader, and what is no service at all."""

import asyncio
from decimal import Decimal

import pytest
from aiohttp import web

from benchmarks.processes import free_port
from indexbeat import AsyncClient, IndexbeatError, ServiceRefused, ServiceUnreachable
from indexbeat.client.stream import MOST_UNREAD
from tests.client.stand_ins import LEVEL, accepted, answering
from tests.support.commands import indexbeat
from tests.support.service import until


async def test_new_fields_statuses_and_messages_are_passed_over():
    level = {**LEVEL, "status": "auction", "colour": {"new": 1}, "level": "12345678901234567890.123456789012"}

    async def later_service(request):
        if request.path != "/v1/stream":
            return web.json_response(level)
        socket, _ = await accepted(request)
        await socket.send_json({"type": "weather"})
        await socket.send_json({"type": "levels", "cursor": "1", "levels": [level], "more": 2})
        await socket.receive()
        return socket

    async with answering(later_service) as url, AsyncClient(url) as client:
        found = await anext(client.stream())
        assert found == await client.last("TWO")
        assert (found.level, found.status) == (Decimal(level["level"]), "auction")


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: web.Response(text="<html>Sign in</html>"), "not indexbeat's"),
        (lambda: web.json_response([]), "not indexbeat's"),
        (lambda: web.json_response({}), "lacks 'levels'"),
        (lambda: web.json_response({"levels": [{**LEVEL, "level": 1.1}]}), "no exact number"),
        (lambda: web.json_response({"levels": [], "next": "?after=1"}), "do not end"),
        (lambda: web.Response(text=" " * 2000), "larger than 1,000 bytes"),
        (lambda: web.Response(status=502, text="<html>"), "answered HTTP 502"),
    ],
)
async def test_an_answer_of_another_shape_is_a_clear_error(answer, cause, monkeypatch):
    async def other(_):
        return answer()

    monkeypatch.setattr("indexbeat.client.rest.MOST_ANSWER_BYTES", 1000)
    async with answering(other) as url, AsyncClient(url) as client:
        with pytest.raises(IndexbeatError, match=cause):
            await client.intraday("TWO")
        with pytest.raises(IndexbeatError, match="answered HTTP"):
            await anext(client.stream())


async def test_neither_a_redirect_nor_a_link_takes_the_key_elsewhere():
    asked = []

    async def elsewhere(request):
        asked.append(request.path)
        return web.json_response(LEVEL)

    async def service(request):
        if not request.path.endswith("/closes"):
            return web.Response(status=307, headers={"Location": f"{other}/v1/stream"})
        return web.json_response({"levels": [LEVEL], "next": None if request.query else f"{other}/x?page=2"})

    async with answering(elsewhere) as other, answering(service) as url, AsyncClient(url, "key") as client:
        assert len(await client.history("TWO")) == 2
        for call in (client.last("TWO"), anext(client.stream())):
            with pytest.raises(ServiceRefused, match=f"points to {other}"):
                await call
    assert asked == []


async def test_a_read_waits_out_a_rate_limit_and_an_order_is_sent_once():
    asked = []

    async def limiting(request):
        asked.append(request.path.rpartition("/")[2])
        if asked[-1] == "resume":
            request.transport.abort()
        if asked == ["TWO", "TWO"]:
            return web.json_response(LEVEL)
        wait = "60" if asked[-1] == "LONG" else "0" if asked[-1] == "TWO" else "1"
        return web.json_response({"detail": "too fast"}, status=429, headers={"Retry-After": wait})

    async with answering(limiting) as url, AsyncClient(url) as client:
        assert (await client.last("TWO")).level == Decimal("1.10")
        for call, wait_s in ((client.last("LONG"), 60), (client.suspend("TWO", reason="x"), 1)):
            with pytest.raises(ServiceRefused, match="too fast") as refused:
                await call
            assert refused.value.retry_after == wait_s
        with pytest.raises(ServiceUnreachable, match="may have been carried out"):
            await client.resume("TWO", reason="x")
    assert asked == ["TWO", "TWO", "LONG", "suspend", "resume"]


async def test_an_order_that_waits_for_redis_says_so():
    async def accepting(_):
        return web.json_response({"indices": ["TWO"], "time": LEVEL["time"], "reason": "x"}, status=202)

    async with answering(accepting) as url:
        done = await asyncio.to_thread(indexbeat, "resume", "TWO", "--reason", "x", "--url", url)
    assert (done.out, "once Redis is back" in done.err) == (f"Resumed TWO at {LEVEL['time']}\n", True)


async def test_many_indices_are_asked_for_in_parts():
    async def service(request):
        codes = request.query["index"].split(",")
        return web.json_response({"levels": [{**LEVEL, "index": code} for code in codes]})

    codes = [f"INDEX{number:05} Index" for number in range(1001)]
    async with answering(service) as url, AsyncClient(url) as client:
        assert list(await client.levels(codes)) == codes


async def test_silence_and_absence_are_named():
    async def silent(_):
        await asyncio.Event().wait()

    async with answering(silent) as url:
        for address, cause in [
            (url, "no answer within 0.05 s"),
            (f"127.0.0.1:{free_port()}", "nothing listens"),
        ]:
            async with AsyncClient(address, timeout=0.05 if address == url else 30) as client:
                for call in (client.last("TWO"), anext(client.stream())):
                    with pytest.raises(ServiceUnreachable, match=f"cannot reach .*{cause}"):
                        await call


async def test_a_reader_that_stops_holds_few_messages_and_then_misses_none():
    count = 4 * MOST_UNREAD

    async def flooding(request):
        socket, subscription = await accepted(request)
        for seq in range(int(subscription["cursor"] or 0) + 1, count + 1):
            message = {"type": "levels", "cursor": str(seq), "levels": [{**LEVEL, "seq": seq}]}
            await socket.send_json({**message, "padding": " " * 100_000})
            if seq == count // 2:
                await socket.send_json({"type": "error", "code": "slow_consumer", "message": "too slow"})
                break
        await socket.receive()
        return socket

    async with answering(flooding) as url, AsyncClient(url) as client:
        seen = [(await anext(stream := client.stream())).seq]
        [socket] = [one._socket for one in client._streams]
        await until(lambda: not socket.transport.is_reading())
        assert len(socket.recv_messages.frames) <= MOST_UNREAD + 3
        seen += [(await anext(stream)).seq for _ in range(count - 1)]
    assert seen == list(range(1, count + 1))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"url": "ftp://me:s3cret@127.0.0.1"}, "no http or ws URL"),
        ({"url": "http://127.0.0.1:port"}, "no http or ws URL"),
        ({"url": "http://127.0.0.1/?key=s3cret"}, "no query"),
        ({"key": "s3cret\nHost: x"}, "copy it again"),
        ({"timeout": 0}, "above 0"),
        ({"url": "https://127.0.0.1", "ca_file": "/no/such.pem"}, "No such file"),
        ({"url": "https://127.0.0.1", "ca_file": __file__}, "no PEM certificate"),
        ({"url": "desk.invalid", "ca_file": __file__}, "has no TLS"),
    ],
)
def test_a_bad_argument_is_named_before_anything_is_sent_and_no_secret_is_shown(arguments, cause):
    with pytest.raises(IndexbeatError, match=cause) as refused:
        AsyncClient(**arguments)
    assert "s3cret" not in str(refused.value)


def test_a_streams_address_or_one_with_a_login_names_the_service():
    assert AsyncClient("wss://me:s3cret@[::1]:8/desk/v1/stream/").url == "https://[::1]:8/desk"
