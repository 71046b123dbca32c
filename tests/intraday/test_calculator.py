import asyncio
from datetime import date
from functools import partial

from benchmarks.servers import redis_server
from indexbeat.intraday.prices.checkpoint import decode_last_prices
from indexbeat.model.times import parse_time
from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.codecs.streams import StreamPosition, decode_levels
from tests.support.books import FAMILY, TABLES, write_book
from tests.support.service import running, until

OPEN = "2026-03-03T14:30:01Z"
HOURLY = f"interval = 3600\n{FAMILY}"


async def committed(service):
    page = await service.context.store.levels.read(StreamPosition())
    entries = [decode_levels(*entry) for entry in page.entries]
    return [level for entry in entries for batch in entry.batches for level in batch]


def metric(service, name, **labels):
    return service.context.metrics.registry.get_sample_value(f"indexbeat_{name}", labels) or 0


def many_families(folder, count, **tables):
    families = {f"f{at}": FAMILY.replace("TWO", f"I{at}") for at in range(count)}
    rows = [f"f{at},2026-03-02,A,{at + 1}" for at in range(count)]
    return write_book(
        folder, families, **{"compositions": "\n".join(["family,date,instrument,shares", *rows]), **tables}
    )


async def test_ticks_missed_while_stopped_are_counted_and_never_made_up(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T14:30:15Z")
    async with running(tmp_path, redis_url, "2026-03-03T14:31:01Z") as service:
        await service.advance_to("2026-03-03T14:31:15Z")
        assert [(level.seq, level.level) for level in await committed(service)] == [
            (2, "201.00"),
            (6, "201.00"),
        ]
        assert metric(service, "missed_ticks_total") == 3


async def test_a_price_that_arrives_after_its_tick_was_sealed_counts_from_the_next(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        await service.advance_to("2026-03-03T14:30:15Z")
        await service.post("/v1/ticks", [{"symbol": "A", "price": 101, "time": "2026-03-03T14:30:10Z"}])
        [(position, _)] = (await service.context.store.ticks.read(StreamPosition())).entries
        assert position.ms * 10**6 > parse_time("2026-03-03T14:30:15Z")


async def test_of_two_calculators_the_first_to_commit_wins(tmp_path, redis_url):
    async with (
        running(write_book(tmp_path), redis_url, OPEN) as first,
        running(tmp_path, redis_url, OPEN, roles="calculator") as second,
    ):
        await first.advance_to("2026-03-03T14:30:15Z")
        await second.advance_to("2026-03-03T14:30:30Z")
        await first.advance_to("2026-03-03T14:30:45Z")
        assert [level.seq for level in await committed(first)] == [2, 3, 4]
        assert [metric(one, "commits_total", won="false") for one in (first, second)] == [1, 1]
        assert metric(first, "missed_ticks_total") == 0


async def test_shards_share_out_the_families(tmp_path, redis_url):
    async with (
        running(many_families(tmp_path, 8), redis_url, OPEN, shard="1/2") as first,
        running(tmp_path, redis_url, OPEN, roles="calculator", shard="2/2") as second,
    ):
        await first.advance_to("2026-03-03T14:30:15Z")
        assert 0 < len(await committed(first)) < 8
        await second.advance_to("2026-03-03T14:30:15Z")
        assert sorted(level.index for level in await committed(first)) == [f"I{at}" for at in range(8)]


async def test_changing_the_number_of_shards_repeats_no_level(tmp_path, redis_url):
    async with (
        running(many_families(tmp_path, 8), redis_url, OPEN) as whole,
        running(tmp_path, redis_url, OPEN, roles="calculator", shard="2/2") as half,
    ):
        await whole.advance_to("2026-03-03T14:30:15Z")
        await half.advance_to("2026-03-03T14:30:15Z")
        assert len(await committed(whole)) == 8


async def test_a_family_that_cannot_be_calculated_stops_no_other(tmp_path, redis_url):
    compositions = "family,date,instrument,shares\nf0,2026-03-02,A,1\nf1,2026-03-02,N,1"
    instruments, closes = TABLES["instruments"] + "\nN,NOK,XNYS,NO", "date,A,N\n2026-03-02,100,5"
    book = many_families(tmp_path, 2, compositions=compositions, instruments=instruments, closes=closes)
    async with running(book, redis_url, OPEN) as service:
        await service.advance_to("2026-03-03T14:30:15Z")
        assert [level.index for level in await committed(service)] == ["I0"]
        assert [(alert.kind, alert.subject) for alert in await service.alerts()] == [("family_failed", "f1")]


async def test_prices_outlive_the_tick_streams_bound_and_a_restart(tmp_path, redis_url):
    write_book(tmp_path, settings="[retention]\nticks_mb = 0.001")
    async with running(tmp_path, redis_url, OPEN) as service:
        await service.trade(B=51)
        for second in range(2, 50):
            await service.advance_to(f"2026-03-03T14:30:{second:02}.5Z")
            await service.trade(A=100 + second / 100)
        assert (await service.context.store.ticks.state()).trimmed > StreamPosition()
    async with running(tmp_path, redis_url, "2026-03-03T14:30:59Z") as service:
        await service.advance_to("2026-03-03T14:31:00Z")
        assert (await service.level())["level"] == "202.49"


async def test_without_redis_rest_tells_the_true_age_and_everything_comes_back_from_an_empty_one(tmp_path):
    with redis_server(tmp_path / "redis") as redis:
        async with running(write_book(tmp_path), redis.url, OPEN) as service:
            await service.trade(A=101)
            await service.advance_to("2026-03-03T14:30:15Z")
            await asyncio.to_thread(redis.stop)
            await service.clock.advance_to(parse_time("2026-03-03T14:30:40Z"))
            async with service.http.post("/v1/ticks", json=[{"symbol": "B", "price": 51}]) as kept:
                assert kept.status == 202
            async with service.http.get("/v1/levels/TWO") as last, service.http.get("/readyz") as ready:
                assert ((await last.json())["level"], last.headers["Age"], ready.status) == (
                    "201.00",
                    "25",
                    503,
                )

            await asyncio.to_thread(redis.start)
            await service.roles.intake.flush()
            await service.advance_to("2026-03-03T14:30:45Z")
            assert (await service.level())["level"] == "203.00"
            await until(service.context.store.reference_store.documents)
            assert await service.get("/readyz") == {"status": "ready"}


async def test_a_stop_leaves_the_board_for_the_next_start(tmp_path, redis_url):
    async with running(write_book(tmp_path), redis_url, OPEN) as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T14:30:15Z")
        await service.roles.put_away()
        ticks = service.context.store.ticks
        saved = await ticks.checkpoint()
        assert saved.position == (await ticks.state()).last
        assert decode_last_prices(saved.body).price(date(2026, 3, 3), "A") == 101_000_000


async def test_a_day_that_has_ended_leaves_memory_though_it_is_not_closed(tmp_path, redis_url):
    async with running(write_book(tmp_path, {"two": HOURLY}), redis_url, OPEN) as service:
        await service.advance_to("2026-03-04T14:31:00Z")
        await service.settle()
        assert [str(group.day) for group in service.roles._calculator._engine.groups.values()] == [
            "2026-03-04"
        ]


async def test_a_large_book_makes_its_provisional_baskets_earlier(tmp_path, redis_url, monkeypatch):
    monkeypatch.setattr("indexbeat.eod.closing.provisional._FAMILIES_A_SECOND", 1)
    async with running(many_families(tmp_path, 20), redis_url, "2026-03-04T14:28:39Z") as service:
        made = partial(service.context.ledger.openings_on, date(2026, 3, 4), None, BlobReader())
        assert not made()
        await service.advance_to("2026-03-04T14:28:40Z")
        assert len(made()) == 20
