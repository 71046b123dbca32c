import asyncio
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

from benchmarks.servers import redis_server
from indexbeat.errors import IndexbeatError
from indexbeat.intraday.intake import RawTicks
from indexbeat.intraday.intake.tick_log import TickLog
from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.ticks import Tick, TickKind, Ticks
from indexbeat.model.times import SECOND
from indexbeat.store.errors import StoreUnavailable
from tests.support.books import append, write_book
from tests.support.commands import indexbeat
from tests.support.guard import TUESDAY, level_at, send
from tests.support.service import running, until

AT = "2026-03-03T14:30:01Z"


async def stored_price(service, symbol):
    follower = LastPricesFollower(service.context.store.ticks)
    await follower.catch_up()
    return (follower.last_prices.price(TUESDAY, symbol) or 0) / 1e6


async def test_a_crash_reaches_the_next_level_and_a_spike_does_not(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, AT) as service:
        fates = [await send(service, *tick) for tick in (("A", 80), ("A", 79), ("A", 78), ("B", 65))]
        assert fates == ["waiting"] * 4
        await service.advance_to("2026-03-03T14:30:02Z")
        await service.roles.intake.flush()
        assert await level_at(service, "14:30:15") == ("178.00", "live")
        await service.advance_to("2026-03-03T14:31:01Z")
        await service.roles.intake.sync()
        assert [(one.kind, one.subject) for one in await service.alerts()] == [
            ("price_gap", "A"),
            ("price_unconfirmed", "B"),
        ]


async def test_an_intake_reads_others_batches_and_not_its_own(tmp_path, redis_url, monkeypatch):
    async with running(write_book(tmp_path), redis_url, AT) as service:
        stream, now_ns, pages = service.context.store.ticks, service.clock.now_ns(), []
        log, read = TickLog(stream), stream.read

        async def write_and_read(*writers):
            for symbol, write in writers:
                await write(Ticks.of([Tick(symbol, TickKind.TRADE, TUESDAY, now_ns, Fraction(100))]), now_ns)
            return [symbol async for ticks in log.others() for symbol in ticks.symbols]

        async def noting(*arguments, **options):
            page = await read(*arguments, **options)
            pages.extend([page] if asyncio.current_task() is test else [])
            return page

        await write_and_read()
        assert await write_and_read(("A", log.write), ("B", stream.add), ("A", log.write)) == ["B"]
        test = asyncio.current_task()
        monkeypatch.setattr(stream, "read", noting)
        assert await write_and_read(("A", log.write), ("A", log.write)) == []
        assert [page.entries for page in pages] == [[]]


async def test_a_change_of_unit_raises_one_alert_however_often_it_repeats(tmp_path, redis_url, caplog):
    async with running(
        write_book(tmp_path, closes="date,A,B\n2026-03-02,609.60,50"), redis_url, AT
    ) as service:
        for second in range(2, 14):
            await service.advance_to(f"2026-03-03T14:30:{second:02}Z")
            assert await send(service, "A", 5.852 + second / 1000) == "held"
            await service.roles.intake.sync()
        assert await level_at(service, "14:30:15") == ("709.60", "live")
        assert [alert.kind for alert in await service.alerts()] == ["price_held"]
    assert caplog.text.count("A: 5.854 against 609.6 looks like a change of unit") == 1


async def test_a_split_put_on_file_late_ends_the_hold_only_once_the_baskets_have_it(tmp_path, redis_url):
    book = write_book(tmp_path, actions="ex_date,instrument,type,ratio")
    async with running(book, redis_url, AT) as service:
        assert await send(service, "A", 51) == "held"
        append(book / "actions.csv", "2026-03-03,A,split,2")
        await service.settle()
        assert await send(service, "A", 51.5) == "held"
        assert await level_at(service, "14:30:15") == ("200.00", "live")
        applied = await asyncio.to_thread(indexbeat, "apply", book, "--reason", "A late split")
        assert applied.code == 0, applied.err
        await service.settle()
        await service.roles.intake.sync()
        await service.roles.intake.flush()
        assert await level_at(service, "14:30:30") == ("203.00", "live")


async def test_references_and_holds_survive_a_restart(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, AT) as service:
        fates = [await send(service, *tick) for tick in (("A", 109), ("A", 118), ("B", 25))]
        assert fates == ["ok", "ok", "held"]
        await service.roles.intake.sync()
    async with running(tmp_path, redis_url, "2026-03-03T14:31:01Z") as service:
        assert [hold["symbol"] for hold in (await service.get("/v1/operations"))["held"]] == ["B"]
        fates = [await send(service, *tick) for tick in (("A", 100), ("A", 125), ("B", 23))]
        assert fates == ["waiting", "ok", "held"]


async def test_the_latest_prices_and_holds_go_back_into_an_emptied_redis(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with running(write_book(tmp_path / "book"), redis.url, AT, roles="closer,publisher") as service:
            assert [await send(service, *tick) for tick in (("A", 101), ("A", 102), ("B", 5))][-1] == "held"
            await service.roles.intake.sync()
            redis.client.flushall()
            await service.roles.intake.sync()
            assert await stored_price(service, "A") == 102
            assert (await service.context.store.control.holds()).keys() == {"B"}


async def test_a_write_that_a_failover_dropped_is_made_again(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with running(write_book(tmp_path / "book"), redis.url, AT, roles="closer,publisher") as service:
            await service.trade(A=101)
            replica = {key: redis.client.dump(key) for key in redis.client.keys("*ticks*")}
            await service.trade(A=102)
            with redis.client.pipeline() as together:
                for key, value in replica.items():
                    together.restore(key, 0, value, replace=True)
                together.execute()
            await service.roles.intake.sync()
            assert await stored_price(service, "A") == 102


async def test_with_redis_away_memory_is_flat_and_no_latest_price_is_lost(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with running(write_book(tmp_path / "book"), redis.url, AT, roles="closer,publisher") as service:
            intake, now_ns, peaks = service.roles.intake, service.clock.now_ns(), []
            await service.trade(B=51)
            redis.stop()
            async with service.http.post("/v1/ticks", json=[{"symbol": "A", "price": 101}]) as response:
                assert (response.status, (await response.json())["accepted"]) == (202, 1)
            assert (await service.get("/v1/operations"))["unreachable"] == ["redis"]
            batch = RawTicks(["A"] * 20_000, np.linspace(101, 103, 20_000), np.full(20_000, now_ns))
            tracemalloc.start()
            for _ in range(48):
                intake.take("flood", batch)
                peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
            assert peaks[-1] < 1.1 * peaks[11]
            with pytest.raises(StoreUnavailable):
                await intake.flush()
            await asyncio.to_thread(redis.start)

            async def are_back():
                return (await stored_price(service, "A"), await stored_price(service, "B")) == (103, 51)

            await until(are_back)


async def test_feeds_fail_over_by_the_priority_in_their_tables(tmp_path, redis_url):
    def ticks(*rows):
        return "\n".join(["time,symbol,price", *(f"2026-03-03T14:{time}Z,A,{price}" for time, price in rows)])

    book = write_book(
        tmp_path,
        main=ticks(("30:10", 101), ("30:40", 103)),
        spare=ticks(("30:12", 106), ("30:25", 102), ("30:42", 107)),
        settings="""
        feeds.main = { type = "file", path = "main.csv" }
        feeds.spare = { type = "file", path = "spare.csv", priority = 2 }
        """,
    )
    async with running(book, redis_url, AT) as service:
        levels = [(await level_at(service, time))[0] for time in ("14:30:15", "14:30:30", "14:30:45")]
        assert levels == ["201.00", "202.00", "203.00"]
        feeds = {feed.pop("name"): feed for feed in (await service.get("/v1/operations"))["feeds"]}
    assert feeds["spare"] == {
        "priority": 2,
        "age": 3,
        "last_tick": "2026-03-03T14:30:42Z",
        "taken": 1,
        "refused": {"standby": 2},
    }


async def test_a_priority_that_is_no_number_is_named(tmp_path, redis_url):
    book = write_book(tmp_path, settings='feeds.simulator = { priority = "high" }')
    with pytest.raises(IndexbeatError, match=r"indexbeat\.toml, feeds\.simulator\.priority: write a whole"):
        async with running(book, redis_url, AT):
            pass


async def test_the_simulators_prices_all_pass_the_guard(tmp_path, redis_url):
    book = write_book(tmp_path, settings="feeds.simulator = { seed = 3 }")
    async with running(book, redis_url, "2026-03-03T20:59:01Z") as service:
        await service.advance_to(service.clock.now_ns() + 61 * SECOND)
        [feed] = (await service.get("/v1/operations"))["feeds"]
        assert (feed["taken"], feed["refused"]) == (2 * 60 + 2, {})
