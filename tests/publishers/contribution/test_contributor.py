import asyncio
import json
import ssl
from contextlib import AsyncExitStack

import pytest
from aiohttp import web

from benchmarks.servers import redis_server
from indexbeat.audit.archiver import Archiver
from indexbeat.runtime.access import Role
from indexbeat.store.ledger.records import Event
from indexbeat_publishers.contribution import delivery
from tests.publishers.certificates import self_signed
from tests.publishers.contribution.vendor import vendor_listening
from tests.support.books import FAMILY, append
from tests.support.commands import indexbeat, started
from tests.support.service import receive, running, until

OPEN = "2026-03-03T14:30:01Z"  # the next level is seq 2, and there are four a minute
SHORT_RETENTION = "[retention]\nlevels_mb = 0.002"
PAIR = {"two": f'{FAMILY}ric = ".TWO"\n[[index]]\nid = "TWOG"\ncurrency = "USD"\nreturn = "gross"'}


@pytest.fixture
async def vendor(monkeypatch):
    monkeypatch.setattr(delivery, "_POLL_S", 0.05)
    async with vendor_listening() as vendor:
        yield vendor


def alert(service, kind):
    return next(
        (one.message for one in service.context.alerts.open() if one.kind == f"contribution_{kind}"), None
    )


def metric(service, name):
    registry = service.context.metrics.registry
    return registry.get_sample_value(f"indexbeat_contribution_{name}", {"publisher": "contribution"})


def assert_in_order(vendor, last_seq):
    """A batch may come twice running, and then it is the same."""
    distinct = [batch for at, batch in enumerate(vendor.batches) if not at or batch != vendor.batches[at - 1]]
    assert [batch["sequence"] for batch in distinct] == list(range(1, len(distinct) + 1))
    seqs = [level["seq"] for batch in distinct for level in batch["levels"] if "seq" in level]
    assert [seq for seq in seqs if 1 < seq <= last_seq] == list(range(2, last_seq + 1))


async def test_a_vendor_gets_the_websockets_levels_signed(tmp_path, redis_url, vendor):
    async with running(vendor.book(tmp_path), redis_url, OPEN) as service:
        async with service.websocket({"indices": ["TWO"]}) as socket:
            await receive(socket)
            await service.trade(A=101.005)
            await service.advance_to("2026-03-03T14:30:15Z")
            await vendor.has_seq(2)
            assert vendor.levels[-1:] == (await receive(socket))["levels"]
        await until(lambda: metric(service, "levels_total") == len(vendor.levels))


async def test_an_outage_loses_nothing_delays_nobody_and_raises_alerts(tmp_path, redis_url, vendor):
    vendor.answer_with(503)
    async with running(vendor.book(tmp_path, "levels_per_request = 7"), redis_url, OPEN) as service:
        await service.advance_to("2026-03-03T14:40:00Z")
        assert (await service.level())["seq"] == 41
        await until(lambda: alert(service, "failing") and alert(service, "behind"))
        assert ("answered 503" in alert(service, "failing"), metric(service, "lag_seconds")) == (True, 599)
        assert len(set(vendor.attempts)) == 1
        vendor.answer_with(200)
        await vendor.has_seq(41)
        await until(lambda: not alert(service, "failing") and not alert(service, "behind"))
    assert_in_order(vendor, 41)
    assert max(len(batch["levels"]) for batch in vendor.batches) == 7


async def test_a_redirect_is_never_followed(tmp_path, redis_url, vendor):
    vendor.answer_with(307, Location="/elsewhere")
    async with running(vendor.book(tmp_path), redis_url, OPEN) as service:
        await vendor.is_tried(3)
        assert ("never followed" in alert(service, "failing"), vendor.paths) == (True, {"/levels"})


async def test_an_endpoint_that_hangs_is_tried_again(tmp_path, redis_url, vendor):
    vendor.answer = lambda _: asyncio.Future()
    async with running(vendor.book(tmp_path, "timeout = 0.05"), redis_url, OPEN) as service:
        assert "no answer within 0.05 s" in await until(lambda: alert(service, "failing"))


async def test_a_batch_that_is_too_large_is_cut_even_within_a_tick(tmp_path, redis_url, vendor):
    async def answer(batch):
        return web.Response(status=413 if len(batch["levels"]) > 1 else 200)

    vendor.answer = answer
    async with running(vendor.book(tmp_path, families=PAIR), redis_url, OPEN) as service:
        await service.advance_to("2026-03-03T14:30:30Z")
        await until(lambda: vendor.seqs.count(3) == 2)
    assert [(level["seq"], level["index"]) for level in vendor.levels[-4:]] == [
        (seq, index) for seq in (2, 3) for index in ("TWO", "TWOG")
    ]
    assert [batch["sequence"] for batch in vendor.batches] == list(range(1, len(vendor.levels) + 1))


async def test_a_restart_goes_on_from_within_a_tick(tmp_path, redis_url, ledger_url, vendor):
    async def answer(batch):
        return web.Response(status=500 if batch["levels"][0].get("seq") == 2 else 200)

    vendor.answer, book = answer, vendor.book(tmp_path, "levels_per_request = 1", families=PAIR)
    async with running(book, redis_url, OPEN, ledger=ledger_url) as service:
        await service.advance_to("2026-03-03T14:30:30Z")
        await until(lambda: alert(service, "failing"))
    refused = json.loads(vendor.attempts[-1])
    vendor.answer_with(200)
    async with running(book, redis_url, "2026-03-03T14:30:31Z", ledger=ledger_url):
        await until(lambda: vendor.seqs.count(3) == 2)
    assert (vendor.batches[-4], vendor.seqs[-4:]) == (refused, [2, 2, 3, 3])


async def test_closes_can_be_sent_alone(tmp_path, redis_url, vendor):
    async with running(
        vendor.book(tmp_path, "closes_only = true"), redis_url, "2026-03-03T20:59:00Z"
    ) as service:
        await service.advance_to("2026-03-03T21:05:00Z")
        append(tmp_path / "closes.csv", "2026-03-03,110,51")
        await service.settle()
        await until(lambda: len(vendor.levels) == 2)
    assert [(one["status"], one["level"]) for one in vendor.levels] == [
        ("closed", "200.00"),
        ("closed", "212.00"),
    ]


async def test_levels_of_an_emptied_redis_come_from_the_archive(tmp_path, vendor):
    vendor.answer_with(503)
    with redis_server(tmp_path / "redis") as redis:
        async with running(vendor.book(tmp_path), redis.url, OPEN) as service:
            await service.advance_to("2026-03-03T14:32:00Z")
            late_archiver = Archiver(service.context)
            await late_archiver.step()  # it holds what it has read, and has stored nothing yet
            redis.client.flushall()
            await service.advance_to("2026-03-03T14:32:01Z")
            await service.advance_to("2026-03-03T14:34:00Z")
            vendor.answer_with(200)
            await until(lambda: vendor.batches and metric(service, "lag_seconds") == 0)
            await late_archiver.drain()
            await vendor.has_seq(17)
            assert alert(service, "lost") is None
    assert_in_order(vendor, 17)


async def test_levels_past_rediss_retention_come_from_the_archive(tmp_path, redis_url, vendor):
    vendor.answer_with(503)
    async with running(vendor.book(tmp_path, settings=SHORT_RETENTION), redis_url, OPEN) as service:
        for minute in range(31, 41):
            await Archiver(service.context).drain()
            await service.advance_to(f"2026-03-03T14:{minute}:00Z")
        assert (await service.context.store.levels.state()).trimmed.ms
        vendor.answer_with(200)
        await vendor.has_seq(41)
        assert alert(service, "lost") is None
    assert_in_order(vendor, 41)


@pytest.mark.parametrize("is_emptied", [False, True], ids=["trimmed", "emptied"])
async def test_a_true_loss_is_told_to_the_operator_and_the_vendor(tmp_path, vendor, is_emptied):
    vendor.answer_with(503)
    settings = f"{'[retention]' if is_emptied else SHORT_RETENTION}\narchive_days = 0"
    with redis_server(tmp_path / "redis") as redis:
        async with running(vendor.book(tmp_path, settings=settings), redis.url, OPEN) as service:
            await vendor.is_tried()
            await service.advance_to("2026-03-03T14:39:00Z")
            if is_emptied:
                redis.client.flushall()
                await service.settle()
            await service.advance_to("2026-03-03T14:40:00Z")
            vendor.answer_with(200)
            await vendor.has_seq(41)
            assert "levels between 2026-03-03T14:30:0" in alert(service, "lost")
    assert [notice["kind"] for batch in vendor.batches for notice in batch["notices"]] == ["gap"]


async def test_of_two_publishers_one_sends_and_the_other_takes_over_in_order(tmp_path, redis_url, vendor):
    book = vendor.book(tmp_path, "levels_per_request = 2")
    async with running(book, redis_url, OPEN, roles="calculator,closer") as engine, AsyncExitStack() as stack:
        first = await stack.enter_async_context(running(book, redis_url, OPEN, roles="publisher"))
        await until(lambda: metric(first, "active"))
        async with running(book, redis_url, OPEN, roles="publisher") as second:
            await engine.advance_to("2026-03-03T14:32:00Z")
            await vendor.has_seq(9)
            assert metric(second, "active") == 0
            await engine.advance_to("2026-03-03T14:34:00Z")
            await stack.aclose()
            await engine.advance_to("2026-03-03T14:36:00Z")
            await vendor.has_seq(25)
    assert_in_order(vendor, 25)


async def test_a_kill_during_a_request_repeats_that_request_and_no_other(tmp_path, vendor):
    async def answer(batch):
        if batch["sequence"] == 3 and not is_killed.is_set():
            service.kill()
            is_killed.set()
        return web.Response()

    vendor.answer, is_killed, ticks = answer, asyncio.Event(), tmp_path / "ticks.csv"
    ticks.write_text("time,symbol,price\n2026-03-03T14:30:00Z,A,100\n2026-03-03T20:00:00Z,A,101\n")
    command = ("serve", vendor.book(tmp_path), "--replay", ticks, "--speed", 100)
    with started(*command, log=tmp_path / "log", ready=False) as service:
        await until(is_killed.is_set)
        service.start()
        await vendor.has_seq(20)
    assert [batch["sequence"] for batch in vendor.batches[:5]] == [1, 2, 3, 3, 4]
    assert_in_order(vendor, 20)


async def test_a_licence_limits_what_is_sent(tmp_path, redis_url, vendor):
    book = vendor.book(tmp_path, 'key = "vendor"\nindices = [".TWO", "TWOG", "NONE"]', families=PAIR)
    async with running(book, redis_url, OPEN) as service:
        await until(lambda: alert(service, "unlicensed") == "paused: there is no access key named 'vendor'")
        service.roles.keys.create("vendor", [Role.READ], ["TWO", "NONE"], 0, "test")
        await service.advance_to("2026-03-03T14:30:15Z")
        await vendor.has_seq(2)
        assert alert(service, "unlicensed") == "no such index: NONE; not licensed: TWOG"
    assert {level["index"] for level in vendor.levels} == {"TWO"}


@pytest.mark.parametrize(("options", "text"), [("", "set `key`"), ('key = "vendor"', "lacks the read role")])
async def test_no_key_or_a_wrong_role_sends_nothing(tmp_path, redis_url, vendor, options, text):
    book = vendor.book(tmp_path, options)
    assert (await asyncio.to_thread(indexbeat, "keys", "create", book, "vendor", "--roles", "feed")).code == 0
    async with running(book, redis_url, OPEN) as service:
        await service.advance_to("2026-03-03T14:31:00Z")
        assert text in await until(lambda: alert(service, "unlicensed"))
    assert vendor.attempts == []


async def test_a_revoked_key_pauses_and_a_narrower_one_goes_on_with_its_own(tmp_path, redis_url, vendor):
    vendor.answer_with(503)
    async with running(vendor.book(tmp_path, 'key = "vendor"', families=PAIR), redis_url, OPEN) as service:
        keys = service.roles.keys
        keys.create("vendor", [Role.READ], None, 0, "test")
        await vendor.is_tried()
        keys.revoke("vendor", 0, "test")
        await until(lambda: alert(service, "unlicensed"))
        vendor.answer_with(200)
        await service.advance_to("2026-03-03T14:31:00Z")
        assert (b'"TWOG"' in vendor.attempts[-1], vendor.batches) == (True, [])
        keys.create("vendor", [Role.READ], ["TWO"], 0, "test")
        await vendor.has_seq(5)
    assert {level["index"] for level in vendor.levels} == {"TWO"}
    assert_in_order(vendor, 5)


async def test_a_vendors_certificate_must_be_trusted(tmp_path, redis_url):
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(*self_signed(tmp_path, "vendor"))
    async with vendor_listening(tls) as vendor:
        async with running(vendor.book(tmp_path), redis_url, OPEN) as service:
            said = await until(lambda: alert(service, "failing"))
            assert ("certificate" in said, "private" in said, vendor.attempts) == (True, False, [])
        async with running(vendor.book(tmp_path, 'ca_file = "vendor.crt"'), redis_url, OPEN):
            await until(lambda: vendor.levels)


async def test_a_vendor_is_told_only_of_its_own_indices(tmp_path, redis_url, vendor):
    async with running(vendor.book(tmp_path, 'indices = ["TWO"]', families=PAIR), redis_url, OPEN) as service:
        for indices in (["TWOG"], ["TWO", "TWOG"]):
            event = Event("restated", "two", {"indices": indices}, notice=True)
            await asyncio.to_thread(service.context.ledger.record, service.clock.now_ns(), event, "test")
        await service.settle()
        [notice] = await until(lambda: [one for batch in vendor.batches for one in batch["notices"]])
    assert (notice["kind"], notice["indices"]) == ("restated", ["TWO"])
