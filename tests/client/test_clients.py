"""Both clients against the real service."""

import asyncio
import inspect
import re
from contextlib import asynccontextmanager
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from indexbeat import (
    AsyncClient,
    Client,
    IndexbeatError,
    IndexNotice,
    LevelsMissed,
    LevelUpdate,
    PublishedBar,
    PublishedLevel,
    ServiceRefused,
    ServiceUnreachable,
    StreamBreak,
    Subscribed,
)
from tests.client.stand_ins import behind_tls
from tests.publishers.certificates import self_signed
from tests.support.books import write_book
from tests.support.commands import indexbeat
from tests.support.service import running, until
from tests.support.shared import ROOT
from tests.support.streams import OPEN, at, connected, make_key, revoke, serving

PAGE = (ROOT / "docs/client.md").read_text()


class Awaited:
    """A `Client` that is called from threads, so that the service in this loop can answer it."""

    def __init__(self, client):
        self._client = client

    def __getattr__(self, name):
        async def items(*arguments, **keywords):
            source = method(*arguments, **keywords)
            while item := await asyncio.to_thread(next, source, None):
                yield item

        method = getattr(self._client, name)
        return items if name in ("stream", "events") else lambda *a, **k: asyncio.to_thread(method, *a, **k)


@pytest.fixture(params=["blocking", "async"])
def opened(request):
    @asynccontextmanager
    async def opening(*arguments, **keywords):
        is_async = request.param == "async"
        client = AsyncClient(*arguments, **keywords) if is_async else Awaited(Client(*arguments, **keywords))
        try:
            yield client
        finally:
            await client.close()

    return opening


async def take(stream, count):
    return [await anext(stream) for _ in range(count)]


def cut(service):
    for subscriber in connected(service):
        subscriber.transport.abort()


async def test_last_levels_and_history_are_typed_and_exact(tmp_path, redis_url, opened):
    async with serving(tmp_path, redis_url) as service, opened(service.url) as client:
        monday = datetime(2026, 3, 2, 21, tzinfo=UTC)
        close = PublishedLevel("TWO", monday.date(), monday, Decimal(200), "USD", "closed", revision=1)
        assert await client.last("TWO") == close
        assert await client.history("TWO") == await client.history("TWO", monday, "2026-03-02") == [close]
        assert await client.history("TWO", date(2026, 3, 3)) == []

        await service.trade(A="100.1")
        await service.advance_to(at(75))
        last = await client.last("TWO")
        assert (repr(last.level), last.time) == ("Decimal('200.10')", datetime.fromisoformat(at(75)))
        assert await client.levels("TWO") == {"TWO": last}
        assert ((await client.levels()).keys(), await client.levels([])) == ({"TWO", "GROSS"}, {})
        day = await client.intraday("TWO", page_size=2)
        assert [one.time for one in day] == [datetime.fromisoformat(at(one)) for one in range(15, 76, 15)]
        assert await client.intraday("TWO", last.date, after=day[1].time, page_size=1) == day[2:]
        assert await take(client.stream("TWO", since=day[1].time), 3) == day[2:]


async def test_the_days_range_and_bars(tmp_path, redis_url, opened, monkeypatch):
    monkeypatch.setattr("indexbeat_publishers.web.routes.bars.MOST_BARS", 1)
    async with serving(tmp_path, redis_url) as service, opened(service.url) as client:
        for price, seconds in (("101.5", 16), ("99", 46), ("100.5", 121)):
            await service.trade(A=price)
            await service.advance_to(at(seconds))
        day = await client.day_range("TWO")
        figures = (day.open, day.high, day.low, day.level, day.previous_close, day.change, day.change_percent)
        assert figures == tuple(map(Decimal, ["201.5", "201.5", "199", "200.5", "200", "0.5", "0.25"]))
        assert (day.previous_date, await client.day_ranges("TWO")) == (date(2026, 3, 2), {"TWO": day})
        bars = await client.minute_bars("TWO")
        assert [(one.time.minute, one.count, one.low) for one in bars] == [
            (30, 3, 199),
            (31, 4, Decimal("200.5")),
            (32, 1, Decimal("200.5")),
        ]
        assert await client.minute_bars("TWO", day.date, after=bars[0].time) == bars[1:]
        assert await client.daily_bars("TWO", end=day.date) == [
            PublishedBar("TWO", day.previous_date, None, None, None, Decimal(200), revision=1)
        ]


async def test_a_stream_resumes_after_cuts_and_a_restart(tmp_path, redis_url, opened, caplog):
    book = write_book(tmp_path)
    async with running(book, redis_url, OPEN) as service:
        port = int(service.url.rpartition(":")[2])
        opening = opened(service.url)
        client = await opening.__aenter__()
        stream = client.stream(["TWO"])
        assert (await anext(stream)).status == "closed"
        cut(service)
        await service.advance_to(at(30))
        seen = await take(stream, 2)
        await service.advance_to(at(46))
    async with running(book, redis_url, at(46), port=port) as service:
        await service.advance_to(at(75))
        seen += await take(stream, 3)
        assert (len(seen), seen) == (5, await client.intraday("TWO"))
        waiting = asyncio.ensure_future(anext(stream, "ended"))
        await opening.__aexit__(None, None, None)
        assert await waiting == "ended"
        await until(lambda: not connected(service))
    assert (caplog.text.count("trying again"), caplog.text.count("connected again")) == (2, 2)
    for late in (client.last("TWO"), anext(client.stream())):
        with pytest.raises(IndexbeatError, match="is closed"):
            await late


async def test_events_tell_of_notices_and_gaps_and_orders_have_receipts(tmp_path, redis_url, opened):
    async with serving(tmp_path, redis_url) as service, opened(service.url) as client:
        events = client.events("TWO")
        subscribed, first = await take(events, 2)
        assert subscribed == Subscribed(("TWO",), simulated=False, resumed=False)
        price = await client.override("A", Decimal("1.1E+2"), reason="confirmed", pin=True)
        assert (price.symbol, price.price, price.date, price.pending) == ("A", 110, date(2026, 3, 3), False)
        assert (await client.release_price("A", reason="the feed is back")).price == 110
        assert (await client.suspend("TWO", reason="a halt")).indices == ("TWO",)
        await service.advance_to(at(15))
        later = await take(events, 2)
        by_kind = {type(event): event for event in later}
        assert str(by_kind[IndexNotice]) == "notice: suspended for TWO: a halt"
        assert [(one.level, one.status) for one in by_kind[LevelUpdate].levels] == [(None, "suspended")]
        assert (await take(client.events("TWO", cursor=first.cursor), 3))[1:] == later
        assert (await client.resume("TWO", reason="over")).time == datetime.fromisoformat(at(15))

        another_life = re.sub(r"^\w+", "0" * 8, first.cursor)
        with pytest.raises(LevelsMissed, match="no longer kept"):
            await anext(client.events("TWO", cursor=another_life))
        gap, _, last = await take(client.events("TWO", cursor=another_life, skip_gaps=True), 3)
        assert (type(gap), gap.lost_levels, last.levels) == (StreamBreak, True, [await client.last("TWO")])


async def test_a_refusal_has_its_cause_and_status(tmp_path, redis_url, opened):
    async with serving(tmp_path, redis_url) as service:
        key = await make_key(service, "desk", indices=["TWO"])
        for given, index, status, cause in [
            (None, "TWO", 401, "needs an access key"),
            ("wrong", "TWO", 401, "key"),
            (key, "NO/../?#", 404, r"index.* '?NO/\.\./\?#"),
        ]:
            async with opened(service.url, given) as client:
                for call in (client.last(index), anext(client.stream([index, "TWO"]))):
                    with pytest.raises(ServiceRefused, match=cause) as refused:
                        await call
                    assert refused.value.status == status
        async with opened(service.url, f"{key}\n") as client:
            for call, cause in [
                (client.history("GROSS"), "GROSS"),
                (client.history("TWO", "Monday"), "`from`"),
                (anext(client.stream("TWO", since=datetime.fromisoformat("2026-03-03"))), "with a zone"),
                (anext(client.stream([])), "empty"),
                (client.last(".."), "names no index"),
                (client.levels([7]), "names no index"),
            ]:
                with pytest.raises(IndexbeatError, match=cause):
                    await call
            await anext(stream := client.stream())
            await revoke(service, "desk")
            with pytest.raises(ServiceRefused, match="no longer valid"):
                await anext(stream)


async def test_https_behind_a_prefix_with_a_ca_file(tmp_path, redis_url, opened):
    certificate, private = self_signed(tmp_path, "proxy")
    async with (
        serving(tmp_path / "book", redis_url) as service,
        behind_tls(service, certificate, private, "/desk/indices") as url,
    ):
        key = await make_key(service, "desk", ["read", "operate"])
        await service.advance_to(at(45))
        async with opened(f"{url}/", key, ca_file=certificate) as client:
            day = await client.intraday("TWO", page_size=1)
            assert (len(day), day[-1]) == (3, await anext(client.stream("TWO")))
        for address, cause in [(url, "not trusted"), (service.url.replace("http", "https"), "speak https")]:
            async with opened(address, key) as client:
                for call in (client.last("TWO"), anext(client.stream())):
                    with pytest.raises(ServiceUnreachable, match=cause):
                        await call
        flags = ("--url", url, "--key", key, "--ca-file", certificate)
        done = await asyncio.to_thread(indexbeat, "suspend", "TWO", "--reason", "a halt", *flags)
        assert done.out.startswith(f"Suspended TWO at {at(45)}: no level")
        assert "no such index: NO" in (await asyncio.to_thread(indexbeat, "watch", "NO", *flags)).err


async def test_the_pages_examples_run_as_printed(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, ["EX3N"]) as service:

        async def printed(code, then=None):
            lines = []
            code = re.sub(r'Client\(("http://127.0.0.1:8700")?', f'Client("{service.url}"', code)
            say = {"print": lambda *parts: lines.append(" ".join(map(str, parts)))}
            await until(lambda: not connected(service))
            running = asyncio.ensure_future(asyncio.to_thread(exec, code, say))
            if then:
                await until(lambda: running.done() or len(lines) == then[0])
                await service.advance_to(at(then[1]))
            await running
            return lines

        blocking, awaiting, frame, cursors = re.findall(r"```python\n(.*?)```", PAGE, re.S)
        assert await printed(blocking, then=(3, 15)) == [
            "200.00",
            "2026-03-02 200.00",
            "2026-03-02 21:00:00+00:00 200.00 closed",
            "2026-03-03 14:30:15+00:00 200.00 live",
        ]
        assert (await printed(awaiting), await printed(frame)) == (["1", "200.00"], ["200.00"])
        assert await printed(cursors, then=(1, 30)) == ["2", "3"]


def test_both_clients_have_the_methods_and_arguments_that_the_page_gives():
    def methods(kind):
        public = {name: one for name, one in vars(kind).items() if name[0] != "_" or name == "__init__"}
        return {name: list(inspect.signature(one).parameters.values())[1:] for name, one in public.items()}

    assert methods(Client) == methods(AsyncClient)
    assert dict(re.findall(r"`(\w+)\((.*?)\)`", PAGE)) == {
        name: ", ".join(one.name for one in arguments)
        for name, arguments in methods(Client).items()
        if name != "__init__"
    }


async def test_the_released_client_names_still_work(tmp_path, redis_url):
    from service.cli.orders import order
    from service.cli.stream_client import StreamClient

    async with serving(tmp_path, redis_url) as service:
        said = []
        messages = StreamClient(service.url, None, ["TWO"], said.append).messages()
        assert [one["type"] for one in await take(messages, 3)] == ["authenticated", "subscribed", "levels"]
        cut(service)
        assert ((await take(messages, 2))[1]["type"], said[1:]) == ("subscribed", ["connected again"])
        await messages.aclose()
        route = "/v1/indices/{}/suspend"
        assert (await asyncio.to_thread(order, service.url, None, route, "TWO", reason="x"))["indices"] == [
            "TWO"
        ]
