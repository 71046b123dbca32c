import asyncio
import socket
from datetime import date

import pytest

from indexbeat.model.levels import BatchHeader, LevelBatch, Status
from indexbeat.model.times import SECOND
from indexbeat.store.codecs.streams import LevelEntry
from indexbeat_publishers.fix.market import market_data
from tests.publishers.fix import standard
from tests.publishers.fix.counterparty import request, serving
from tests.support.books import append
from tests.support.service import until


def tick(service, seq, indices, statuses=None):
    """Hands the hub a tick of any size or status, as if it had come from Redis."""
    count, dispatcher = len(indices), service.roles.dispatcher
    statuses = bytes(statuses or count)
    texts = ["" if status >= Status.SUSPENDED else f"{seq}.50" for status in statuses]
    header = BatchHeader("made", indices, ["USD"] * count, [1] * count)
    time_ns = service.clock.now_ns() + seq * SECOND
    batch = LevelBatch(header, date(2026, 3, 3), time_ns, seq, texts, statuses, bytes(count))
    dispatcher._deliver(
        LevelEntry(dispatcher.position._replace(serial=dispatcher.position.serial + 1), [batch])
    )


async def test_a_subscription_gets_a_snapshot_and_then_each_level(service, desk):
    snapshot = await desk.request("TWO")
    assert snapshot.of(35, 262, 55, 460, 268, 269, 270) == ("W", "r", "TWO", "7", "1", "5", "200.00")
    await service.trade(A=101.005, B=50)
    await service.advance_to("2026-03-03T14:30:15Z")
    assert repr(await desk.receive()).partition("|262=")[2][:-7] == (
        "r|268=1|279=0|269=3|55=TWO|270=201.01|15=USD|272=20260303|273=14:30:15.000|276=A"
        "|58=live date=2026-03-03 seq=2"
    )


async def test_the_close_is_entry_type_five_and_can_be_had_alone(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, "2026-03-03T20:59:50Z") as service:
        desk = await service.connect()
        await desk.log_on()
        assert (await desk.request("TWO", types="5")).of(269, 270, 272) == ("5", "200.00", "20260302")
        await service.advance_to("2026-03-03T21:05:00Z")
        append(tmp_path / "closes.csv", "2026-03-03,110,51")
        await service.settle()
        close = await desk.receive()
        assert close.of(35, 269, 270, 276, 58) == (
            "X",
            "5",
            "212.00",
            "B",
            "closed date=2026-03-03 revision=1",
        )
        assert (await desk.request("TWO", name="both", types="35")).all(269) == ["5"]


async def test_a_snapshot_of_both_types_has_the_level_and_the_last_close(service, desk):
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.request("TWO", types="0135")).all(269) == ["3", "5"]


@pytest.mark.parametrize(
    ("instrument", "identifiers"),
    [
        ("[N/A]|48=DE000SL0ABC8|22=4", ("DE000SL0ABC8", "4")),
        (".TWO", (".TWO", "5")),
        ("TWOX|48=TWOX Index|22=A", ("TWOX Index", "A")),
    ],
)
async def test_an_index_is_found_by_any_identifier(desk, instrument, identifiers):
    assert (await desk.request(instrument)).of(55, 48, 22) == ("TWO", *identifiers)


async def test_a_request_by_security_id_alone_has_it_in_every_answer(service, desk):
    head = "263=1|264=0|267=1|269=3|"
    for name, (instruments, codes, sources) in enumerate(
        [
            ("48=DE000SL0ABC8|22=4|48=TWOG|22=8|", ["DE000SL0ABC8", "TWOG"], ["4", "8"]),
            ("22=5|48=.TWO|22=8|48=TWOG|", [".TWO", "TWOG"], ["5", "8"]),
            ("48=TWOX Index|48=TWOG|", ["TWOX Index", "TWOG"], ["A", "8"]),
            ("48=.TWO|22=5|55=TWOG|", [".TWO", "TWOG"], ["5", "8"]),
        ]
    ):
        snapshots = [await desk.ask("V", f"262={name}|{head}146=2|{instruments}"), await desk.receive()]
        expected = list(zip(["TWO", "TWOG"], codes, sources, strict=True))
        assert [standard.check(one).of(55, 48, 22) for one in snapshots] == expected
        tick(service, name + 1, ["TWO", "TWOG"])
        update = standard.check(await desk.receive())
        assert (update.all(55), update.all(48), update.all(22)) == (["TWO", "TWOG"], codes, sources)
        desk.send("V", request("TWO", name=name, action=2))
    assert (await desk.ask("V", f"262=r|{head}146=1|22=4|")).of(35, 281) == ("Y", "0")
    assert (await desk.ask("V", f"262=r|{head}146=2|48=.TWO|22=5|")).of(35, 373) == ("3", "16")


async def test_a_snapshot_request_and_a_cancelled_subscription_get_no_updates(service, desk):
    await desk.request("TWO", name="once", action=0)
    await desk.request("TWO")
    desk.send("V", request("TWO", action=2))
    assert await desk.is_owed_nothing()
    await service.advance_to("2026-03-03T14:30:15Z")
    assert await desk.is_owed_nothing()


async def test_full_refresh_sends_each_level_as_a_snapshot(service, desk):
    await desk.request("TWO", update=0)
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.receive()).of(35, 55, 273) == ("W", "TWO", "14:30:15.000")


async def test_a_request_is_refused_whole_with_its_reason(desk):
    assert (await desk.request("TWO", "NONE")).of(35, 281, 58) == ("Y", "0", "no such index: NONE")
    assert (await desk.request("TWO", types="01")).of(35, 281) == ("Y", "8")
    assert (await desk.request("TWO", action=2)).of(35, 281) == ("Y", None)
    assert (await desk.request("TWO", name="x" * 300)).of(35, 281) == ("Y", None)
    assert (await desk.request("TWO"))[35] == "W"
    assert (await desk.request("TWOG")).of(35, 281) == ("Y", "1")


@pytest.mark.parametrize("limit", ["MOST_REQUESTS", "MOST_SUBSCRIBED"])
async def test_a_session_may_subscribe_to_only_so_much(desk, monkeypatch, limit):
    monkeypatch.setattr(market_data, limit, 1)
    await desk.request("TWO")
    assert (await desk.request("TWOG", name="more")).of(35, 281) == ("Y", "2")


async def test_a_request_that_is_sent_again_and_then_made_anew_is_not_refused(service, desk):
    assert (await desk.ask("V", f"97=Y|{request('TWO')}"))[35] == "W"
    assert (await desk.request("TWO"))[35] == "W"
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.receive())[35] == "X"
    assert await desk.is_owed_nothing()


async def test_a_resend_of_levels_is_a_gap_fill_and_a_fresh_snapshot(service, desk):
    await desk.request("TWO")
    await service.advance_to("2026-03-03T14:30:15Z")
    await desk.receive()
    assert (await desk.ask("2", "7=2|16=0|")).of(35, 34, 36, 123) == ("4", "2", "4", "Y")
    assert (await desk.receive()).of(35, 34, 273) == ("W", "4", "14:30:15.000")


async def test_each_status_has_its_condition_and_a_failed_level_is_left_out(service, desk):
    await desk.request("*")
    await desk.receive()
    statuses = [Status.INDICATIVE, Status.HELD, Status.SUSPENDED, Status.FAILED]
    tick(service, 1, ["I", "Hé", "S", "F"], statuses)
    update = await desk.receive()
    assert (update.all(55), update.all(276), update.all(270)) == (["I", "Hé", "S"], [*"IIB"], ["1.50"] * 2)
    assert [text.split()[0] for text in update.all(58)] == ["indicative", "held", "suspended"]


async def test_updates_never_go_back_behind_a_snapshot_that_was_made_late(service, desk):
    def tick_twice_once_the_request_is_queued(*_):
        asyncio.get_running_loop().call_soon(lambda: [tick(service, seq, ["TWO"]) for seq in (1, 2)])
        return "TWO"

    object.__setattr__(service.context.catalogue.definitions, "find", tick_twice_once_the_request_is_queued)
    assert (await desk.request("TWO"))[270] == "2.50"
    tick(service, 3, ["TWO"])
    assert (await desk.receive())[270] == "3.50"


async def test_one_that_never_reads_is_ended_and_another_gets_every_level(tmp_path, redis_url, caplog):
    caplog.set_level("INFO")
    indices = [f"INDEX{number}" for number in range(3000)]
    async with serving(tmp_path, redis_url, options="max_backlog = 10000") as service:
        stuck, desk = await service.connect("STUCK"), await service.connect()
        stuck.writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        for one in (stuck, desk):
            await one.log_on()
            await one.request("*")
        await desk.receive()
        stuck.writer.transport.pause_reading()
        for seq in range(1, 100):
            tick(service, seq, indices)
            updates = [await desk.receive() for _ in range(30)]
            assert [index for update in updates for index in update.all(55)] == indices
            if service.context.metrics.registry.get_sample_value("indexbeat_fix_slow_sessions_total"):
                break
        await until(lambda: "'STUCK' ended: too slow" in caplog.text)


async def test_a_large_tick_is_sent_in_turns(service, desk, monkeypatch):
    await desk.request("*")
    await desk.receive()
    monkeypatch.setattr("indexbeat_publishers.fix.connection._TURN_S", 0)
    tick(service, 1, [f"INDEX{number}" for number in range(3000)])
    registry, counts = service.context.metrics.registry, [0]
    while counts[-1] < 30:
        await asyncio.sleep(0)
        counts.append(registry.get_sample_value("indexbeat_fix_messages_total", {"type": "X"}) or 0)
    assert set(counts) == set(range(31))
