"""Sessions follow their keys, and are on the audit trail."""

import time
from dataclasses import replace

import pytest
from sqlalchemy import select

from indexbeat.model.times import DAY, HOUR
from indexbeat.runtime.access import Role
from indexbeat.runtime.dispatch.dispatcher import Listener
from indexbeat.store.ledger import tables
from indexbeat_publishers.fix.dictionary import MARKET_DATA
from indexbeat_publishers.fix.market.entries import EncodedUpdates
from indexbeat_publishers.fix.market.market_data import MarketData
from indexbeat_publishers.fix.options import FixOptions
from indexbeat_publishers.fix.wire import Message
from tests.publishers.fix.counterparty import request
from tests.publishers.fix.messages import message, pairs

ENDED = ("5", "this session's key is no longer valid")


async def edit(service, **changes):
    service.roles.keys.edit("desk", 0, "test", **changes)
    await service.roles.keys.refresh()


async def rotate(service):
    key = service.roles.keys.rotate("desk", HOUR, time.time_ns(), "test")
    await service.roles.keys.refresh()
    return key


async def a_day_later(service):
    service.roles.keys.now_ns = lambda: time.time_ns() + DAY
    await service.roles.keys.refresh()


async def logged_on(service, key, number=1):
    desk = await service.connect(number=number)
    assert (await desk.log_on(key)).of(35, 34) == ("A", str(number))
    return desk


async def test_a_rotation_keeps_the_session_and_its_numbers_and_both_keys_work_in_the_overlap(service):
    old = await service.create_key("desk")
    desk = await logged_on(service, old)
    new = await rotate(service)
    assert await desk.is_owed_nothing()
    await desk.log_out()
    await (await logged_on(service, new, 4)).log_out()
    desk = await logged_on(service, old, 6)
    await a_day_later(service)
    assert (await desk.receive()).of(35, 58) == ENDED
    assert await desk.ask("5") is None
    assert "the key was replaced at" in (await (await service.connect(number=8)).log_on(old))[58]
    await logged_on(service, new, 8)


async def test_a_reset_with_the_new_key_carries_a_session_past_the_overlap(service):
    desk = await logged_on(service, await service.create_key("desk"))
    desk.number = 1
    assert (await desk.log_on(await rotate(service), "141=Y|")).of(35, 34) == ("A", "1")
    await a_day_later(service)
    assert await desk.is_owed_nothing()


async def test_an_expired_key_ends_its_session_and_keeps_its_sender_for_a_renewal(service):
    key, other = await service.create_key("desk"), await service.create_key("other")
    desk = await logged_on(service, key)
    await edit(service, expires_ns=time.time_ns() + HOUR)
    assert await desk.is_owed_nothing()
    await a_day_later(service)
    assert (await desk.receive()).of(35, 58) == ENDED
    assert await desk.ask("5") is None
    assert "the key expired at" in (await (await service.connect(number=4)).log_on(key))[58]
    assert "another key" in (await (await service.connect()).log_on(other, "141=Y|"))[58]
    await edit(service, expires_ns=None)
    await logged_on(service, key, 4)


async def test_a_session_outlives_a_change_to_levels_only_but_not_the_loss_of_the_read_role(service):
    desk = await logged_on(service, await service.create_key("desk"))
    await edit(service, levels_only=True)
    assert (await desk.request("TWO"))[270] == "200.00"
    await edit(service, levels_only=False, roles={Role.FEED})
    assert (await desk.receive()).of(35, 58) == ENDED


@pytest.mark.parametrize("symbols", [("*",), ("TWO", "TWOG")])
async def test_a_narrowed_licence_empties_what_is_lost_and_the_rest_goes_on(service, symbols):
    desk = await logged_on(service, await service.create_key("desk"))
    await desk.request(*symbols)
    await desk.receive()
    await edit(service, indices=frozenset({"TWOG"}))
    assert [(await desk.receive()).of(35, 55, 268) for _ in "12"] == [("W", "TWO", "0"), ("W", "TWOG", "1")]
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.receive()).all(55) == ["TWOG"]
    assert (await desk.request("TWO", name="again")).of(35, 281) == ("Y", "3")
    assert (await desk.ask("x", "320=l|559=4|")).all(55) == ["TWOG"]


async def test_a_subscription_with_nothing_left_ends_and_a_wildcard_follows_the_licence(service):
    desk = await logged_on(service, await service.create_key("desk", indices=["TWO"]))
    await desk.request(".TWO", name="one")
    await desk.request("*", name="all")
    await edit(service, indices=frozenset({"TWOG"}))
    assert [(await desk.receive()).of(35, 262, 55, 268, 281) for _ in range(4)] == [
        ("W", "one", "TWO", "0", None),
        ("Y", "one", None, None, "3"),
        ("W", "all", "TWO", "0", None),
        ("W", "all", "TWOG", "1", None),
    ]
    assert (await desk.request("TWOG", name="one"))[35] == "W"


async def test_what_waits_in_the_queue_is_held_to_the_narrowed_licence(service):
    keys, context = service.roles.keys, service.context
    grant = keys.grant(await service.create_key("desk"))
    queue = MarketData(service.roles.dispatcher, context.catalogue, grant, FixOptions())
    for kind, fields in (
        ("V", request("*")),
        ("V", request("TWO", name="once", action=0)),
        ("x", "320=l|559=4|"),
    ):
        body = MARKET_DATA.validate(Message(pairs(message(kind, 1, 0, fields).decode())[:-1], 0))
        queue.on_request(body, False) if kind == "V" else queue.on_list_request(body)
    service.roles.dispatcher.listeners.append(
        Listener(lambda entry: queue.on_entry(EncodedUpdates(entry)), bool)
    )
    await service.advance_to("2026-03-03T14:30:15Z")
    queue.follow(replace(grant, indices=frozenset({"TWOG"})))
    about_two = [one.body for one in queue.take() if one and b"55=TWO\x01" in one.body]
    assert about_two == [b"262=r\x0155=TWO\x01460=7\x01268=0\x01"]


async def test_logons_refusals_and_usage_are_audited(service):
    key = await service.create_key("desk", indices=["TWOG"])
    await (await service.connect("PRIVATE")).log_on("PRIVATE")
    desk = await logged_on(service, key)
    for symbol in ("TWOG", ".TWO", "PRIVATE"):
        await desk.request(symbol, name=symbol)
    await desk.ask("x", "320=l|559=4|")
    await desk.log_out()
    await service.roles.keys.trail.flush()
    rows = service.context.ledger.rows(select(tables.audit_trail))
    assert {(row.channel, row.address) for row in rows} == {("fix", "127.0.0.1")}
    assert {(row.key_name, row.kind, row.detail) for row in rows} == {
        ("", "refusal", "(unidentified): send a valid access key as Password (554): the key is unknown"),
        ("desk", "login", "'DESK': logged on with number 1"),
        ("desk", "usage", "'DESK': subscription to TWOG"),
        ("desk", "refusal", "'DESK': not licensed: .TWO"),
        ("desk", "refusal", "'DESK': no such index"),
        ("desk", "usage", "'DESK': security list"),
        ("desk", "usage", "'DESK': messages sent"),
        ("desk", "logout", "'DESK': the counterparty logged out"),
    }
    assert sum(row.bytes_sent for row in rows) == desk.bytes_received
