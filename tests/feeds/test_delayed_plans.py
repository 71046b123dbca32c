"""Plans whose prices come a quarter of an hour late."""

import asyncio
import json
from datetime import date

import pytest

from indexbeat.audit.replay.recorded import RecordedStreams
from indexbeat.intraday.prices.checkpoint import decode_last_prices, encode_last_prices
from indexbeat.intraday.prices.follower import LastPricesFollower
from indexbeat.model.levels import DELAYED, BatchHeader, LevelBatch, Status
from indexbeat.model.times import MINUTE
from indexbeat.store.codecs.archive import encode_level_chunk, levels_in_part
from indexbeat.store.codecs.streams import StreamPosition, encode_levels
from indexbeat_feeds.alpaca.codec import AlpacaCodec
from indexbeat_feeds.alpaca.options import AlpacaOptions
from indexbeat_feeds.massive.codec import MassiveCodec
from indexbeat_feeds.massive.options import MassiveOptions
from indexbeat_publishers.encoding import EncodedBatch
from indexbeat_publishers.fix.market.entries import EncodedRows
from tests.support.books import FAMILY, write_book
from tests.support.codecs import CLOSE, OPEN
from tests.support.commands import indexbeat
from tests.support.service import running
from tests.support.vendors import Alpaca, connected

DELAY_NS, TUESDAY = 15 * MINUTE, date(2026, 3, 3)
OTHER = FAMILY.replace('"TWO"', '"OTHER"')


def test_a_delayed_plan_has_its_own_address_and_is_known_by_it():
    alpaca, massive = AlpacaOptions(source="delayed_sip"), MassiveOptions(delayed=True)
    urls = AlpacaCodec(alpaca, "k", "s").url, MassiveCodec(massive, "k").url
    assert urls == ("wss://stream.data.alpaca.markets/v2/delayed_sip", "wss://delayed.massive.com/stocks")
    plans = alpaca, massive, AlpacaOptions(url=urls[0]), MassiveOptions(url=urls[1]), MassiveOptions()
    assert [plan.delay_s for plan in plans] == [900, 900, 900, 900, 0]
    stated = AlpacaOptions(source="delayed_sip", delay=0), MassiveOptions(delayed=True, delay=0)
    assert [plan.delay_s for plan in (*stated, MassiveOptions(delayed=True, delay=600))] == [900, 900, 600]


@pytest.mark.parametrize(("stored", "published"), [(Status.LIVE, "indicative"), (Status.HELD, "held")])
def test_the_mark_is_the_same_in_json_in_fix_and_from_the_archive(stored, published):
    header = BatchHeader("X", ["X"], ["USD"], [1])
    batch = LevelBatch(header, TUESDAY, OPEN, 1, ["1.00"], bytes([stored]), bytes([DELAYED + 90]))
    level = batch.level(0).as_json()
    assert (level["status"], level["fresh"], level["delayed"]) == (published, 0.9, True)
    assert json.loads(EncodedBatch(batch).row(0)) == json.loads(EncodedBatch(batch).all()[0]) == level
    assert (
        EncodedRows(batch)
        .row(0)
        .endswith(f"276=I\x0158={published} date={TUESDAY} seq=1 delayed=Y\x01".encode())
    )
    part = encode_level_chunk([(StreamPosition(1, 0), encode_levels([batch]))])[1]
    assert [one.as_json() for one, _ in levels_in_part(part, "X", TUESDAY)] == [level]


async def test_levels_are_marked_until_a_live_source_prices_their_members(tmp_path, redis_url):
    tables = {
        "families": {"two": FAMILY, "other": OTHER},
        "instruments": "id,currency,exchange,alpaca\nA,USD,XNYS,\nB,USD,XNYS,-",
        "compositions": "family,date,instrument,shares\ntwo,2026-03-02,A,10\nother,2026-03-02,B,20",
    }
    plan = {"source": "delayed_sip", "silence": 3600}
    async with connected(Alpaca(), tmp_path, redis_url, "2026-03-03T15:00:01Z", tables, **plan) as feed:
        service = feed.service
        await feed.subscribed()
        await feed.deliver(Alpaca.price("A", 101, feed.now_ns - DELAY_NS))
        assert await feed.next_level() == "101.00"
        level = await service.level()
        assert (level["status"], level["fresh"], level["delayed"]) == ("indicative", 1, True)
        assert "delayed" not in await service.level("OTHER")
        await (follower := LastPricesFollower(service.context.store.ticks)).catch_up()
        assert decode_last_prices(encode_last_prices(follower.last_prices)).delays == {"A": 900}

        await service.trade(A=102)
        await feed.off_grid()
        level = await service.level()
        assert (level["status"], "delayed" in level) == ("live", False)
        recorded = RecordedStreams(service.context.store, service.context.ledger)
        published = [one.as_json() for one, _ in await recorded.index_levels("TWO", TUESDAY, 99)]
        verified, recording = [
            await asyncio.to_thread(indexbeat, *command, tmp_path, "--redis", redis_url)
            for command in (["verify"], ["record", "--date", TUESDAY])
        ]
    assert (verified.code, verified.err) == (0, "")
    (tmp_path / "ticks.csv").write_text(recording.out)
    replayed = indexbeat("replay", tmp_path, tmp_path / "ticks.csv").out.splitlines()
    assert len({f"{one['time']},TWO,{one['level']},{one['status']}" for one in published} & {*replayed}) == 2


async def test_a_restart_with_a_live_source_ends_the_mark(tmp_path, redis_url):
    for start, settings, is_delayed in (("00", "[guard]\nhttp_delay = 900", True), ("01", "#", False)):
        book = write_book(tmp_path, settings=settings)
        async with running(book, redis_url, f"2026-03-03T15:{start}:01Z") as service:
            await service.roles.intake.ready()
            await service.trade(A=101)
            await service.advance_to(f"2026-03-03T15:{start}:15Z")
            assert (await service.level()).get("delayed", False) is is_delayed


async def test_the_close_waits_for_the_sessions_last_prices(tmp_path, redis_url):
    book = write_book(tmp_path, settings="[closing]\nwait = 0\n[guard]\nhttp_delay = 900")
    async with running(book, redis_url, CLOSE - MINUTE) as service:
        for now_ns, time, price in ((CLOSE - MINUTE, "20:44", 101), (CLOSE + DELAY_NS, "21:00", 103)):
            await service.advance_to(now_ns)
            ticks = [
                {"symbol": name, "price": value, "time": f"{TUESDAY}T{time}:00Z"}
                for name, value in (("A", price), ("B", 50))
            ]
            assert (await service.post("/v1/ticks", ticks))["accepted"] == 2
        await service.advance_to(CLOSE + DELAY_NS + MINUTE)
        level = await service.level()
        assert (level["status"], level["level"], "delayed" in level) == ("closed", "203.00", False)
