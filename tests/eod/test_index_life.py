"""One book through a week of new ids, removals, stated divisors and new rules, in a running service."""

import csv
import io
import json

import pytest

from tests.support.books import append, history, write_book
from tests.support.closing import closes, edit, index_table
from tests.support.operating import HOURLY, MONDAY_NIGHT, alerts, close_of, follow, past_the_close, run
from tests.support.service import running

HEAD = 'calendar = "XNYS"\nstart_date = 2026-03-02\ninterval = 23400\nstart_level = 100\n'
FAMILIES = {
    "wide": f'formula = "divisor"\nremovals = "hold"\nrebalance_days = 2\n{HEAD}'
    + index_table("WIDE", "USD", "price"),
    "strict": f'formula = "shares"\ninsolvency = "remove"\n{HEAD}'
    + index_table("STRICT", "USD", "gross")
    + '[[change]]\nfrom = 2026-03-05\ndividends = "basket"\nrounding = { level = 4 }\n'
    + 'hours = { open = "10:00", close = "16:00", zone = "America/New_York" }\ninterval = 10800\n'
    + '[[change]]\nfrom = 2026-03-06\ncalendar = "weekdays"',
    "fund": f'formula = "divisor"\n{HEAD}' + index_table("FUND", "USD", "price"),
}
INDICES = ("WIDE", "STRICT", "FUND")
INSTRUMENTS = "\n".join(
    ["id,currency,exchange", "NEW,GBP,XLON"]
    + [f"{name},USD,XNYS" for name in ("A", "OLD", "KID", "TARGET", "BUST", "SIN", "JOIN")]
)
COMPOSITIONS = "\n".join(
    ["family,date,instrument,weight,shares,divisor"]
    + [
        f"{family},2026-03-02,{name},20,,"
        for family in ("wide", "strict")
        for name in ("A", "OLD", "TARGET", "BUST", "SIN")
    ]
    + [f"wide,2026-03-04,{row},," for row in ("A,40", "OLD,30", "JOIN,30")]
    + ["fund,2026-03-02,A,,60,100", "fund,2026-03-02,OLD,,50,100"]
    + ["fund,2026-03-04,A,,120,200", "fund,2026-03-04,NEW,,200,200", "fund,2026-03-04,cash:USD,,1200,200"]
)
ACTIONS = """
    ex_date,instrument,type,amount,ratio,price,other,family
    2026-03-03,OLD,id_change,,2,,NEW,
    2026-03-03,A,spin_off,,1,10,KID,
    2026-03-03,A,spin_off,,1,10,,strict
    2026-03-04,TARGET,merger,,,,,
    2026-03-04,BUST,insolvency,,,,,
    2026-03-05,A,dividend,1,,,,
"""
LATE_ROW = "2026-03-05,SIN,delisting,,,,,strict"
# NEW has no trade on its first day.
PRICES = {
    3: {"A": 90, "KID": 10, "TARGET": 50, "BUST": 10, "SIN": 25, "JOIN": 70},
    4: {"A": 91, "KID": 10.5, "NEW": 32.5, "TARGET": 52, "BUST": 9.5, "SIN": 25.5, "JOIN": 71},
    5: {"A": 90.5, "KID": 10, "NEW": 33, "SIN": 26, "JOIN": 72},
    6: {"A": 92, "NEW": 32, "JOIN": 70},
}


@pytest.fixture
def book(tmp_path):
    return write_book(
        tmp_path,
        FAMILIES,
        "[closing]\nwait = 30",
        instruments=INSTRUMENTS,
        compositions=COMPOSITIONS,
        actions=ACTIONS,
        closes="date,instrument,close\n"
        + "\n".join(f"2026-03-02,{row}" for row in ("A,100", "OLD,80", "TARGET,50", "BUST,10", "SIN,25")),
        fixings="date,pair,rate\n2026-03-02,GBP/USD,1.25",
    )


async def trade(service, day):
    await service.advance_to(f"2026-03-0{day}T16:00:00Z")
    await service.trade(**PRICES[day], **{"GBP/USD": 1.25})


def deliver(book, day, without=None):
    rows = (f"2026-03-0{day},{name},{price}" for name, price in PRICES[day].items() if name != without)
    append(book / "closes.csv", *rows)
    append(book / "fixings.csv", f"2026-03-0{day},GBP/USD,1.25")


async def last_levels(service, day):
    await service.advance_to(f"2026-03-0{day}T21:00:00Z")
    return {(f"2026-03-0{day}", index): (await service.level(index))["level"] for index in INDICES}


async def file(service, path, *columns, index=None):
    async with service.http.get(
        f"/v1/files/{path}.csv", params={"index": index} if index else {}
    ) as response:
        assert response.status == 200
        rows = csv.DictReader(io.StringIO(await response.text()))
    return {" ".join(row[column] for column in columns).strip() for row in rows}


async def outlook(service, index):
    found = await service.get(f"/v1/indices/{index}/outlook")
    return {f"{one['instrument']} {one['type']} {one['other'] or ''}".strip() for one in found["actions"]}


async def kinds(service):
    return {alert.kind for alert in await service.alerts()} - {"fallback"}


async def monday_night(service):
    assert {"NEW", "KID", "JOIN"} <= service.context.catalogue.outlook.wanted
    assert "GBP" in service.context.catalogue.outlook.currencies
    ahead = {"OLD id_change NEW", "TARGET merger", "BUST insolvency", "A dividend"}
    assert await outlook(service, "WIDE") == {*ahead, "A spin_off KID"}
    assert await outlook(service, "STRICT") == {*ahead, "A spin_off"}
    assert await file(service, "upcoming/actions", "instrument", "type", "other") == {
        *ahead,
        "A spin_off KID",
    }
    assert await file(service, "upcoming/family-actions", "family", "type") == {"strict spin_off"}


async def tuesday(service, book):
    """A new id with no trade holds no close."""
    await trade(service, 3)
    last = await last_levels(service, 3)
    deliver(book, 3)
    await past_the_close(service, 3)
    assert set(last.values()) == {"100.00"}
    assert await file(service, "latest/opening", "instrument", "note", index="WIDE") >= {
        "TARGET last day",
        "BUST insolvent",
    }
    assert await file(service, "latest/opening", "instrument", index="STRICT") == {"A", "NEW", "SIN"}
    assert "JOIN 0.187500000000 joins" in await file(
        service, "upcoming/pro-forma", "instrument", "weight", "note"
    )
    return last


async def wednesday(service, book):
    """The close waits for a member on its last day, and is held by a mistyped divisor."""
    await service.advance_to("2026-03-04T15:00:00Z")
    answer = await service.post("/v1/ticks", [{"symbol": "NEW", "price": 3200}])
    assert "3200 against 32" in str(answer["refused"])
    await trade(service, 4)
    edit(book / "compositions.csv", ",200\n", ",20\n")
    last = await last_levels(service, 4)
    deliver(book, 4, without="TARGET")
    await service.advance_to("2026-03-04T21:00:10Z")
    assert [await close_of(service, 4, index) for index in INDICES] == [
        None,
        last["2026-03-04", "STRICT"],
        None,
    ]
    await past_the_close(service, 4)
    assert (await alerts(service, "fallback"))[-1] == "wide closed with TARGET: last trade"
    assert "TARGET 52 last trade" in await file(service, "latest/closing", "instrument", "price", "note")
    assert (
        "fund's divisor at 20 takes the level from 101.53 to 1012.25"
        in (await alerts(service, "close_held"))[0]
    )
    append(book / "closes.csv", "2026-03-04,TARGET,52")
    return last


async def thursday(service, book):
    """The provisional basket does without the divisor. A family's own row comes late."""
    await service.advance_to("2026-03-05T14:30:05Z")
    assert (await service.level("FUND"))["level"] == "100.92"
    edit(book / "compositions.csv", ",20\n", ",200\n")
    await trade(service, 5)
    append(book / "actions.csv", LATE_ROW)
    assert "strict,STRICT,shares of SIN" in (await follow(service, "basket_outdated")).out
    last = await last_levels(service, 5)
    deliver(book, 5)
    await past_the_close(service, 5)
    levels = (await service.get("/v1/levels/STRICT/intraday?date=2026-03-05"))["levels"]
    assert [one["time"][11:16] for one in levels] == ["15:00", "18:00", "21:00"]
    return last


async def friday(service, book):
    """The change of calendar is taken back after the open, and levels go on."""
    await trade(service, 6)
    edit(book / "indices/strict.toml", 'calendar = "weekdays"', "interval = 3600")
    last = await last_levels(service, 6)
    assert (await service.level("STRICT"))["time"] == "2026-03-06T21:00:00Z"
    deliver(book, 6)
    await past_the_close(service, 6)
    return last


async def test_a_week_of_new_ids_removals_divisors_and_rules(book, redis_url):
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await monday_night(service)
        last = await tuesday(service, book) | await wednesday(service, book)
    async with running(book, redis_url, "2026-03-05T14:00:00Z") as service:
        last |= await thursday(service, book) | await friday(service, book)
        assert await kinds(service) == set()
        assert last.items() <= closes(book).items() == history(book).items()
        journal = (await service.get("/v1/indices/WIDE/journal?from=2026-03-05"))["journal"]
        assert [line["detail"][:10] for line in journal] == ["day 1 of 2", "day 2 of 2"]

        edit(book / "actions.csv", "2026-03-05,SIN", "2026-03-04,SIN")
        edit(book / "indices/strict.toml", "from = 2026-03-05", "from = 2026-03-04")
        assert last.items() <= closes(book).items() != history(book).items()
        await follow(service, "book_differs")
        assert await kinds(service) == set()
        assert closes(book) == history(book)

        assert (await run(service, "verify", book)).code == 0
        for index, at in [("WIDE", "2026-03-04"), ("FUND", "2026-03-05"), ("STRICT", "2026-03-05T18:01:00Z")]:
            found = json.loads(
                (await run(service, "explain", book, index, "--at", at, "--format", "json")).out
            )
            assert found["level"] == found["recomputed"]


async def test_a_divisor_that_comes_or_changes_after_its_close_is_checked_too(tmp_path, redis_url):
    compositions = "family,date,instrument,shares,divisor\ntwo,2026-03-02,A,10,\ntwo,2026-03-02,B,20,"
    book = write_book(tmp_path, {"two": HOURLY}, compositions=compositions)
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        append(book / "closes.csv", "2026-03-03,100,50", "2026-03-04,100,50")
        await past_the_close(service, 3)
        append(book / "compositions.csv", "two,2026-03-03,A,20,1")
        await service.advance_to("2026-03-04T15:00:00Z")
        assert (await service.level())["level"] == "200.00"
        assert "from 200 to 2000" in (await run(service, "apply", book, "--reason", "late")).err
        await past_the_close(service, 4)
        assert await close_of(service, 4) is None
        await follow(service, "close_held")
        assert await close_of(service, 4) == "2000.00"

        edit(book / "compositions.csv", "A,20,1", "A,20,100")
        for first in ("2026-03-03", "2026-03-04"):
            refused = await run(service, "restate", book, "--from", first, "--reason", "mistyped again")
            assert (refused.code, "two's divisor at 100" in refused.err) == (1, True)


async def test_the_close_of_a_new_id_that_trades_already_is_awaited_and_checked(tmp_path, redis_url):
    book = write_book(
        tmp_path,
        {"two": HOURLY},
        instruments="id,currency,exchange\nA,USD,XNYS\nB,USD,XNYS\nC,USD,XNYS",
        closes="date,A,B,C\n2026-03-02,100,50,50\n2026-03-03,100,50,",
        actions="ex_date,instrument,type,other\n2026-03-04,B,id_change,C",
    )
    async with running(book, redis_url, MONDAY_NIGHT) as service:
        await service.advance_to("2026-03-03T21:01:00Z")
        assert await close_of(service, 3) is None
        edit(book / "closes.csv", "03,100,50,", "03,100,50,5000")
        assert "C at 5000 looks like a change of unit" in (await alerts(service, "close_held"))[0]
        edit(book / "closes.csv", "5000", "50")
        assert await close_of(service, 3) == "200.00"


async def test_a_price_that_the_guard_holds_on_a_members_last_day_is_a_doubt(tmp_path, redis_url):
    actions = "ex_date,instrument,type\n2026-03-03,B,merger"
    book = write_book(tmp_path, {"two": f'removals = "hold"\n{HOURLY}'}, actions=actions)
    async with running(book, redis_url, "2026-03-03T20:58:00Z") as service:
        await service.post("/v1/ticks", [{"symbol": "A", "price": 100}, {"symbol": "B", "price": 100}])
        await service.roles.intake.sync()
        append(book / "closes.csv", "2026-03-03,100,")
        await service.advance_to("2026-03-03T21:00:10Z")
        assert "B at 50 stands in for 100" in (await alerts(service, "close_held"))[0]


async def test_a_familys_row_that_changes_only_a_closed_days_price_is_alerted(tmp_path, redis_url):
    prices = "date,A,B\n2026-03-02,100,50\n2026-03-03,100,50"
    book = write_book(tmp_path, {"two": f'removals = "hold"\n{HOURLY}'}, closes=prices)
    async with running(book, redis_url, "2026-03-03T22:00:00Z") as service:
        append(book / "actions.csv", "ex_date,instrument,type,price,family", "2026-03-03,B,delisting,25,two")
        assert "closed 2026-03-03 at 150.00, not 200.00" in (await alerts(service, "book_differs"))[0]
