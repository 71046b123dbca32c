"""Every route and every publisher, with a levels-only key, an expired key and a restricted feed key."""

import asyncio
import csv
import json
import re
import time
from importlib.metadata import entry_points

import pytest

from benchmarks.processes import free_port
from indexbeat.cli.deployment import Deployment
from indexbeat.model.alert import Alert
from indexbeat.runtime.access import Keys, Role
from indexbeat_publishers.contribution import delivery
from indexbeat_publishers.selection import for_levels_only
from indexbeat_publishers.web.routes import all_routes
from tests.dashboard.test_desk import new_year_book
from tests.publishers.contribution.vendor import vendor_listening
from tests.publishers.files.test_publisher import issued
from tests.publishers.fix.counterparty import Counterparty
from tests.publishers.web.test_access import CUSTOMERS_METRICS, answer, is_open
from tests.support.books import FAMILY
from tests.support.service import running, until
from tests.support.streams import ask, bearer, levels, make_key, receive, so_far

NOW = "2026-03-04T15:00:01Z"
MEMBERS = re.compile("ALPHA|BRAVO|SLEEVE")  # TWO holds them all, and SLEEVE is an index
WALKED = {"web", "fix", "files", "contribution"}


@pytest.fixture
async def service(tmp_path, redis_url, monkeypatch):
    """Its `key` is for the levels of TWO, and the vendor and the folder `out` go by it."""
    monkeypatch.setattr(delivery, "_POLL_S", 0.05)
    fix_port = free_port()
    async with vendor_listening() as vendor:
        vendor.book(
            tmp_path,
            'key = "portal"',
            f"[publishers.fix]\nport = {fix_port}\n"
            '[publishers.files]\nfolder = "out"\npoll = 0.02\nkey = "portal"',
            families={
                "two": FAMILY + 'ric = ".TWO"',
                "sleeve": FAMILY.replace("TWO", "SLEEVE") + 'ric = ".SL"',
            },
            instruments="id,currency,exchange,country\nALPHA,USD,XNYS,US\nBRAVO,USD,XNYS,US",
            compositions="family,date,instrument,shares\ntwo,2026-03-02,ALPHA,10\ntwo,2026-03-02,SLEEVE,2\n"
            "sleeve,2026-03-02,BRAVO,20\ntwo,2026-03-20,BRAVO,10",
            closes="date,ALPHA,BRAVO\n2026-03-02,100,50\n2026-03-03,101,51",
            actions="ex_date,instrument,type,ratio\n2026-03-03,ALPHA,split,1.01\n2026-03-10,ALPHA,split,2",
        )
        with Deployment.of(tmp_path).ledger() as ledger:
            key = Keys(ledger).create("portal", [Role.READ], ["TWO"], 0, "test", levels_only=True)
        async with running(tmp_path, redis_url, NOW) as service:
            service.key, service.vendor, service.fix_port = key, vendor, fix_port
            yield service


async def fix_client(service):
    return Counterparty(
        *await asyncio.open_connection("127.0.0.1", service.fix_port), "DESK", 1, time.time_ns
    )


async def is_refused_by_fix(service, key):
    client = await fix_client(service)
    reply = await client.log_on(key)
    client.writer.close()
    return reply[35] == "5"


def test_every_publisher_is_walked():
    found = entry_points(group="indexbeat.publishers")
    assert {one.name for one in found if one.module.startswith("indexbeat_publishers.")} == WALKED


async def test_no_route_tells_a_levels_only_key_of_a_member_or_a_customer_of_another(service):
    staff = await make_key(service, "rival", Role)
    everything = await make_key(service, "everything", levels_only=True)
    await service.post("/v1/ticks", [{"symbol": "ALPHA", "price": 1}], headers=bearer(staff))  # which is held
    await service.post("/v1/prices/BRAVO/override", {"price": 52, "reason": "Why"}, headers=bearer(staff))
    await service.post("/v1/indices/TWO/suspend", {"reason": "A storm"}, headers=bearer(staff))
    service.context.alerts.replace("test", [Alert("close_held", "two", "ALPHA has moved, as has SLEEVE")])
    refused, telling = set(), set()
    for route in all_routes():
        if is_open(route) or route.is_websocket or route.method != "GET":
            continue
        (status, text), (_, wide) = [
            await answer(service, route, key, index="TWO") for key in (service.key, everything)
        ]
        assert not re.search(f'{MEMBERS.pattern}|rival|contribution|"http"', text), route.path
        assert not re.search("ALPHA|BRAVO|rival", wide), route.path
        assert status in (200, 403), route.path
        refused.update([route.path] if status == 403 else [])
        if re.search("ALPHA|BRAVO", (await answer(service, route, staff, index="TWO"))[1]):
            telling.add(route.path)
        if "{index}" in route.path:
            status, text = await answer(service, route, service.key, index=".SL")
            assert (status, "SLEEVE" in text) == (403, False), route.path
    assert telling - refused == {"/v1/operations"} and len(telling) >= 7
    assert not any("levels" in path for path in refused)
    async with service.http.get("/metrics", headers=bearer(service.key)) as response:
        assert set(re.findall(r"^\w+", await response.text(), re.M)) == CUSTOMERS_METRICS
    seen = await service.get("/v1/operations", headers=bearer(service.key))
    assert [(one["kind"], one["actor"], one["reason"]) for one in seen["events"]] == [
        ("suspended", "operator", "")
    ]
    assert "close_held" in [one["kind"] for one in seen["alerts"]]


async def test_a_notices_reason_reaches_no_levels_only_key_live_or_resumed(service):
    async def reasons(socket):
        return [one["reason"] for one in await so_far(socket) if one["type"] == "notice"]

    async def order(verb, second):
        await service.post(f"/v1/indices/TWO/{verb}", {"reason": "ALPHA"}, headers=bearer(staff))
        await service.advance_to(f"2026-03-04T15:00:{second}Z")

    staff = await make_key(service, "staff", Role, ["TWO"])
    async with (
        service.websocket(additional_headers=bearer(service.key)) as portal,
        service.websocket(additional_headers=bearer(staff)) as desk,
        service.websocket(additional_headers=bearer(service.key)) as late,
    ):
        for socket in (portal, desk):
            await ask(socket, op="subscribe", indices=["TWO"])
        [*_, snapshot] = await so_far(portal)
        await order("suspend", 15)
        assert (await reasons(portal), await reasons(desk)) == ([""], ["ALPHA"])
        answered = await ask(late, op="subscribe", indices=["TWO"], cursor=snapshot["cursor"])
        assert answered["type"] == "subscribed", answered
        while (message := await receive(late))["type"] != "notice":
            pass
        assert message["reason"] == ""
        sent = await until(lambda: [one for batch in service.vendor.batches for one in batch["notices"]])
        assert [(one["kind"], one["reason"]) for one in sent] == [("suspended", "")]

        service.roles.keys.edit("portal", 0, "test", levels_only=False)
        await service.roles.keys.refresh()
        await order("resume", 30)
        assert await reasons(portal) == ["ALPHA"]


def test_a_barrier_hit_tells_a_levels_only_key_no_price():
    told = {"kind": "barrier_hit", "indices": ["TWICE"], "date": "2026-03-09", "at": NOW}
    assert for_levels_only({**told, "underlying": "71.5"}) == told


async def test_a_hedged_or_strategy_licence_has_the_same_basket_in_members_and_files(tmp_path, redis_url):
    async with running(new_year_book(tmp_path), redis_url, "2026-01-05T14:30:01Z") as service:
        for index, family, holder, members in (
            ("HEDGED", "long", "PLAIN", ["A", "B"]),
            ("DOUBLE", "double", "DOUBLE", ["PLAIN"]),
        ):
            key = bearer(await make_key(service, index, indices=[index]))
            basket = await service.get(f"/v1/indices/{index}/members", headers=key)
            assert [one["id"] for one in basket["members"]] == members
            for kind in ("opening", "closing", "levels"):
                async with service.http.get(f"/v1/files/latest/{kind}.csv", headers=key) as response:
                    rows = csv.DictReader((await response.text()).splitlines())
                held = [(index, None)] if kind == "levels" else [(holder, one) for one in members]
                assert [(row["index"], row.get("instrument")) for row in rows] == held
            closing = await service.get("/v1/closing", headers=key)
            assert [one["family"] for one in closing["families"]] == [family]


async def test_a_restricted_feed_key_changes_nothing_by_any_route_and_reads_from_no_publisher(service):
    key, ledger = await make_key(service, "supplier", ["feed"], ["SLEEVE"]), service.context.ledger
    items = {
        "/v1/ticks": {"symbol": "ALPHA", "price": 102},
        "/v1/closes": {"date": "2026-03-04", "instrument": "BRAVO", "close": 52, "force": True},
        "/v1/fixings": {"date": "2026-03-04", "pair": "EUR/USD", "rate": 1.1, "force": True},
    }
    before = ledger.last_ids()
    for route in all_routes():
        if route.keeps_to_feed_scope:
            outcome = await service.post(route.path, [items[route.path]], headers=bearer(key))
            assert (outcome["accepted"], outcome["refused"][0]["reason"]) == (0, "unlicensed")
        elif not is_open(route):
            assert (await answer(service, route, key, index="TWO"))[0] == 403, route.path
    assert ledger.last_ids() == before
    assert await is_refused_by_fix(service, key)
    service.roles.keys.edit("portal", 0, "test", roles=frozenset({Role.FEED}), levels_only=False)
    await paused(service, "lacks the read role")


async def paused(service, cause):
    await service.roles.keys.refresh()
    kinds = {"files_failed", "contribution_unlicensed"}
    await until(lambda: {one.kind for one in service.context.alerts.open() if cause in one.message} == kinds)


async def test_every_publisher_gives_a_levels_only_key_its_levels_until_it_expires(service, tmp_path):
    out, keys, client = tmp_path / "out", service.roles.keys, await fix_client(service)
    assert (await client.log_on(service.key))[35] == "A"
    assert [(await client.request(name, name=name))[35] for name in ("TWO", ".SL")] == ["W", "Y"]
    async with service.websocket(additional_headers=bearer(service.key)) as socket:
        refusal = await ask(socket, op="subscribe", indices=[".SL"])
        assert (refusal["code"], "SLEEVE" in refusal["message"]) == ("forbidden", False)
        await ask(socket, op="subscribe", indices="*")
        await service.advance_to("2026-03-04T15:00:15Z")
        assert {one["index"] for one in levels(await so_far(socket))} == {"TWO"}
        await service.vendor.has_seq(122)
        assert list(await until(lambda: issued(out / "2026-03-03"))) == ["levels.csv"]
        assert not MEMBERS.search(json.dumps(service.vendor.batches))
        assert not any(MEMBERS.search(path.read_text()) for path in out.rglob("*.*"))

        keys.edit("portal", 0, "test", expires_ns=1)
        await paused(service, "has expired")
        await socket.wait_closed()
    while (message := await client.receive())[35] != "5":
        assert message[35] == "X"
    client.writer.close()
    assert await is_refused_by_fix(service, service.key)
    await service.advance_to("2026-03-04T15:00:30Z")
    assert 123 not in service.vendor.seqs

    keys.edit("portal", 0, "test", expires_ns=None, levels_only=False)
    await keys.refresh()
    await service.vendor.has_seq(123)
    await until(lambda: "closing/two.csv" in issued(out / "2026-03-03") and issued(out / "upcoming"))
    assert not list(out.rglob("sleeve.csv"))
