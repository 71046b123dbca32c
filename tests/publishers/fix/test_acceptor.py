import asyncio
import socket
import ssl
from contextlib import suppress

import pytest

from indexbeat.errors import IndexbeatError
from indexbeat.runtime.access import Role
from indexbeat_publishers.fix import stored_numbers
from tests.publishers.certificates import self_signed
from tests.publishers.fix.counterparty import serving
from tests.support.books import write_book
from tests.support.service import running, until


async def revoke(service, name):
    service.roles.keys.revoke(name, 0, "test")
    await service.roles.keys.refresh()


async def test_no_key_a_wrong_key_and_a_wrong_role_are_refused(service):
    feeder = await service.create_key("feeder", [Role.FEED, Role.OPERATE])
    for key, text in ((None, "valid access key"), ("ib_wrong", "valid access key"), (feeder, "read role")):
        desk = await service.connect()
        logout = await desk.log_on(key)
        assert (logout[35], text in logout[58], await desk.receive()) == ("5", True, None)


async def test_a_licence_limits_requests_and_the_wildcard(service):
    desk = await service.connect()
    await desk.log_on(await service.create_key("desk", indices=["TWOG"]))
    for code in ("TWO", ".TWO"):
        assert (await desk.request(code)).of(35, 281, 58) == ("Y", "3", f"not licensed: {code}")
    by_isin = await desk.ask("V", "262=r|263=0|264=0|267=1|269=3|146=1|48=DE000SL0ABC8|22=4|")
    assert by_isin[281] == "3" and "TWO" not in repr(by_isin)
    assert (await desk.request("*"))[55] == "TWOG"
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.receive()).all(55) == ["TWOG"]


async def test_a_key_revoked_while_connected_gets_a_logout_and_no_more_levels(service):
    desk = await service.connect()
    await desk.log_on(await service.create_key("desk"))
    await desk.request("TWO")
    await revoke(service, "desk")
    await service.advance_to("2026-03-03T14:30:15Z")
    assert (await desk.receive()).of(35, 58) == ("5", "this session's key is no longer valid")
    assert await desk.ask("5") is None


async def test_the_first_key_ends_sessions_that_had_none(service, desk):
    await service.create_key("someone")
    assert (await desk.receive())[35] == "5"


async def test_a_reset_with_a_wrong_or_anothers_key_changes_no_number(service):
    key, other = await service.create_key("desk"), await service.create_key("other")
    desk = await service.connect()
    await desk.log_on(key)
    await desk.ask("5")
    for wrong in ("ib_wrong", other):
        assert (await (await service.connect()).log_on(wrong, "141=Y|"))[35] == "5"
    desk = await service.connect(number=3)
    assert (await desk.log_on(key)).of(35, 34) == ("A", "3")
    desk.number = 1
    assert (await desk.log_on("ib_wrong", "141=Y|")).of(35, 34) == ("5", "4")


async def test_a_sender_passes_to_a_new_key_once_its_own_is_revoked(service):
    desk = await service.connect()
    await desk.log_on(await service.create_key("old"))
    await desk.ask("5")
    await revoke(service, "old")
    assert (await (await service.connect(number=3)).log_on(await service.create_key("new")))[34] == "3"


async def test_the_settings_can_name_each_senders_key(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, options='senders = { DESK = "desk" }') as service:
        key, other = await service.create_key("desk"), await service.create_key("other")
        assert await (await service.connect("STRANGER")).log_on(key) is None
        assert "another key" in (await (await service.connect()).log_on(other))[58]
        assert (await (await service.connect()).log_on(key))[35] == "A"


async def test_a_second_connection_of_a_sender_is_dropped_and_the_first_goes_on(service, desk):
    assert await (await service.connect()).log_on(fields="141=Y|") is None
    assert (await desk.ask("1", "112=x|")).of(35, 34) == ("0", "2")


async def test_numbers_go_on_exactly_after_a_stop_even_with_an_empty_redis(tmp_path, redis_url, ledger_url):
    async with serving(tmp_path, redis_url, ledger=ledger_url) as service:
        desk = await service.connect()
        await desk.log_on()
        await desk.request("TWO")
    async with serving(tmp_path, f"{redis_url}new", ledger=ledger_url) as service:
        desk = await service.connect(number=3)
        assert (await desk.log_on()).of(35, 34) == ("A", "4")  # 3 was our Logout
        assert await desk.is_owed_nothing()


async def test_a_logon_at_another_publisher_takes_over_and_repeats_no_number(
    tmp_path, redis_url, monkeypatch
):
    monkeypatch.setattr(stored_numbers, "MOST_RESERVED", 4)
    async with (
        serving(tmp_path, redis_url) as first,
        serving(tmp_path, redis_url, roles="publisher") as second,
    ):
        old = await first.connect()
        await old.log_on()
        used = [int((await old.ask("1", "112=x|"))[34]) for _ in range(10)]
        taken_over_at = int((await (await second.connect(number=old.number)).log_on())[34])
        while heartbeat := await old.ask("1", "112=x|"):
            used.append(int(heartbeat[34]))
        assert max(used) < taken_over_at


async def test_a_connection_that_has_not_logged_on_gives_way_when_all_are_in_use(tmp_path, redis_url):
    async with serving(tmp_path, redis_url, options="max_connections = 1") as service:
        idle, desk = await service.connect(), await service.connect()
        assert ((await desk.log_on())[35], await idle.receive()) == ("A", None)
        assert await (await service.connect("LATE")).receive() is None


async def test_silence_brings_a_heartbeat_and_a_test_request_and_then_the_end(service):
    desk = await service.connect()
    await desk.ask("A", "98=0|108=1|")
    kinds = []
    while reply := await desk.receive():
        kinds.append(reply[35])
    assert kinds in (["0", "1"], ["1"])
    gauge = ("indexbeat_subscribers", {"publisher": "fix"})
    await until(lambda: service.context.metrics.registry.get_sample_value(*gauge) == 0)


async def test_no_text_of_a_counterpartys_reaches_the_log(service, caplog):
    caplog.set_level("INFO")
    key = await service.create_key("desk")
    for sender, password, fields in [
        (key, None, ""),
        (key, key, "141=Y|"),
        ("PRIVATE", "PRIVATE", ""),
        ("PRIVATE", key, "9999=PRIVATE|"),
        ("PRIVATE", key, "PRIVATE|"),
    ]:
        stranger = await service.connect(sender)
        await stranger.log_on(password, fields)
        stranger.writer.close()
    desk = await service.connect()
    await desk.log_on(key)
    desk.send("3", f"45=1|371=554|372=PRIVATE|373=5|58=PRIVATE {key}|")
    await desk.request("PRIVATE")
    await desk.ask("5", f"58=PRIVATE {key}|")
    await until(lambda: caplog.text.count(" refused: ") == 4 and caplog.text.count(" ended: ") == 2)
    assert "'DESK' rejected a message: 45=1 371=554 373=5" in caplog.text
    assert "PRIVATE" not in caplog.text and key[3:] not in caplog.text


async def test_custom_tags_are_rejected_unless_the_setting_ignores_them(tmp_path, redis_url, desk):
    asked = "5001=a|262=r|263=0|264=0|267=1|269=3|9000=b|146=2|55=TWO|20001=c|55=TWOG|1151=d|"
    assert (await desk.ask("V", asked)).of(35, 371, 373) == ("3", "5001", "0")
    async with serving(tmp_path / "other", f"{redis_url}b", options="ignore_custom_tags = true") as service:
        desk = await service.connect()
        assert (await desk.log_on(fields="9001=Y|"))[35] == "A"
        assert [(await desk.ask("V", asked))[55], (await desk.receive())[55]] == ["TWO", "TWOG"]
        assert (await desk.ask("0", "44=1|")).of(35, 371, 373) == ("3", "44", "2")


async def test_tls_serves_only_a_client_whose_certificate_is_trusted(tmp_path, redis_url):
    certificate, key = self_signed(tmp_path, "ours")
    options = 'tls_certificate = "ours.crt"\ntls_key = "ours.key"\ntls_client_ca = "ours.crt"'
    async with serving(tmp_path, redis_url, options=options) as service:
        tls = ssl.create_default_context(cafile=certificate)
        with suppress(OSError):
            assert await (await service.connect(ssl=tls)).log_on() is None
        tls.load_cert_chain(certificate, key)
        desk = await service.connect(ssl=tls)
        await desk.log_on()
        assert (await desk.request("TWO"))[270] == "200.00"


async def failure_to_start(folder, redis_url, options):
    with pytest.raises(IndexbeatError) as failure:
        async with running(write_book(folder, settings=f"[publishers.fix]\n{options}"), redis_url, 0):
            pass
    assert "indexbeat.toml, publishers.fix" in str(failure.value)
    return str(failure.value)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ('tls_certificate = "none.crt"', "tls_certificate: cannot read"),
        ('tls_certificate = "closes.csv"', "does not hold a PEM certificate"),
        ('tls_certificate = "ours.crt"\ntls_key = "other.key"', "does not hold the certificate's PEM key"),
        ('tls_key = "ours.key"', "need tls_certificate"),
        ('comp_id = ""', "is no CompID"),
        ('schedule = { zone = "London" }', "is no time zone"),
        ('schedule = { days = ["Mo"] }', "is no day of the week"),
        ('schedule = { start = "08:00Z" }', "plain times of day"),
    ],
)
async def test_a_bad_setting_gives_one_clear_line(tmp_path, redis_url, options, text):
    await asyncio.gather(*(asyncio.to_thread(self_signed, tmp_path, name) for name in ("ours", "other")))
    assert text in await failure_to_start(tmp_path, redis_url, options)


@pytest.mark.parametrize(
    ("host", "ending"),
    [
        ("127.0.0.1", "is already in use: choose another"),
        ("", "needs access keys: see `indexbeat keys create`"),
    ],
)
async def test_a_taken_port_or_every_address_without_keys_is_refused(tmp_path, redis_url, host, ending):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        said = await failure_to_start(
            tmp_path, redis_url, f'host = "{host}"\nport = {taken.getsockname()[1]}'
        )
    assert said.endswith(ending)
