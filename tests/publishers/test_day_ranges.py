"""The day's range, as any publisher gets it from its context."""

import asyncio
import random
from datetime import date
from decimal import Decimal

import pytest
from sqlalchemy import text

from indexbeat.audit.archiver import Archiver
from indexbeat.model.levels import BatchHeader, LevelBatch, Status
from indexbeat.model.ranges import DayRange
from indexbeat.model.times import parse_time
from indexbeat.numeric.exact import units_text
from indexbeat.runtime.dispatch.range_table import RangeTable
from indexbeat.store.codecs.streams import LevelEntry, StreamPosition
from tests.support.books import FAMILY, append, write_book
from tests.support.closing import edit, succeeds
from tests.support.service import running

DAY, MONDAY = date(2026, 3, 3), date(2026, 3, 2)
HOURLY = FAMILY.replace("start_divisor", "interval = 3600\nstart_divisor")
SHORT_STREAM = "[retention]\nlevels_mb = 0.00001\n"  # one entry


def at(time, day=3):
    return f"2026-03-0{day}T{time}:01Z"


async def figures(service, index="TWO"):
    ranges = service.roles.dispatcher.ranges
    await asyncio.wait_for(ranges.settled.wait(), 60)
    found = ranges.get(index)
    return found.open, found.high, found.low, found.previous_close, found.change()[0], found.partial


async def morning(service, after_each=None):
    """Levels of 200, 204, 197 and 201."""
    for time, price in (("15:30", "104"), ("16:30", "97"), ("17:30", "101")):
        await service.trade(A=price)
        await service.advance_to(at(time))
        if after_each:
            await after_each()


MORNING = ("200.00", "204.00", "197.00", "200.00", "1.00", False)


@pytest.mark.parametrize("seed", range(5))
def test_ranges_are_exact_where_floats_cannot_tell_levels_apart_in_any_order(seed):
    chance, names = random.Random(seed), [f"I{number}" for number in range(12)]
    bases = {name: chance.choice([0, 10**12, -(10**19), 10**19 - 3, 10**30]) for name in names}
    places = {name: chance.choice([0, 2, 12]) for name in names}
    batches, counted = [], {name: [] for name in names}
    for seq in range(1, 30):
        indices = chance.sample(names, 8)
        statuses = [chance.choice([0, 0, 1, 2, 3, 5]) for _ in indices]
        texts = [
            units_text(bases[name] + chance.randint(-9, 9), places[name]) if status < Status.SUSPENDED else ""
            for name, status in zip(indices, statuses, strict=True)
        ]
        header = BatchHeader("batch", indices, ["USD"] * 8, [1] * 8)
        batches.append(LevelBatch(header, DAY, seq, seq, texts, bytes(statuses), bytes(8)))
        for name, level, status in zip(indices, texts, statuses, strict=True):
            counted[name] += [level] if status in (Status.LIVE, Status.INDICATIVE) else []
    chance.shuffle(batches)
    table, other = RangeTable(), RangeTable()
    for number, batch in enumerate([*batches, *batches[:5]]):
        (table if number % 2 else other).add_batch(batch)
    table.add_stored(other.take_unsaved())
    for name, levels in counted.items():
        assert table.get(name) == (levels[0], max(levels, key=Decimal), min(levels, key=Decimal))


@pytest.mark.parametrize(
    ("level", "previous", "change"),
    [
        ("123456789.000000000002", "123456789.000000000001", ("0.000000000001", "0.00")),
        ("199.99", "200.00", ("-0.01", "-0.01")),
        ("999.99", "1000.00", ("-0.01", "0.00")),
        ("200.00", "200.00", ("0.00", "0.00")),
        ("5", "0", ("5", None)),
        (None, "200.00", (None, None)),
    ],
)
def test_the_change(level, previous, change):
    assert DayRange("A", DAY, 0, level, Status.LIVE, None, None, None, MONDAY, previous).change() == change


async def test_a_day_its_close_a_restatement_and_the_next_day(tmp_path, redis_url):
    book, told = write_book(tmp_path, {"two": HOURLY}), []
    async with running(book, redis_url, at("14:00")) as service:
        assert await figures(service) == (None, None, None, None, None, False)
        service.roles.dispatcher.ranges.listeners.append(told.append)
        await service.advance_to(at("14:30"))
        await morning(service)
        assert await figures(service) == MORNING
        assert told == [{"TWO"}] * 3  # the open, a high and a low, but not a level between them
        append(book / "closes.csv", "2026-03-03,105,50")
        await service.advance_to(at("23:00"))
        assert await figures(service) == ("200.00", "205.00", "197.00", "200.00", "5.00", False)
    async with running(book, redis_url, at("23:30")) as service:
        assert await figures(service) == ("200.00", "205.00", "197.00", "200.00", "5.00", False)
        await service.advance_to(at("14:30", day=4))
        assert await figures(service) == ("205.00", "205.00", "205.00", "205.00", "0.00", False)
        edit(book / "closes.csv", "105,50", "102,50")
        order = ("restate", book, "--from", "2026-03-03", "--reason", "a wrong close")
        await asyncio.to_thread(succeeds, *order)
        await service.settle()
        assert await figures(service) == ("205.00", "205.00", "205.00", "202.00", "3.00", False)


@pytest.mark.parametrize("kept_in", ["stored ranges", "archive", "a damaged archive", "nothing"])
async def test_a_restart_when_redis_no_longer_reaches_the_open(tmp_path, redis_url, kept_in):
    settings = SHORT_STREAM + ("" if "archive" in kept_in else "archive_days = 0")
    book = write_book(tmp_path, {"two": HOURLY}, settings)
    async with running(book, redis_url, at("14:00")) as service:
        drain = Archiver(service.context).drain
        await drain()
        await service.advance_to(at("14:30"))
        await drain()
        await morning(service, drain)
        assert len((await service.context.store.levels.read(StreamPosition())).entries) == 1
        ledger = service.context.ledger
    if kept_in != "stored ranges":  # as after a kill
        with ledger.database.writing() as connection:
            connection.execute(text("DELETE FROM day_ranges"))
            connection.execute(text("DELETE FROM checkpoints"))
            if "damaged" in kept_in:
                connection.execute(text("DELETE FROM archive_parts WHERE stream = 'levels' AND number = 2"))
    async with running(book, redis_url, at("17:40")) as service:
        only_the_last = ("201.00", "201.00", "201.00", "200.00", "1.00", True)
        assert await figures(service) == (
            MORNING if kept_in in ("stored ranges", "archive") else only_the_last
        )


async def test_a_second_publisher_has_the_same_range(tmp_path, redis_url, ledger_url):
    book = write_book(tmp_path, {"two": HOURLY})
    async with running(book, redis_url, at("14:00"), ledger=ledger_url) as first:
        await first.advance_to(at("14:30"))
        await first.roles.range_keeper.share()
        await morning(first)
        async with running(book, redis_url, at("17:40"), ledger=ledger_url, roles="publisher") as second:
            assert await figures(second) == await figures(first) == MORNING


async def test_publishers_agree_again_when_only_one_saw_a_level(tmp_path, redis_url):
    book = write_book(tmp_path, {"two": HOURLY})
    async with running(book, redis_url, at("14:00")) as first:
        await first.advance_to(at("14:30"))
        async with running(book, redis_url, at("14:30"), roles="publisher") as second:
            await figures(second)
            header, time_ns = BatchHeader("TWO", ["TWO"], ["USD"], [1]), first.clock.now_ns()
            lost = LevelBatch(header, DAY, time_ns, 2, ["210.00"], bytes(1), bytes(1))
            first.roles.dispatcher.ranges.note(LevelEntry(StreamPosition(), [lost]))
            for service in (first, second):
                await service.roles.range_keeper.share()
            assert (await figures(second))[:3] == ("200.00", "210.00", "200.00")


async def test_a_publisher_that_falls_behind_redis_reads_the_archive(tmp_path, redis_url, monkeypatch):
    async with running(
        write_book(tmp_path, {"two": HOURLY}, SHORT_STREAM), redis_url, at("14:00")
    ) as service:
        drain, stream, resumed = (
            Archiver(service.context).drain,
            service.context.store.levels,
            asyncio.Event(),
        )
        await figures(service)
        await drain()

        async def stalled(*_):
            is_stalled.set()
            await resumed.wait()
            return []

        is_stalled = asyncio.Event()
        monkeypatch.setattr(stream, "wait", stalled)
        await is_stalled.wait()
        await service.clock.advance_to(parse_time(at("14:30")))
        await drain()
        for time, price in (("15:30", "104"), ("16:30", "97"), ("17:30", "101")):
            await service.trade(A=price)
            await service.clock.advance_to(parse_time(at(time)))
            await drain()
        monkeypatch.undo()
        resumed.set()
        await service.settle()
        assert await figures(service) == MORNING


async def test_a_withdrawn_close_gives_way_to_the_one_before(tmp_path, redis_url):
    book = write_book(tmp_path, {"two": HOURLY}, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,105,50")
    async with running(book, redis_url, at("14:00", day=4)) as service:
        await service.advance_to(at("14:30", day=4))
        assert (await figures(service))[3] == "205.00"
        write_book(tmp_path, {"two": HOURLY}, sessions="exchange,date\nXNYS,2026-03-03")
        await asyncio.to_thread(succeeds, "restate", book, "--from", "2026-03-03", "--reason", "a closure")
        await service.settle()
        assert (await figures(service))[3] == "200.00"
