"""The closer within a running service."""

import asyncio
from datetime import date

import pytest

from indexbeat.store.codecs.blobs import BlobReader
from indexbeat.store.ledger.ledger import Ledger
from tests.support.books import FAMILY, append, write_book
from tests.support.closing import closes, edit, ledger_of, lose_redis, rows, succeeds
from tests.support.service import receive, running, until

TUESDAY = "2026-03-03T14:30:01Z"
SLOW = {"two": FAMILY.replace("[[index]]", "interval = 1800\n[[index]]")}
TOKYO = {
    "instruments": "id,currency,exchange\nA,JPY,XTKS\nB,JPY,XTKS",
    "fixings": "date,pair,rate\n2026-03-02,JPY/USD,0.01",
    "families": {"two": SLOW["two"].replace("XNYS", "XTKS")},
}


async def kinds(service):
    return [alert.kind for alert in await service.alerts()]


async def sources(book, day):
    shown = await asyncio.to_thread(succeeds, "explain", book, "TWO", "--at", day, "--format", "csv")
    return [row[-1] for row in rows(shown.out)]


async def test_after_the_wait_a_close_falls_back_on_the_last_trade_then_the_carried_price(
    tmp_path, redis_url
):
    async with running(write_book(tmp_path, SLOW), redis_url, TUESDAY) as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T21:29:00Z")
        assert (await service.level())["status"] != "closed"
        await service.advance_to("2026-03-03T21:31:00Z")
        assert (await service.level())["level"] == "201.00"
        assert "fallback" in await kinds(service)
        assert await sources(tmp_path, "2026-03-03") == ["fallback: last trade", "fallback: carried price"]
        append(tmp_path / "closes.csv", "2026-03-03,102,50")
        assert "book_differs" in await kinds(service)
        assert (await service.level())["level"] == "201.00"


async def test_pushed_closes_close_the_day_and_a_later_correction_is_alerted(tmp_path, redis_url):
    def pushed(**prices):
        return [{"date": "2026-03-03", "instrument": name, "close": price} for name, price in prices.items()]

    async with running(write_book(tmp_path, SLOW), redis_url, "2026-03-03T21:01:00Z") as service:
        await service.post("/v1/closes", pushed(A=102, B=51))
        assert (await kinds(service), (await service.level())["level"]) == ([], "204.00")
        assert await sources(tmp_path, "2026-03-03") == ["close, pushed"] * 2
        await service.post("/v1/closes", pushed(A=103))
        assert await kinds(service) == ["book_differs"]


async def test_an_asian_family_waits_from_the_london_fixing(tmp_path, redis_url):
    write_book(tmp_path, closes="date,A,B\n2026-03-02,100,50\n2026-03-03,110,50", **TOKYO)
    async with running(tmp_path, redis_url, "2026-03-03T07:00:00Z") as service:
        await service.advance_to("2026-03-03T16:29:00Z")
        assert ("2026-03-03", "TWO") not in closes(tmp_path)
        await service.advance_to("2026-03-03T16:31:00Z")
        assert [alert.message for alert in await service.alerts()] == [
            "two closed with JPY/USD: fixing of 2026-03-02"
        ]


@pytest.mark.parametrize(("day", "fixing"), [("2026-03-16", "16:00"), ("2026-03-30", "15:00")])
async def test_the_spot_at_four_on_londons_clocks_can_stand_in_for_wm(tmp_path, redis_url, day, fixing):
    eve = {"2026-03-16": "2026-03-13", "2026-03-30": "2026-03-27"}[day]
    write_book(
        tmp_path,
        {"two": SLOW["two"].replace("2026-03-02", eve).replace("USD", "EUR")},
        "[closing]\nspot_as_fixing = true",
        closes=f"date,A,B\n{eve},100,50\n{day},100,50",
        fixings=f"date,pair,rate\n{eve},USD/EUR,0.9",
    )
    async with running(tmp_path, redis_url, f"{day}T{fixing}:00Z") as service:
        await service.trade(**{"USD/EUR": 0.901})
        await service.advance_to(f"{day}T{fixing}:01Z")
        await service.trade(**{"USD/EUR": 0.902})
        await service.advance_to(f"{day}T20:01:00Z")
        level = await service.level()
    assert (level["level"], level["time"], level["status"]) == ("180.20", f"{day}T20:00:00Z", "closed")
    assert "not WM" in succeeds("explain", tmp_path, "TWO", "--at", day).out


async def test_a_broken_edit_is_reported_and_the_last_good_book_stays(tmp_path, redis_url):
    async with running(write_book(tmp_path, SLOW), redis_url, "2026-03-03T10:00:00Z") as service:
        append(tmp_path / "Actions.CSV", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        await service.settle()
        append(tmp_path / "Actions.CSV", "2026-03-03,B,splat,2")
        assert await kinds(service) == ["book_broken"]
        await service.advance_to(TUESDAY)
        member = (await service.get("/v1/indices/TWO/members"))["members"][0]
        assert (member["shares"], member["price"], (await service.level())["level"]) == ("20", "50", "200.00")


async def test_an_action_learnt_on_its_ex_date_waits_for_an_operator(tmp_path, redis_url):
    async with (
        running(write_book(tmp_path), redis_url, "2026-03-03T14:29:59Z") as service,
        service.websocket({"indices": ["TWO"]}) as socket,
    ):
        await service.advance_to(TUESDAY)
        await service.trade(A=96)
        append(tmp_path / "actions.csv", "ex_date,instrument,type,amount", "2026-03-03,A,special_dividend,4")
        assert await kinds(service) == ["basket_outdated"]
        shown = await asyncio.to_thread(succeeds, "apply", tmp_path, "--dry-run")
        assert rows(shown.out)[-1] == ("2026-03-03", "two", "TWO", "divisor", "10", "9.8")
        await service.advance_to("2026-03-03T14:30:16Z")
        await asyncio.to_thread(succeeds, "apply", tmp_path, "--reason", "announced late")
        await service.advance_to("2026-03-03T14:30:31Z")
        levels = (await service.get("/v1/levels/TWO/intraday"))["levels"]
        assert ([level["level"] for level in levels], await kinds(service)) == (
            ["200.00", "196.00", "200.00"],
            [],
        )
        while (message := await receive(socket))["type"] != "notice":
            pass
        assert (message["kind"], message["revision"]) == ("basket_revised", 2)
    assert (
        "3 intraday levels"
        in (await asyncio.to_thread(succeeds, "verify", tmp_path, "--redis", redis_url)).out
    )
    assert "already" in succeeds("apply", tmp_path, "--reason", "again").err


async def test_an_action_that_nobody_applied_is_still_in_the_close(tmp_path, redis_url):
    async with running(write_book(tmp_path, SLOW), redis_url, TUESDAY) as service:
        append(tmp_path / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-03,A,split,2")
        append(tmp_path / "closes.csv", "2026-03-03,51,50")
        await service.advance_to("2026-03-03T21:01:00Z")
        assert ((await service.level())["level"], await kinds(service)) == ("202.00", [])


async def test_a_storm_shuts_the_exchange_while_serving_and_its_trades_count_for_nothing(tmp_path, redis_url):
    write_book(tmp_path, SLOW, actions="ex_date,instrument,type,ratio\n2026-03-03,B,split,2")
    async with running(tmp_path, redis_url, TUESDAY) as service:
        await service.trade(A=101)
        await service.advance_to("2026-03-03T21:05:00Z")
        append(tmp_path / "sessions.csv", "exchange,date", "XNYS,2026-03-03")
        await service.advance_to("2026-03-04T14:30:00Z")
        level = await service.level()
        assert (level["date"], level["level"], await kinds(service)) == ("2026-03-04", "200.00", [])
        assert len(service.context.ledger.events(["day_called_off"])) == 1
        journal = (await service.get("/v1/indices/TWO/journal?from=2026-03-03"))["journal"]
        assert [(line["date"], line["cause"]) for line in journal] == [("2026-03-04", "split")]
    assert list(closes(tmp_path)) == [("2026-03-02", "TWO")]


async def test_an_early_close_in_the_book_brings_the_close_forward(tmp_path, redis_url):
    async with running(write_book(tmp_path, SLOW), redis_url, TUESDAY) as service:
        append(tmp_path / "sessions.csv", "exchange,date,close", "XNYS,2026-03-03,13:00")
        append(tmp_path / "closes.csv", "2026-03-03,101,50")
        await service.advance_to("2026-03-03T18:01:00Z")
        level = await service.level()
        assert (level["status"], level["time"]) == ("closed", "2026-03-03T18:00:00Z")


async def test_a_day_on_a_provisional_basket_closes_on_the_official_one(tmp_path, redis_url):
    write_book(
        tmp_path,
        SLOW,
        compositions="family,date,instrument,shares\ntwo,2026-03-02,A,10\ntwo,2026-03-02,B,20\ntwo,2026-03-03,A,20",
    )
    async with running(tmp_path, redis_url, "2026-03-04T14:29:00Z") as service:
        await service.advance_to("2026-03-04T14:31:00Z")
        assert (await service.level())["status"] == "indicative"
        append(tmp_path / "actions.csv", "ex_date,instrument,type,ratio", "2026-03-04,A,split,2")
        await service.advance_to("2026-03-04T21:05:00Z")
        assert (await service.get("/v1/indices/TWO/members"))["members"][0]["shares"] == "40"
        assert "no_prices" in await kinds(service)
        append(tmp_path / "closes.csv", "2026-03-03,100,60", "2026-03-04,55,")
        assert await kinds(service) == []
        assert (await service.level())["level"] == "242.00"
    assert (
        "3 closes and 14 intraday"
        in (await asyncio.to_thread(succeeds, "verify", tmp_path, "--redis", redis_url)).out
    )


async def test_families_that_open_within_a_minute_get_provisional_baskets_together(tmp_path, redis_url):
    hours = 'hours = { open = "09:30:40", close = "16:00", zone = "America/New_York" }\n[[index]]'
    write_book(
        tmp_path,
        {**SLOW, "late": SLOW["two"].replace("TWO", "LATE").replace("[[index]]", hours)},
        compositions="family,date,instrument,shares\ntwo,2026-03-02,A,10\nlate,2026-03-02,B,20",
    )
    async with running(tmp_path, redis_url, "2026-03-04T14:28:00Z") as service:
        await service.advance_to("2026-03-04T14:29:01Z")
        with ledger_of(tmp_path) as ledger:
            openings = ledger.latest_openings(0, ledger.last_ids()[1], BlobReader())
    first, second = (one for one in openings if one.day == date(2026, 3, 4))
    assert first.carried is second.carried


async def test_one_failing_family_holds_up_no_other_and_closes_once_mended(tmp_path, redis_url):
    write_book(
        tmp_path,
        {**SLOW, "one": SLOW["two"].replace("TWO", "ONE")},
        compositions="family,date,instrument,shares\ntwo,2026-03-02,A,10\none,2026-03-02,B,20",
        actions="ex_date,instrument,type,amount\n2026-03-03,A,dividend,500",
    )
    async with running(tmp_path, redis_url, "2026-03-02T22:00:00Z") as service:
        assert (await kinds(service), list(closes(tmp_path))) == (["family_failed"], [("2026-03-02", "ONE")])
        edit(tmp_path / "actions.csv", "500", "5")
        assert (await kinds(service), len(closes(tmp_path))) == ([], 2)


async def test_levels_go_on_while_the_ledger_is_away_and_the_close_follows_its_return(tmp_path, redis_url):
    async with running(write_book(tmp_path, SLOW), redis_url, "2026-03-03T20:59:57Z") as service:
        ledger, store = service.context.ledger, service.context.store
        database, ledger.database = ledger.database, Ledger(f"sqlite:///{tmp_path}/away/ledger").database
        append(tmp_path / "closes.csv", "2026-03-03,101,50")
        await lose_redis(store)
        await service.advance_to("2026-03-03T21:00:05Z")
        assert "closer_failed" in await kinds(service)
        assert await store.reference_store.documents()
        assert (await service.level())["time"] == "2026-03-03T21:00:00Z"
        ledger.database = database
        await service.advance_to("2026-03-03T21:00:10Z")
        await until(lambda: service.roles.dispatcher.last.close("TWO").day == date(2026, 3, 3))
        assert "closer_failed" not in await kinds(service)
